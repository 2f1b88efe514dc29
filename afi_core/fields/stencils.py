"""Derivatives and smoothing along one axis of a grid.

Each operator maps lines (nodes, lines, components) to the same shape. A line's result depends on that
line alone, to the last bit, so the lines may be shared out among processes in any way.
"""

from __future__ import annotations

from math import factorial

import numpy as np
from numpy.polynomial.chebyshev import chebder
from scipy import fft, sparse

from ..runtime import Flags, Floats, Ints
from .grid import Grid

STENCIL_REACH = 5  # no difference stencil looks further than this many nodes
_HALF = 4  # a centred stencil has up to 9 nodes
_ONE_SIDED = 6  # nodes; more would amplify the noise next to a wall


def is_even(nodes: Floats) -> bool:
    """Whether the steps between the nodes are all the same, up to round-off."""
    return bool(np.ptp(np.diff(nodes)) <= 1e-9 * (nodes[-1] - nodes[0]) / (len(nodes) - 1))


def is_chebyshev(nodes: Floats) -> bool:
    """Whether the nodes are those of Gauss and Lobatto, which spectral codes put between two walls."""
    ideal = (1 - np.cos(np.linspace(0, np.pi, len(nodes)))) / 2
    misfit = abs((nodes - nodes[0]) / (nodes[-1] - nodes[0]) - ideal).max()
    return len(nodes) > 2 * _HALF + 1 and bool(misfit < 1e-6)


def smoothing_reach(width: float) -> int:
    """How many nodes a Gaussian of this width takes in on either side."""
    return int(np.ceil(3.5 * width))


class _LineOperator:
    def __init__(self, grid: Grid, axis: int) -> None:
        self._period = grid.periods[axis]
        self._count = grid.shape[axis] - int(grid.repeats[axis])
        self._nodes = grid.axes[axis][: self._count]

    def __call__(self, lines: Floats) -> Floats:
        result = self._apply(lines[: self._count])
        if len(lines) > self._count:
            result = np.concatenate([result, result[:1]])
        result[np.isnan(lines)] = np.nan
        return result

    def _apply(self, lines: Floats) -> Floats:
        raise NotImplementedError

    def _distances(self, centres: Ints, others: Ints) -> Floats:
        """From node to node, where `others` may run past the ends of a periodic axis."""
        turns, others = np.divmod(others, self._count)
        return self._nodes[others] - self._nodes[centres] + turns * self._period

    def _matrix(self, centres: Ints, others: Ints, weights: Floats) -> sparse.csr_matrix:
        return sparse.csr_matrix((weights, (centres, others % self._count)), shape=(self._count,) * 2)


