"""A vector field sampled on a grid, and trilinear interpolation in it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import AfiError
from ..runtime import Array, Numbers
from .grid import Grid

_SNAP = 1e-6  # of a cell: nearer than this to a node counts as on it


@dataclass(frozen=True, eq=False)
class Field:
    """`vectors` (nx, ny, nz, 3) on `grid`; all three components are NaN where there is no data."""

    grid: Grid
    vectors: Array

    def __post_init__(self) -> None:
        vectors = np.ascontiguousarray(self.vectors, float)
        if vectors.shape != (*self.grid.shape, 3):
            raise AfiError(
                f"The vectors have shape {vectors.shape}. Give them as {(*self.grid.shape, 3)}: x, y, z, "
                "component."
            )
        object.__setattr__(self, "vectors", vectors)

    @cached_property
    def valid(self) -> Array:
        """Where there is data, (nx, ny, nz)."""
        return np.isfinite(self.vectors[..., 0])

    def on(self, grid: Grid) -> Field:
        """The field interpolated to another grid."""
        return Field(grid, resample(self.grid, self.vectors, grid))

    def within(self, bounds: Numbers, periodic: Numbers = (0, 0, 0)) -> Field:
        """The nodes that cover `bounds`, unwrapped across seams. An axis flagged `periodic` stays whole."""
        axes, vectors = list(self.grid.axes), self.vectors
        for a, (low, high) in enumerate(np.reshape(bounds, (3, 2))):
            if periodic[a]:
                continue
            nodes, period = axes[a], self.grid.periods[a]
            index = np.arange(len(nodes) - self.grid.repeats[a])
            if period:
                turns = np.arange((low - nodes[0]) // period - 1, (high - nodes[0]) // period + 2)
                nodes, index = (nodes[index] + period * turns[:, None]).ravel(), np.tile(index, len(turns))
            slack = _SNAP * self.grid.spacing[a]
            first = min(max(np.searchsorted(nodes, low + slack) - 1, 0), len(nodes) - 2)
            kept = slice(first, max(np.searchsorted(nodes, high - slack) + 1, first + 2))
            axes[a], vectors = nodes[kept], vectors.take(index[kept], a)
        return Field(Grid(tuple(axes), tuple(np.where(periodic, self.grid.periods, 0.0))), vectors)

    def at(self, points: Array) -> Array:
        """The field interpolated to points (..., 3)."""
        return interpolate(self.grid, self.vectors, points)


def dot(a: Array, b: Array) -> Array:
    """Dot products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def norm(vectors: Array) -> Array:
    """Lengths along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    """Vectors of length one; zero stays zero and NaN stays NaN."""
    length = norm(vectors)
    return vectors / np.where(length > 0, length, 1.0)[..., None]


def resample(grid: Grid, values: Array, target: Grid) -> Array:
    """`values` (nx, ny, nz, ...) on the points of `target`; NaN outside and next to a NaN."""
    # The axes that shrink most go first, so that a small box of a large grid is cheap.
    for axis in np.argsort(np.array(target.shape) / grid.shape, kind="stable"):
        if np.array_equal(grid.axes[axis], target.axes[axis]):
            continue
        low, high, weight = _cells(grid, axis, target.axes[axis])
        weight = weight.reshape([-1 if i == axis else 1 for i in range(values.ndim)])
        values = _blend(values.take(low, axis), values.take(high, axis), weight)
    return values


def interpolate(grid: Grid, values: Array, points: Array) -> Array:
    """`values` (nx, ny, nz, ...) at `points` (..., 3); NaN outside and next to a NaN."""
    flat = np.reshape(points, (-1, 3))
    rows = values.reshape(grid.size, -1)
    result = np.empty((len(flat), rows.shape[1]))
    _, ny, nz = grid.shape
    for start in range(0, len(flat), 8192):  # in pieces that stay in cache
        piece = slice(start, start + 8192)
        (x0, x1, wx), (y0, y1, wy), (z0, z1, wz) = (_cells(grid, a, flat[piece, a]) for a in range(3))
        corners = (np.stack([x0, x1])[:, None] * ny + np.stack([y0, y1]))[:, :, None] * nz + np.stack(
            [z0, z1]
        )
        weights = (np.stack([1 - wx, wx])[:, None] * np.stack([1 - wy, wy]))[:, :, None] * np.stack(
            [1 - wz, wz]
        )
        gathered = rows.take(corners.reshape(8, -1), axis=0)
        for component in range(rows.shape[1]):
            result[piece, component] = np.einsum("cp,cp->p", weights.reshape(8, -1), gathered[..., component])
    return result.reshape(np.shape(points)[:-1] + values.shape[3:])


def _blend(low: Array, high: Array, weight: Array) -> Array:
    high = high - low
    return low + high * weight


def _cells(grid: Grid, axis: int, x: Array) -> tuple[Array, Array, Array]:
    """The nodes below and above each coordinate, and the upper one's weight (NaN outside).

    On a node both indices are that node, so that a NaN next to it does not leak in.
    """
    nodes, period = grid.axes[axis], grid.periods[axis]
    count = len(nodes)
    x = x - nodes[0]
    nodes = nodes - nodes[0]
    if period:
        x = x - period * np.floor(x / period)
        if period - nodes[-1] > 1e-3 * (nodes[-1] - nodes[-2]):
            nodes = np.append(nodes, period)
    last = len(nodes) - 1
    step = nodes[-1] / last
    if abs(nodes - step * np.arange(last + 1)).max() < _SNAP * step:
        position = x / step
    else:
        padded = np.concatenate([[-nodes[1]], nodes, [2 * nodes[-1] - nodes[-2]]])
        position = np.interp(x, padded, np.arange(-1.0, last + 2))
    if period:
        position = np.minimum(position, last)
    inside = (position >= -_SNAP) & (position <= last + _SNAP)
    low = np.where(inside, position + _SNAP, 0.0).astype(np.intp)
    weight = np.where(inside, position - low, np.nan)
    high = low + (weight > _SNAP)
    if last == count:
        low[low == count] = 0
        high[high == count] = 0
    return low, high, weight
