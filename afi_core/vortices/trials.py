"""The candidates' outcomes, in the agenda's order. Spare cores grow later ones on the chance that the
vortices found meanwhile leave them as they are, so the results do not depend on the number of cores or ranks.
"""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ..surfaces import subsample
from .agenda import Agenda
from .candidates import Candidate, Lead
from .growers import Growers
from .nesting import Vortex, in_any
from .outcomes import Outcome
from .verdict import Rejection

_AHEAD = 16  # outcomes for each spare core that may wait for their turn, at some 1 MB each


class _Trial(NamedTuple):
    """A candidate as it was `placed` among the vortices. Both that and the `job` are None if it was not."""

    placed: Candidate | None
    job: Future[Outcome] | None


class Trials:
    """Of the candidates on an `agenda`."""

    def __init__(self, agenda: Agenda, growers: Growers) -> None:
        self._agenda, self._growers = agenda, growers
        self._begun: dict[Candidate, _Trial] = {}

    def outcome(self, candidate: Candidate, vortices: list[Vortex], tick: Callable[[], None]) -> Outcome:
        """That of the agenda's first `candidate`, among the `vortices`. `tick` is called meanwhile."""
        for other in [other for other in self._begun if other not in self._agenda]:
            self._drop(other)
        placed = self._placed(candidate, vortices)
        if placed is None:
            return Outcome(Rejection.KNOWN)
        if candidate in self._begun and not _same(self._begun[candidate].placed, placed):
            self._drop(candidate)
        while True:
            if candidate not in self._begun:
                self._begin(candidate, placed, vortices)
            job = self._begun[candidate].job
            assert job
            while not job.done():
                self._look_ahead(vortices)
                self._growers.wait()
                tick()
            del self._begun[candidate]
            if outcome := job.result().among(vortices, placed.inner):
                return outcome

    def _look_ahead(self, vortices: list[Vortex]) -> None:
        while self._growers.free and len(self._begun) <= _AHEAD * (self._growers.size - 1):
            if not (candidate := self._agenda.next_beside(self._begun)):
                return
            self._begin(candidate, self._placed(candidate, vortices), vortices)

    def _begin(self, candidate: Candidate, placed: Candidate | None, vortices: list[Vortex]) -> None:
        self._begun[candidate] = _Trial(placed, self._growers.start(placed, vortices) if placed else None)

    def _drop(self, candidate: Candidate) -> None:
        if job := self._begun.pop(candidate).job:
            self._growers.drop(job)

    def _placed(self, candidate: Candidate, vortices: list[Vortex]) -> Candidate | None:
        """The candidate as the `vortices` leave it, if they do.

        A held streamline inside one must prove a trap, together with those that it touches.
        """
        points = subsample(candidate.points, 100)
        if candidate.lead is Lead.TORUS and any(v.footprint.holds(points).mean() > 0.5 for v in vortices):
            return replace(candidate, points=self._agenda.joined(candidate), inner=True)
        if candidate.shoulder and any(v.sleeve and v.sleeve.holds(candidate.points).any() for v in vortices):
            return None  # such as the jet through the hole of a ring
        return candidate.outside(partial(in_any, vortices)) if vortices else candidate


def _same(one: Candidate | None, other: Candidate) -> bool:
    if one is None:
        return False
    return (one.inner, one.held) == (other.inner, other.held) and np.array_equal(one.points, other.points)