class Derivative(_LineOperator):
    """The first or second derivative; exact on linear data.

    It is spectral on an unbroken line that is even and periodic, or has Chebyshev nodes. Elsewhere it is
    that of the polynomial through up to nine nodes, which never reach across a NaN. It is NaN where too
    few nodes lie in a row.
    """

    def __init__(self, grid: Grid, axis: int, order: int) -> None:
        super().__init__(grid, axis)
        self._order = order
        if self._period:
            self._spectral = is_even(np.append(self._nodes, self._nodes[0] + self._period))
        else:
            self._spectral = is_chebyshev(self._nodes)
        centres = np.arange(self._count)
        below, above = (
            (centres, centres[::-1]) if not self._period else (np.full(self._count, STENCIL_REACH),) * 2
        )
        others, weights, used = self._stencils(centres, below, above)
        self._unbroken = self._matrix(np.nonzero(used)[0], others[used], weights[used])

    def _apply(self, lines: Floats) -> Floats:
        valid = ~np.isnan(lines[..., 0])
        if self._spectral and valid.all():
            return self._by_series(lines)
        result = _times(self._unbroken, lines)
        if self._spectral:
            whole = valid.all(axis=0)
            result[:, whole] = self._by_series(lines[:, whole])
        centres, line = np.nonzero(valid & np.isnan(result[..., 0]))
        if len(centres):
            result[centres, line] = self._next_to_gaps(lines, valid, centres, line)
        return result

    def _by_series(self, lines: Floats) -> Floats:
        return self._by_fourier(lines) if self._period else self._by_chebyshev(lines)

    def _by_chebyshev(self, lines: Floats) -> Floats:
        # The slope from end to end goes round the series, since rounded nodes would leave a trace of it.
        offsets = (self._nodes - self._nodes[0])[:, None, None]
        slope = (lines[-1] - lines[0]) / offsets[-1]
        series = fft.dct(lines - lines[0] - slope * offsets, 1, axis=0) / (self._count - 1)
        series[[0, -1]] /= 2
        series = chebder(series, self._order, -2 / offsets[-1, 0, 0])  # the nodes run from 1 to -1
        series[1:] /= 2
        values = fft.dct(series, 1, self._count, axis=0)
        return values + slope if self._order == 1 else values

    def _by_fourier(self, lines: Floats) -> Floats:
        wavenumbers = 2 * np.pi / self._period * np.arange(self._count // 2 + 1)
        factor = 1j * wavenumbers if self._order == 1 else -(wavenumbers**2)
        return fft.irfft(fft.rfft(lines, axis=0) * factor[:, None, None], self._count, axis=0)

    def _next_to_gaps(self, lines: Floats, valid: Flags, centres: Ints, line: Ints) -> Floats:
        def run(sign: int) -> Ints:
            others = centres[:, None] + sign * np.arange(1, STENCIL_REACH + 1)
            present = valid[others % self._count, line[:, None]]
            if not self._period:
                present &= (others >= 0) & (others < self._count)
            return np.logical_and.accumulate(present, axis=1).sum(axis=1)

        shape = (self._count, STENCIL_REACH + 1, STENCIL_REACH + 1)
        kinds, kind = np.unique(np.ravel_multi_index((centres, run(-1), run(1)), shape), return_inverse=True)
        others, weights, _ = self._stencils(*np.unravel_index(kinds, shape))
        result = np.zeros((len(centres), lines.shape[2]))
        for column in range(others.shape[1]):
            result += weights[kind, column, None] * lines[others[kind, column] % self._count, line]
        return result

    def _stencils(self, centres: Ints, below: Ints, above: Ints) -> tuple[Ints, Floats, Flags]:
        """Nodes, weights and which are in use, each (centres, 9), given the room on either side."""
        half = np.minimum(np.minimum(below, above), _HALF)
        sizes = np.minimum(np.maximum(2 * half + 1, _ONE_SIDED), below + above + 1)
        first = -np.clip(sizes // 2, sizes - 1 - above, below)
        used = np.arange(2 * _HALF + 1) < sizes[:, None]
        others = centres[:, None] + np.where(used, first[:, None] + np.arange(2 * _HALF + 1), 0)
        weights = np.where(used, np.nan, 0.0)
        for size in np.unique(sizes[sizes > self._order]):
            rows = np.flatnonzero(sizes == size)
            weights[rows, :size] = _weights(
                self._distances(centres[rows, None], others[rows, :size]), self._order
            )
        return others, weights, used


class Smoother(_LineOperator):
    """Gaussian smoothing, `width` cells wide, that leaves linear data alone even at an end or a gap.

    Each value is that of a straight line fitted with the Gaussian as the weight.
    """

    def __init__(self, grid: Grid, axis: int, width: float) -> None:
        super().__init__(grid, axis)
        reach = smoothing_reach(width)
        centres, steps = np.meshgrid(np.arange(self._count), np.arange(-reach, reach + 1), indexing="ij")
        others = centres + steps
        used = ((others >= 0) & (others < self._count)) | (self._period > 0)
        centres, others = centres[used], others[used]
        gaussian, distances = np.exp(-0.5 * (steps[used] / width) ** 2), self._distances(centres, others)
        self._moments = [self._matrix(centres, others, gaussian * distances**power) for power in range(3)]

    def _apply(self, lines: Floats) -> Floats:
        valid = ~np.isnan(lines[..., :1])
        s0, s1, s2 = (_times(moment, valid.astype(float)) for moment in self._moments)
        t0, t1 = (_times(moment, np.where(valid, lines, 0.0)) for moment in self._moments[:2])
        determinant = s0 * s2 - s1 * s1
        return np.divide(s2 * t0 - s1 * t1, determinant, out=lines.copy(), where=determinant > 1e-9 * s0 * s2)


def _times(matrix: sparse.csr_matrix, lines: Floats) -> Floats:
    return (matrix @ lines.reshape(len(lines), -1)).reshape(lines.shape)


def _weights(distances: Floats, order: int) -> Floats:
    """Finite-difference weights for nodes at `distances` (stencils, nodes), one of which is 0."""
    scale = abs(distances).max(axis=1, keepdims=True)
    powers = np.ones((len(distances), distances.shape[1], distances.shape[1]))
    for power in range(1, distances.shape[1]):
        powers[:, power] = powers[:, power - 1] * (distances / scale)
    wanted = np.zeros((*distances.shape, 1))
    wanted[:, order] = factorial(order)
    weights = np.linalg.solve(powers, wanted)[..., 0] / scale**order
    weights[distances == 0] -= weights.sum(axis=1)  # so that a constant has no derivative
    return weights
