"""A vortex's core line, which is the ridge of its H, and the sections across it.

All is in the coordinates of the knots, in which the vortex is round.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..fields import SplinePatch, dot, nearest_image, norm, unit
from ..runtime import Flags, Floats
from ..streamlines import Velocity
from ..surfaces import subsample

_BALL = np.array([p for p in np.ndindex(3, 3, 3) if p != (1, 1, 1)]) - 1.0
_STEP = 0.75  # cells along the core
_STATIONS, _RAYS = 24, 192  # sections that are compared, and points round each
_RAY_STEP = 0.5  # cells


@dataclass(frozen=True, eq=False)
class Core:
    """The `points` (n, 3) of a core line, round which the flow turns by the right-hand rule.

    If it is `closed`, its last point is its first again, or a periodic image of that. `radius` is that of a
    circle with the area of the vortex's widest section, and `circulation` is taken round that section.
    """

    points: Floats
    closed: bool
    radius: float
    circulation: float

    @property
    def length(self) -> float:
        return float(norm(np.diff(self.points, axis=0)).sum())

    @property
    def centre(self) -> Floats:
        return self.points[: len(self.points) - self.closed].mean(axis=0)

    @property
    def axis(self) -> Floats:
        """From end to end; for a ring, the way in which its fluid passes through the hole."""
        offsets = self.points - self.centre
        if self.closed and norm(offsets[-1] - offsets[0]) < 1e-6 * self.length:
            return unit(np.cross(offsets[:-1], offsets[1:]).sum(axis=0))
        return unit(offsets[-1] - offsets[0])

    def beside(self, point: Floats, periods: Floats) -> Core:
        """The periodic image whose centre is nearest to `point`."""
        offset = self.centre - point
        return replace(self, points=self.points + nearest_image(offset, periods) - offset)


def core_of(patch: SplinePatch, height: float, velocity: Velocity) -> Core:
    """Of the member at which H is `height`. `velocity` is the data's, in their own frame."""
    level = float(np.interp(height, np.linspace(0, 1, len(patch.levels)), patch.levels))
    ridge = _Ridge(patch, level, velocity)
    line, closed = ridge.line()
    area, circulation = ridge.widest(line)
    points = patch.knots.points(line[::-1] if circulation < 0 else line)
    return Core(points, closed, float(np.sqrt(area / np.pi)), abs(circulation))


