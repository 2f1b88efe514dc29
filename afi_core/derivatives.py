"""Derivatives of a field on its own tensor grid."""

from __future__ import annotations

import numpy as np

from .field import Field
from .grid import Array, Grid


def derivative(grid: Grid, values: Array, axis: int) -> Array:
    """∂/∂x of `values` (nx, ny, nz, ...) along one axis."""
    if not grid.periods[axis] or not np.isfinite(values).all():
        return np.gradient(values, grid.axes[axis], axis=axis, edge_order=2)
    count = grid.shape[axis] - int(grid.repeats[axis])
    lines = np.moveaxis(values, axis, -1)[..., :count]
    wavenumbers = 2j * np.pi / grid.periods[axis] * np.arange(count // 2 + 1)
    result = np.fft.irfft(np.fft.rfft(lines) * wavenumbers, count)
    return np.moveaxis(result[..., np.arange(grid.shape[axis]) % count], -1, axis)


def gradient(field: Field) -> Array:
    """(nx, ny, nz, 3, 3), with [..., i, j] = ∂vᵢ/∂xⱼ."""
    return np.stack([derivative(field.grid, field.vectors, axis) for axis in range(3)], axis=-1)


def curl(field: Field) -> Field:
    """∇ × v."""
    g = gradient(field)
    return Field(field.grid, g[..., [2, 0, 1], [1, 2, 0]] - g[..., [1, 2, 0], [2, 0, 1]])


def laplacian(field: Field) -> Field:
    """Δv."""
    grid = field.grid
    return Field(grid, sum(derivative(grid, derivative(grid, field.vectors, a), a) for a in range(3)))
