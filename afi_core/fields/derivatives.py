"""Derivatives of a field on its own tensor grid, built from operators along one axis at a time."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..runtime import Floats
from .field import Field
from .grid import Grid
from .stencils import Derivative, Smoother

LineOperator = Callable[[Floats], Floats]
AlongAxis = Callable[[int, LineOperator, Floats], Floats]


def along_axis(axis: int, operator: LineOperator, values: Floats) -> Floats:
    """`operator` on every line of `values` (nx, ny, nz, components) along `axis`.

    The functions below accept a stand-in for this one, for values that are spread over processes.
    """
    result = np.empty(values.shape)
    source, target = np.moveaxis(values, axis, 0), np.moveaxis(result, axis, 0)
    count, rows, columns, components = source.shape
    step = max(1, 2**15 // max(count * columns, 1))  # in pieces that stay in cache
    for start in range(0, rows if values.size else 0, step):
        piece = source[:, start : start + step]
        target[:, start : start + step] = operator(piece.reshape(count, -1, components)).reshape(piece.shape)
    return result


def gradient(field: Field) -> Floats:
    """(nx, ny, nz, 3, 3), with [..., i, j] = ∂vᵢ/∂xⱼ; NaN where there are no data, or too few."""
    result = np.empty((*field.vectors.shape, 3))
    for axis in range(3):
        result[..., axis] = along_axis(axis, Derivative(field.grid, axis, 1), field.vectors)
    result[np.isnan(result[..., 0, :]).any(axis=-1)] = np.nan
    return result


def curl(grid: Grid, vectors: Floats, apply: AlongAxis = along_axis) -> Floats:
    """∇ × v, for `vectors` (nx, ny, nz, 3)."""
    result = np.zeros(vectors.shape)
    for axis in range(3):
        second, third = (axis + 1) % 3, (axis + 2) % 3
        slopes = apply(axis, Derivative(grid, axis, 1), vectors[..., [second, third]])
        result[..., third] += slopes[..., 0]
        result[..., second] -= slopes[..., 1]
    result[np.isnan(result[..., 0] + result[..., 1])] = np.nan
    return result


def laplacian(grid: Grid, vectors: Floats, apply: AlongAxis = along_axis) -> Floats:
    """Δv, for `vectors` (nx, ny, nz, 3)."""
    result = apply(0, Derivative(grid, 0, 2), vectors)
    for axis in (1, 2):
        result += apply(axis, Derivative(grid, axis, 2), vectors)
    return result


def smooth(grid: Grid, vectors: Floats, width: float, apply: AlongAxis = along_axis) -> Floats:
    """`vectors` (nx, ny, nz, 3) under a Gaussian whose standard deviation is `width` cells."""
    for axis in range(3):
        vectors = apply(axis, Smoother(grid, axis, width), vectors)
    return vectors
