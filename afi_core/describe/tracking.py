"""Identities from one time step to the next."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..fields import dot, nearest_image, norm
from ..runtime import Floats, Ints
from ..surfaces import subsample
from .core import Core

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
class Detection:
    core: Core
    velocity: Floats


class VortexTracker:
    """A vortex keeps the id of the one before it whose core, carried on at their velocity, is nearest."""

    def __init__(self) -> None:
        self._identities = Identities()
        self._before: Sequence[Detection] = ()
        self._time: float | None = None

    def ids(
        self,
        vortices: Sequence[Detection],
        time: float | None,
        periods: Floats,
        time_scale: float | None = 1.0,
    ) -> Ints:
        """`time_scale` turns a time into the unit that the velocities have.

        Without it, or without a `time`, each vortex is taken to have travelled for as long as suits it best.
        """
        span = None if time is None or self._time in (None, time) else time - float(self._time or 0)
        span = span * time_scale if span and time_scale else None
        step = (time, *(f"{x:.3g}" for new in vortices for x in (*new.core.centre, new.core.radius)))
        pairs = _pairs(vortices, self._before, span, periods)
        ids = self._identities.of(step, len(vortices), pairs)
        self._before, self._time = vortices, time
        return ids


def _pairs(
    vortices: Sequence[Detection], before: Sequence[Detection], span: float | None, periods: Floats
) -> Iterator[tuple[float, int, int]]:
    """The cost and the two indices of each new vortex and old one that may be the same."""

    def reach(core: Core) -> float:
        return float(norm(core.points - core.centre).max()) + core.radius

    centres = np.reshape([old.core.centre for old in before], (-1, 3))
    velocities = np.reshape([old.velocity for old in before], (-1, 3))
    reaches = np.array([reach(old.core) for old in before])
    for i, new in enumerate(vortices):
        velocity, moved = (new.velocity + velocities) / 2, nearest_image(new.core.centre - centres, periods)
        suits = np.maximum(dot(moved, velocity), 0) / (dot(velocity, velocity) + 1e-300)
        shifts = velocity * (suits[:, None] if span is None else span)
        # Turbulence has thousands of vortices, so only those whose cores can come near are compared.
        room = reach(new.core) + reaches + _STRAYING * norm(shifts)
        for j in np.flatnonzero(norm(nearest_image(moved - shifts, periods)) <= room).tolist():
            if (cost := _cost(new, before[j], shifts[j], span, periods)) is not None:
                yield cost, i, j


def _cost(new: Detection, old: Detection, shift: Floats, span: float | None, periods: Floats) -> float | None:
    """How far `new` is from `old` after that has made its `shift`, in radii; None if they cannot be one."""
    small, large = sorted((new.core.radius, old.core.radius))
    if not large < _RADIUS_RATIO * small:
        return None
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
