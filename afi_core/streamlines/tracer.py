"""Many short streamlines at once, in single precision: fast enough to check every surface with."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..fields import Field
from ..runtime import Array

_TURN = 0.5  # radians that a streamline should turn in a step
_STEPS = (0.25, 3.0)  # the shortest and the longest step, in cells


class Tracer:
    """Follows a field's direction, interpolated trilinearly, by Runge–Kutta steps fitted to its turning."""

    def __init__(self, field: Field) -> None:
        grid = field.grid
        self._lower, self._cell = grid.lower, float(np.prod(grid.spacing)) ** (1 / 3)
        vectors = (field.vectors / (np.nanmax(abs(field.vectors)) or 1.0)).astype(np.float32)
        self._nodes: list[Array] = []
        for a, period in enumerate(grid.periods):
            nodes = grid.axes[a] - grid.axes[a][0]
            if period and not grid.repeats[a]:
                nodes, vectors = (
                    np.append(nodes, period),
                    vectors.take(np.arange(len(nodes) + 1), a, mode="wrap"),
                )
            self._nodes.append(nodes / self._cell)
        self._uneven = [a for a, nodes in enumerate(self._nodes) if np.ptp(np.diff(nodes)) > 1e-4 * nodes[1]]
        self._periodic = [a for a in range(3) if grid.periods[a]]
        self._last = np.array([[len(nodes) - 1] for nodes in self._nodes], np.float32)
        self._sides = np.array([[nodes[-1]] for nodes in self._nodes], np.float32)
        _, ny, nz = vectors.shape[:3]
        self._strides = np.array([ny * nz, nz, 1])
        self._corners = (np.array(list(np.ndindex(2, 2, 2))) @ self._strides)[:, None]
        # Rows of 16 bytes are gathered much faster than rows of 12.
        self._rows = np.zeros((vectors[..., 0].size, 4), np.float32)
        self._rows[:, :3] = vectors.reshape(-1, 3)

    def follow(self, points: Array, lengths: Array) -> Array:
        """Where streamlines from `points` (n, 3) are after the arclengths (n,); NaN if they left the data."""
        ends = np.empty((3, len(points)))
        for index, x, going in self._steps(points, lengths):
            if not going.all():
                ends[:, index[~going]] = x[:, ~going]
        return ends.T * self._cell + self._lower

    def paths(self, points: Array, length: float) -> list[Array]:
        """The steps (k, 3) of each streamline, for the arclength or until it leaves the data."""
        steps = list(self._steps(points, np.full(len(points), length)))
        owners = np.concatenate([index for index, _, _ in steps])
        places = np.concatenate([x.T for _, x, _ in steps]) * self._cell + self._lower
        ends = np.cumsum(np.bincount(owners))[:-1]
        paths = np.split(places[np.argsort(owners, kind="stable")], ends)
        return [np.vstack([start, path[np.isfinite(path[:, 0])]]) for start, path in zip(points, paths)]

    def _steps(self, points: Array, lengths: Array) -> Iterator[tuple[Array, Array, Array]]:
        """After each step: which streamlines took it, where they are (3, k), and which of them go on."""
        x = np.ascontiguousarray(((points - self._lower) / self._cell).T, np.float32)
        left, index = (lengths / self._cell).astype(np.float32), np.arange(len(lengths))
        step = np.full(len(left), 2 * _STEPS[0], np.float32)
        while len(index):
            with np.errstate(invalid="ignore"):
                step = np.minimum(step, left)
                a = self._direction(x)
                b = self._direction(x + step / 2 * a)
                c = self._direction(x + step / 2 * b)
                d = self._direction(x + step * c)
                turn = np.sqrt(np.einsum("in,in->n", d - a, d - a)) + np.float32(1e-6)
                # A step that turned far too much, or touched missing data, is tried again shorter.
                taken = (turn < 2 * _TURN) | (step <= _STEPS[0])
                x = np.where(taken, x + step / 6 * (a + 2 * (b + c) + d), x)
                left = left - step * taken
                step = np.clip(step * np.clip(np.nan_to_num(_TURN / turn), 0.3, 1.5), *_STEPS)
            going = (left > 0) & np.isfinite(x[0])
            yield index, x, going
            if not going.all():
                x, left, step, index = x[:, going], left[going], step[going], index[going]

    def _direction(self, x: Array) -> Array:
        """The unit vectors (3, n) at positions (3, n), given in cells from the lowest corner."""
        place = x / self._sides
        for a in self._periodic:
            place[a] -= np.floor(place[a])
        inside = ((place >= -1e-6) & (place <= 1 + 1e-6)).all(axis=0)
        for a in self._uneven:
            nodes = self._nodes[a]
            place[a] = np.interp(place[a], nodes / nodes[-1], np.linspace(0, 1, len(nodes)))
        place *= self._last
        low = np.fmin(np.fmax(np.floor(place), 0), self._last - 1)
        cell = low.astype(np.intp)
        first = cell[0] * self._strides[0] + cell[1] * self._strides[1] + cell[2]
        values = self._rows.take(first + self._corners, axis=0).reshape(8, -1)
        for weight in np.repeat(place - low, 4, axis=1):
            half = len(values) // 2
            values[half:] -= values[:half]
            values[half:] *= weight
            values = np.add(values[:half], values[half:], out=values[:half])
        vectors = np.ascontiguousarray(values.reshape(-1, 4).T[:3])
        length = np.sqrt(np.einsum("in,in->n", vectors, vectors)) + np.float32(1e-30)
        return vectors / np.where(inside, length, np.float32(np.nan))
