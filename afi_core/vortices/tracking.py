"""Identities from one time step to the next."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..fields import nearest_image, norm
from ..runtime import Floats, Ints
from ..surfaces import subsample
from .cores import Core

_RADIUS_RATIO = 3.0  # more than this between two steps is another vortex
_STRAYING = 0.5  # of the way that its velocity foretells, by which a vortex may miss its place


class Identities:
    """Hands the ids of one step on to the next. A step that comes round again gets the ids it had."""

    def __init__(self) -> None:
        self._ids: Ints = np.zeros(0, np.int32)
        self._given: dict[Hashable, Ints] = {}
        self._next = 0

    def of(self, step: Hashable, count: int, pairs: Iterable[tuple[float, int, int]]) -> Ints:
        """`pairs` are (cost, new index, old index) of all that may be one thing. The cheapest go first."""
        if step not in self._given:
            ids = np.full(count, -1, np.int32)
            for _, new, old in sorted(pairs):
                if ids[new] < 0 and self._ids[old] not in ids:
                    ids[new] = self._ids[old]
            born = ids < 0
            ids[born] = self._next + np.arange(born.sum())
            self._next += int(born.sum())
            self._given[step] = ids
        self._ids = self._given[step]
        return self._ids


@dataclass(frozen=True, eq=False)
class Sighting:
    core: Core
    velocity: Floats


class VortexTracker:
    """A vortex keeps the id of the one before it whose core, carried on at their velocity, is nearest."""

    def __init__(self) -> None:
        self._identities = Identities()
        self._before: Sequence[Sighting] = ()
        self._time: float | None = None

    def ids(self, vortices: Sequence[Sighting], time: float | None, periods: Floats) -> Ints:
        """Without a `time`, each vortex is taken to have travelled for as long as suits it best."""
        span = None if time is None or self._time in (None, time) else time - float(self._time or 0)
        step = (time, *(f"{x:.3g}" for new in vortices for x in (*new.core.centre, new.core.radius)))
        pairs = (
            (cost, i, j)
            for i, new in enumerate(vortices)
            for j, old in enumerate(self._before)
            if (cost := _cost(new, old, span, periods)) is not None
        )
        ids = self._identities.of(step, len(vortices), pairs)
        self._before, self._time = vortices, time
        return ids


def _cost(new: Sighting, old: Sighting, span: float | None, periods: Floats) -> float | None:
    """How far `new` is from where `old` should be, in radii; None if they cannot be one."""
    small, large = sorted((new.core.radius, old.core.radius))
    velocity = (new.velocity + old.velocity) / 2
    if not large < _RADIUS_RATIO * small:
        return None
    moved = nearest_image(new.core.centre - old.core.centre, periods)
    suits = max(float(moved @ velocity), 0.0) / float(velocity @ velocity or 1)
    shift = velocity * (suits if span is None else span)
    lines = sorted((new.core.points, old.core.points + shift), key=len)
    gaps = norm(nearest_image(subsample(lines[0], 16)[:, None] - lines[1], periods))
    gap = float(np.median(gaps.min(axis=1)))
    # Neighbours in a street turn opposite ways.
    nearest = lines[1], int(np.argmin(gaps[0]))
    tangents = [np.gradient(line, axis=0)[at] for line, at in ((lines[0], 0), nearest) if len(line) > 1]
    opposed = len(tangents) == 2 and tangents[0] @ tangents[1] < 0
    if opposed or gap > large + _STRAYING * norm(shift) * (span is not None):
        return None
    return float((gap + norm(shift) * (span is None)) / large + np.log(large / small))
