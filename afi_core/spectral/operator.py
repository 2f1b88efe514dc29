"""The paper's matrix A = C*C / m, without C.

hᵀAh is the mean over the grid of ∇H·T·∇H, with T = v vᵀ. A product of two basis functions has degree 2N
at most, so only that band of T matters. 4N + 1 nodes an axis carry it exactly, and the size of the
data's grid enters once.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from ..fields import Field
from ..runtime import Floats, Ints, matmul
from .basis import Basis, along_axes, waves

# Nodes at a time in a product. More would leave the cache; with fewer, threads wait for each other's Python.
_CHUNK = 100_000


class Operator:
    """Â = A / `scale`, with lengths in units of 1 / (the highest wavenumber) and the mean of |v|² one.

    Three terms may be added to the form, in those units: `absorption` (nx, ny, nz) · H², `diffusion` · |∇H|²
    (a number for the whole period, or one a point), and (`guide` (nx, ny, nz, 3) · ∇H)².
    Points without data add nothing to T.
    """

    def __init__(
        self,
        field: Field,
        basis: Basis,
        absorption: Floats | None = None,
        diffusion: Floats | float = 0.0,
        guide: Floats | None = None,
    ) -> None:
        self.field, self.basis, self.size = field, basis, basis.size
        top = basis.wavenumbers.max()
        even = np.ndim(diffusion) == 0
        self.added = (diffusion if even else 0.0) * (basis.wavenumbers / top) ** 2  # on the diagonal
        nodes, gather = zip(*(_quadrature(basis, axis, field.grid.axes[axis]) for axis in range(3)))
        v = np.moveaxis(field.vectors, -1, 0).copy()
        v[:, ~field.valid] = 0.0
        power = float(np.vdot(v, v)) / max(int(field.valid.sum()), 1) or 1.0
        self.scale = float(power * top**2)
        self._tensor = np.empty((3, 3, *map(len, nodes)))
        for i, j in zip(*np.triu_indices(3)):
            product = v[i] * v[j]
            if guide is not None:
                product += power * guide[..., i] * guide[..., j]
            gathered = along_axes(list(gather), product) / (power * field.grid.size)
            self._tensor[i, j] = self._tensor[j, i] = gathered
        if not even:
            self._tensor[range(3), range(3)] += (
                along_axes(list(gather), np.asarray(diffusion)) / field.grid.size
            )
        self.absorption = absorption
        self._weight = None if absorption is None else along_axes(list(gather), absorption) / field.grid.size
        # For each axis, [differentiated?, node, function].
        self.axes = [np.stack(basis.axis(a, nodes[a])) / np.array([1, top])[:, None, None] for a in range(3)]
        self._modes = np.flatnonzero(basis.kept)
        self._products: dict[np.dtype, _Product] = {}

    @cached_property
    def diagonal(self) -> Floats:
        total = sum(
            along_axes([(self.axes[a][row[a]] * self.axes[a][column[a]]).T for a in range(3)], values)
            for row, column, values in self.terms()
        )
        return np.ravel(total)[self._modes] + self.added

    @property
    def product_cost(self) -> float:
        """Floating-point operations in one product, about."""
        (_, gx, a), (_, gy, b), (_, gz, c) = (axis.shape for axis in self.axes)
        return 12.0 * a * gz * (b * c + gy * b + gx * gy)

    def apply(self, vectors: Floats) -> Floats:
        """Â times each row of `vectors` (k, n), in their precision."""
        if vectors.dtype not in self._products:
            self._products[vectors.dtype] = _Product(self.axes, self._tensor, self._weight, vectors.dtype)
        product, result = self._products[vectors.dtype], np.empty_like(vectors)
        cube = np.zeros(self.basis.shape, vectors.dtype)
        for vector, row in zip(vectors, result):
            cube.ravel()[self._modes] = vector
            product(cube).take(self._modes, out=row, mode="clip")
        result += self.added.astype(vectors.dtype) * vectors
        return result

    def terms(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """For each term of the form: the axes on which row and column are differentiated, and its weights."""
        derivative = np.eye(3, dtype=int)
        for i, j in np.ndindex(3, 3):
            yield derivative[i], derivative[j], self._tensor[i, j]
        if self._weight is not None:
            yield np.zeros(3, int), np.zeros(3, int), self._weight


def _quadrature(basis: Basis, axis: int, x: Floats) -> tuple[Floats, Floats]:
    """Nodes, and the matrix that moves weights from the points `x` to them, exactly up to degree 2N."""
    band = 2 * basis.degrees[axis]
    count = 2 * band + 1
    if len(x) <= count:
        return x, np.eye(len(x))
    turns = np.arange(count) / count
    at_nodes = waves(2 * np.pi * turns, band)[0]
    at_points = waves(2 * np.pi * (x - basis.lower[axis]) / basis.lengths[axis], band)[0]
    return basis.lower[axis] + turns * basis.lengths[axis], at_nodes @ at_points.T / count


class _Product:
    """The matrix-free product: coefficients to ∇H at the nodes, times T, and back."""

    def __init__(self, axes: list[Floats], tensor: Floats, weight: Floats | None, dtype: DTypeLike) -> None:
        x, y, z = (axis.astype(dtype) for axis in axes)
        # Channels are ∂x, ∂y, ∂z and, with absorption, the value. This says which are differentiated.
        channels = np.eye(3 if weight is None else 4, 3, dtype=int)
        self.x, self.y, self.z = x[channels[:, 0]], y[channels[:, 1], None], z[channels[:, 2]]
        self.back = [np.ascontiguousarray(part.swapaxes(-1, -2)) for part in (self.x, self.y, self.z)]
        count, plane = tensor.shape[2], tensor.shape[3] * tensor.shape[4]
        edges = np.linspace(0, plane, max(count * plane // _CHUNK, 1) + 1).astype(int)
        self.chunks = [
            (
                slice(start, end),
                tensor.reshape(3, 3, count, plane)[..., start:end].astype(dtype),
                None if weight is None else weight.reshape(count, plane)[:, start:end].astype(dtype),
            )
            for start, end in zip(edges, edges[1:])
        ]

    def __call__(self, cube: Floats) -> Floats:
        x_back, y_back, z_back = self.back
        a, b, c = cube.shape
        lines = matmul(cube.reshape(-1, c), z_back).reshape(len(self.x), a, b, -1)
        planes = matmul(self.y, lines)
        flat = planes.reshape(len(planes), a, -1)
        for columns, tensor, weight in self.chunks:
            gradient = matmul(self.x, flat[..., columns])
            flux = np.empty_like(gradient)
            np.einsum("ijgp,jgp->igp", tensor, gradient[:3], out=flux[:3])
            if weight is not None:
                np.multiply(weight, gradient[3], out=flux[3])
            matmul(x_back, flux, out=flat[..., columns])
        return matmul(matmul(y_back, planes).reshape(len(planes), a * b, -1), self.z).sum(axis=0)
