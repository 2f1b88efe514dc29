"""The candidates' growths, in the agenda's order. Spare cores grow the next ones on the chance that the
vortices found meanwhile leave them as they are, so the results do not depend on the number of cores.
"""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ..fields import Flow
from ..runtime import Crew
from ..surfaces import subsample
from .agenda import Agenda
from .candidates import Candidate, Lead
from .growth import Effort, Growth, grow
from .nesting import Footprint, Vortex, in_any, is_known
from .verdict import Rejection, Verdict

_AHEAD = 4  # growths for each spare core that may wait for their turn, at some 50 MB each


class _Grown(NamedTuple):
    """A `growth`, and for each of its rough results whether that was `known` among the vortices."""

    growth: Growth
    known: list[tuple[Footprint, bool]]


class _Trial(NamedTuple):
    """A candidate as it was `placed` among these `vortices`. Both it and the `job` are None if it was not."""

    placed: Candidate | None
    vortices: list[Vortex]
    job: Future[_Grown] | None


class Trials:
    """Of the candidates on an `agenda`."""

    def __init__(self, agenda: Agenda, flow: Flow, effort: Effort, crew: Crew) -> None:
        self._agenda, self._flow, self._effort, self._crew = agenda, flow, effort, crew
        self._begun: dict[Candidate, _Trial] = {}

    def growth(self, candidate: Candidate, vortices: list[Vortex], tick: Callable[[], None]) -> Growth:
        """That of the agenda's first `candidate`, among the `vortices`. `tick` is called meanwhile."""
        for other in [other for other in self._begun if other not in self._agenda]:
            self._drop(other)
        placed = self._placed(candidate, vortices)
        if placed is None:
            return Growth(Rejection.KNOWN, None, None, False)
        if candidate in self._begun and not _same(self._begun[candidate].placed, placed):
            self._drop(candidate)
        while True:
            if candidate not in self._begun:
                self._begin(candidate, placed, vortices)
            _, among, job = self._begun[candidate]
            assert job
            while not job.done():
                self._look_ahead(vortices)
                self._crew.wait()
                tick()
            del self._begun[candidate]
            growth, known = job.result()
            if among is vortices or all(
                is_known(rough, placed.inner, vortices) == was for rough, was in known
            ):
                return growth

    def _look_ahead(self, vortices: list[Vortex]) -> None:
        while self._crew.free and len(self._begun) <= _AHEAD * (self._crew.size - 1):
            if not (candidate := self._agenda.next_beside(self._begun)):
                return
            self._begin(candidate, self._placed(candidate, vortices), vortices)

    def _begin(self, candidate: Candidate, placed: Candidate | None, vortices: list[Vortex]) -> None:
        job = None
        if placed:
            job = self._crew.start(partial(_grown, placed, self._flow, self._effort, vortices))
        self._begun[candidate] = _Trial(placed, vortices, job)

    def _drop(self, candidate: Candidate) -> None:
        if job := self._begun.pop(candidate).job:
            self._crew.drop(job)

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


def _grown(candidate: Candidate, flow: Flow, effort: Effort, vortices: list[Vortex]) -> _Grown:
    answers: list[tuple[Footprint, bool]] = []

    def known(verdict: Verdict) -> bool:
        if candidate.lead is Lead.PIECES:  # it is meant to take their place
            return False
        rough = Footprint.of(verdict)
        answers.append((rough, is_known(rough, candidate.inner, vortices)))
        return answers[-1][1]

    return _Grown(grow(candidate, flow, effort, known), answers)
