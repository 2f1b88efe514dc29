"""Tricubic spline interpolation of a field.

Trilinear interpolation has a divergence of first order in the spacing and a kink at every cell face. The
spline's error is of fourth order, and it is smooth enough for the long steps of a high-order integrator.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.interpolate import BSpline, make_interp_spline

from ..errors import AfiError
from ..runtime import Array, require_memory
from .field import Field
from .grid import Grid

_PIECE = 2048  # points at a time, whose coefficients stay in cache


class Spline:
    """A callable from points (n, 3) to vectors (n, 3): NaN outside, and where the nearest node is missing."""

    def __init__(self, field: Field) -> None:
        require_memory(5.0 * field.vectors.nbytes, "The spline of the field", "Analyse a smaller data set.")
        if not field.valid.any():
            raise AfiError("The field has no valid point. Check Vectors and Mask.")
        self.grid = grid = field.grid
        self.cell = float(grid.spacing.prod() ** (1 / 3))  # a typical side
        closed = field.on(Grid(tuple(_nodes(grid, axis) for axis in range(3)), grid.periods))
        values = closed.vectors
        if not closed.valid.all():
            nearest = ndimage.distance_transform_edt(
                ~closed.valid, return_distances=False, return_indices=True
            )
            values = values[tuple(nearest)]
        firsts, cubics = [], []
        for axis, nodes in enumerate(closed.grid.axes):
            fit, first, cubic = _axis_spline(nodes, bool(grid.periods[axis]))
            values = np.moveaxis(np.tensordot(fit, values, (1, axis)), 0, axis)
            firsts.append(first)
            cubics.append(cubic)
        # The time goes into fetching coefficients from memory. So they are single precision, and each is
        # stored four times: the 4 × 4 vectors across z and y then lie side by side, as one item of 192 bytes.
        self._scale = float(abs(values).max() or 1.0)
        values = (values / self._scale).astype(np.float32)
        values = np.ascontiguousarray(sliding_window_view(values, 4, axis=1).swapaxes(3, 4))
        _, ny, nz = values.shape[:3]
        self._patches = np.ndarray((values.size // 12 - 3,), "V192", values.ravel().data, strides=(48,))
        self._stencil = np.arange(4) * ny * nz
        self._first = np.concatenate([first * stride for first, stride in zip(firsts, (ny * nz, nz, 1))])
        self._cubics = np.ascontiguousarray(np.concatenate(cubics).transpose(1, 2, 0), np.float32)

        self._cells = np.array(closed.grid.shape)[:, None] - 1
        self._start = np.cumsum(self._cells, axis=0) - self._cells
        self._lower, self._lengths = grid.lower[:, None], grid.lengths[:, None]
        self._periodic = grid.periodic[:, None]
        scaled = [(nodes - nodes[0]) / (nodes[-1] - nodes[0]) for nodes in closed.grid.axes]
        self._uneven = {a: u for a, u in enumerate(scaled) if np.ptp(np.diff(u)) > 1e-9 / len(u)}
        self._solid = None if closed.valid.all() else ~closed.valid

    def __call__(self, points: Array) -> Array:
        if len(points) > _PIECE:
            return np.concatenate([self(points[i : i + _PIECE]) for i in range(0, len(points), _PIECE)])
        position = (np.ascontiguousarray(points.T) - self._lower) / self._lengths
        position -= np.floor(position) * self._periodic
        missing = ~(abs(position - 0.5).max(axis=0) <= 0.5 + 1e-9)
        position[:, missing] = 0.0
        for axis, nodes in self._uneven.items():
            position[axis] = np.interp(position[axis], nodes, np.linspace(0.0, 1.0, len(nodes)))
        position *= self._cells
        cell = np.minimum(position.astype(np.intp), self._cells - 1)
        if self._solid is not None:
            missing |= self._solid[tuple((position + 0.5).astype(np.intp))]
        t = (position - cell).astype(np.float32)
        cell += self._start
        c = self._cubics.take(cell, axis=2)
        wx, wy, wz = (((c[3] * t + c[2]) * t + c[1]) * t + c[0]).swapaxes(0, 1)
        near = self._patches[self._first.take(cell).sum(axis=0)[:, None] + self._stencil]
        weights = np.ascontiguousarray((wx[:, None] * wz).reshape(16, -1).T)
        line = weights[:, None] @ near.view(np.float32).reshape(-1, 16, 12)
        vectors = (np.ascontiguousarray(wy.T)[:, None] @ line.reshape(-1, 4, 3))[:, 0].astype(float)
        vectors *= self._scale
        vectors[missing] = np.nan
        return vectors


def _nodes(grid: Grid, axis: int) -> Array:
    """An axis with a period's end point repeated, and with the four nodes that a cubic needs."""
    nodes = grid.axes[axis]
    if grid.periods[axis]:
        nodes = np.append(nodes[: len(nodes) - int(grid.repeats[axis])], nodes[0] + grid.periods[axis])
    return nodes if len(nodes) >= 4 else np.linspace(nodes[0], nodes[-1], 5)


def _axis_spline(nodes: Array, periodic: bool) -> tuple[Array, Array, Array]:
    """The matrix from values to coefficients; for each cell, its first B-spline and the four as cubics.

    The cubics are (cells, power, 4), in the cell's own coordinate from 0 to 1.
    """
    data = np.eye(len(nodes))
    if periodic:
        data[-1] = data[0]
    spline = make_interp_spline(nodes - nodes[0], data, bc_type="periodic" if periodic else None)
    t = np.array([0.125, 0.375, 0.625, 0.875])
    samples = (nodes - nodes[0])[:-1, None] + np.diff(nodes)[:, None] * t
    first = np.searchsorted(spline.t, samples[:, 1]) - 4
    values = BSpline(spline.t, np.eye(len(spline.c)), 3)(samples)
    values = np.take_along_axis(values, first[:, None, None] + np.arange(4), axis=2)
    return spline.c, first, np.linalg.inv(np.vander(t, increasing=True)) @ values