@dataclass(frozen=True, eq=False)
class _Ridge:
    """Of the spline of `patch`, where that is above `level`."""

    patch: SplinePatch
    level: float
    velocity: Velocity

    def line(self) -> tuple[Floats, bool]:
        """Both ways from the summit, and whether it closes."""
        cells = np.argwhere(self.patch.support & (self.patch.coefficients > self.level)).astype(float)
        heights = np.where(self._inside(cells), self._spline(cells)[0], -np.inf)
        start = cells[np.argmax(heights)]
        along = self._direction(start, None)
        start = self._centred(self._centred(start, along), along)
        ahead, closed = self._followed(start, along, len(cells))
        return (
            ahead if closed else np.vstack([self._followed(start, -along, len(cells))[0][:0:-1], ahead])
        ), closed

    def widest(self, line: Floats) -> tuple[float, float]:
        """The area of the widest section, and the circulation round it. Whole sections come first."""
        tangents = np.gradient(line, axis=0) if len(line) > 1 else self._direction(line[0], None)[None]
        stations = subsample(np.arange(len(line)), _STATIONS)
        rims, cut = self._rims(line[stations], tangents[stations])
        rims = rims @ self.patch.knots.cell.T
        sides = (np.roll(rims, -1, axis=1) - np.roll(rims, 1, axis=1)) / 2
        areas = norm(np.cross(rims - rims.mean(axis=1, keepdims=True), sides).sum(axis=1)) / 2
        best = np.argmax(areas * (cut == cut.min()))
        vectors = self.velocity(rims[best] + self.patch.knots.origin) - self.patch.velocity
        sense = np.sign(np.linalg.det(self.patch.knots.cell))
        return float(areas[best]), float(sense * np.nansum(vectors * sides[best]))

    def _rims(self, centres: Floats, tangents: Floats) -> tuple[Floats, Floats]:
        """Where rays across the core leave the vortex (k, rays, 3), and how many a wall stops (k,)."""
        across = np.linalg.svd(tangents[:, None])[2][:, 1]
        angles = np.arange(_RAYS)[:, None] * 2 * np.pi / _RAYS
        rays = np.cos(angles) * across[:, None] + np.sin(angles) * np.cross(unit(tangents), across)[:, None]
        starts, rays = np.repeat(centres, _RAYS, axis=0), rays.reshape(-1, 3)
        reach, going = np.zeros((len(rays), 1)), np.arange(len(rays))
        for _ in range(int(max(self.patch.knots.shape) / _RAY_STEP)):
            going = going[self._inside(starts[going] + (reach[going] + _RAY_STEP) * rays[going])]
            if not len(going):
                break
            reach[going] += _RAY_STEP
        for step in _RAY_STEP / 2 ** np.arange(1, 8):
            reach[self._inside(starts + (reach + step) * rays)] += step
        stopped = np.isnan(self._vectors(starts + (reach + 2 * step) * rays)[:, 0])
        return (starts + reach * rays).reshape(-1, _RAYS, 3), stopped.reshape(-1, _RAYS).sum(axis=1)

    def _followed(self, start: Floats, along: Floats, most: int) -> tuple[Floats, bool]:
        knots, line = self.patch.knots, [start]
        for _ in range(most):
            guess = line[-1] + _STEP * along
            place = self._centred(guess, along)
            if not self._inside(place[None])[0]:
                rest = np.linspace(line[-1], guess, 8)[1:]
                line += list(rest[np.logical_and.accumulate(self._inside(rest))][-1:])
                break
            gaps = np.array(line[: max(len(line) - 6, 0)]).reshape(-1, 3) - place
            gaps -= np.round(gaps / knots.shape) * knots.shape * knots.wraps
            line.append(place)
            if len(gaps) and norm(gaps).min() < 1.5 * _STEP:
                met = int(np.argmin(norm(gaps)))
                if met < len(line) / 4:
                    return np.array([*line[met:], place + gaps[met]]), True
                return np.array(line[: met + 1]), False  # it has run into a ring, such as a bubble's
            along = unit(self._direction(place, along) + unit(place - line[-2]))
        return np.array(line), False

    def _direction(self, place: Floats, before: Floats | None) -> Floats:
        """The axis of the swirl round a point of the core, and the flow along it. Either may be missing."""
        points = place + _BALL
        vectors = np.nan_to_num(unit(self._vectors(points)))
        swirl, stream = np.cross(vectors, unit(self._spline(points)[1])).sum(axis=0), vectors.sum(axis=0)
        lead = max(swirl, stream, key=norm) if before is None else before
        return unit(np.sign(swirl @ lead) * swirl + np.sign(stream @ lead) * stream + 1e-9 * (lead + 1e-9))

    def _centred(self, place: Floats, along: Floats) -> Floats:
        """A Newton step across the core, to the top of H as it looks from a cell away."""
        aside = _BALL - np.outer(_BALL @ along, along)
        slopes = self._spline(place + aside)[1]
        curvature = -dot(slopes, aside).sum() / dot(aside, aside).sum()
        rise = slopes.mean(axis=0) - (slopes.mean(axis=0) @ along) * along
        return place + rise / max(curvature, norm(rise) / _STEP, 1e-300)

    def _inside(self, index: Floats) -> Flags:
        supported = self.patch.support.take(self.patch.knots.numbers(index))
        return supported & (self._spline(index)[0] > self.level) & np.isfinite(self._vectors(index)[:, 0])

    def _spline(self, index: Floats) -> tuple[Floats, Floats]:
        return self.patch.knots.evaluate(self.patch.coefficients, index)

    def _vectors(self, index: Floats) -> Floats:
        return (self.velocity(self.patch.knots.points(index)) - self.patch.velocity) @ self._inverse

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self.patch.knots.cell).T
