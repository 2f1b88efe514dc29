"""The truncated Fourier series of H (the paper's equation 2.4), in real form."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fields import Grid
from ..runtime import Flags, Floats, Numbers, blas_threads, matmul


def waves(phase: Floats, order: int) -> tuple[Floats, Floats]:
    """1, √2 cos φ, √2 sin φ, …, √2 sin(order φ) and their derivatives, each (len(phase), 2 order + 1)."""
    powers = 2**0.5 * np.cumprod(np.broadcast_to(np.exp(1j * phase)[:, None], (len(phase), order)), axis=1)
    values, slopes = np.ones((len(phase), 2 * order + 1)), np.zeros((len(phase), 2 * order + 1))
    values[:, 1::2], values[:, 2::2] = powers.real, powers.imag
    slopes[:, 1::2], slopes[:, 2::2] = (
        -np.arange(1, order + 1) * powers.imag,
        np.arange(1, order + 1) * powers.real,
    )
    return values, slopes


@blas_threads(1)  # more gain little on thin products, and then spin for longer than those took
def along_axes(matrices: list[Floats], cube: Floats) -> Floats:
    """Apply one matrix along each axis of `cube`."""
    x, y, z = matrices
    if len(x) < x.shape[1]:  # shrinking: the large product is best done on the first axis
        return matmul(matmul(y, matmul(x, cube.reshape(len(cube), -1)).reshape(len(x), *cube.shape[1:])), z.T)
    inner = matmul(y, matmul(cube, z.T))
    return matmul(x, inner.reshape(len(inner), -1)).reshape(len(x), *inner.shape[1:])


@dataclass(frozen=True, eq=False)
class Basis:
    """Products of `waves` along three axes, with periods `lengths` and phase zero at `lower`.

    It holds the integer wavevectors k with Σ (k / orders)² ≤ 1; equal orders give the paper's ball. The
    functions are an orthonormal change of basis from the paper's e^{ik·x}, so spectra are the same.
    """

    lower: Floats
    lengths: Floats
    orders: Floats
    constant: bool = False  # whether k = 0 is included

    @cached_property
    def degrees(self) -> list[int]:
        """The highest integer wavenumber on each axis."""
        return [int(order + 1e-9) for order in self.orders]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the cube that holds the coefficients."""
        return tuple(2 * degree + 1 for degree in self.degrees)

    @cached_property
    def kept(self) -> Flags:
        """Which entries of the cube are modes. Along the last axis they come first."""
        kept = self._squares(1 / np.asarray(self.orders, float)) <= 1 + 1e-9
        kept[0, 0, 0] = self.constant
        return kept

    @cached_property
    def size(self) -> int:
        return int(self.kept.sum())

    @cached_property
    def wavenumbers(self) -> Floats:
        """|k| of each mode, in radians a unit length."""
        return np.sqrt(self._squares(2 * np.pi / np.asarray(self.lengths))[self.kept])

    def grid(self, shape: Numbers, periodic: Numbers) -> Grid:
        """An even grid over the box, which does not repeat the end of a `periodic` axis."""
        bounds = np.stack([self.lower, self.lower + self.lengths], axis=1)
        return Grid.uniform(bounds, shape, periodic, endpoint=False)

    def axis(self, axis: int, x: Floats) -> tuple[Floats, Floats]:
        """One axis's functions and their derivatives at the coordinates `x`."""
        rate = 2 * np.pi / self.lengths[axis]
        values, slopes = waves((x - self.lower[axis]) * rate, self.degrees[axis])
        return values, slopes * rate

    def cube(self, coefficients: Floats) -> Floats:
        cube = np.zeros(self.shape, coefficients.dtype)
        cube[self.kept] = coefficients
        return cube

    def values(self, coefficients: Floats, grid: Grid) -> Floats:
        """The series on any grid, (nx, ny, nz)."""
        return along_axes([self.axis(a, grid.axes[a])[0] for a in range(3)], self.cube(coefficients))

    def gradient(self, coefficients: Floats, grid: Grid) -> Floats:
        """Its exact gradient on any grid, (nx, ny, nz, 3)."""
        axes, cube = [self.axis(a, grid.axes[a]) for a in range(3)], self.cube(coefficients)
        return np.stack([along_axes([axes[a][a == i] for a in range(3)], cube) for i in range(3)], axis=-1)

    def at(self, coefficients: Floats, points: Floats) -> tuple[Floats, Floats]:
        """The series (n,) and its gradient (n, 3) at scattered points (n, 3)."""
        cube = self.cube(coefficients).reshape(self.shape[0], -1)
        result = np.empty((len(points), 4), cube.dtype)
        for start in range(0, len(points), 1024):
            piece = slice(start, start + 1024)
            x, y, z = (np.stack(self.axis(a, points[piece, a]), axis=1) for a in range(3))
            planes = matmul(x.reshape(-1, len(cube)), cube).reshape(len(x), 2, *self.shape[1:])
            mixed = y[:, None] @ planes @ z.swapaxes(1, 2)[:, None]  # [point, d/dx?, d/dy?, d/dz?]
            result[piece] = mixed.reshape(-1, 8)[:, [0, 4, 2, 1]]
        return result[:, 0], result[:, 1:]

    def project(self, values: Floats, grid: Grid) -> Floats:
        """The mean over `grid` of `values` (nx, ny, nz) times each function."""
        return along_axes([self.axis(a, grid.axes[a])[0].T for a in range(3)], values)[self.kept] / grid.size

    def _squares(self, scales: Floats) -> Floats:
        x, y, z = (((np.arange(count) + 1) // 2 * scale) ** 2 for count, scale in zip(self.shape, scales))
        return x[:, None, None] + y[:, None] + z
