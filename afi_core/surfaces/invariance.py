"""How far a field is from tangent to level sets: the paper's errors, as angles."""

from __future__ import annotations

import numpy as np

from ..fields import dot, norm
from ..runtime import Array


def crossing_sines(normals: Array, vectors: Array) -> Array:
    """|n·v| / (|n| |v|). It is 1 where either is zero or missing: such a point is never tangent."""
    lengths = norm(normals) * norm(vectors)
    defined = lengths > 0
    return np.where(
        defined, np.minimum(abs(dot(normals, vectors)) / np.where(defined, lengths, 1.0), 1.0), 1.0
    )


def arcsin_degrees(sines: Array) -> Array:
    """The angle between field and surface, from `crossing_sines` or a mean of it."""
    return np.degrees(np.arcsin(sines))


def mean_error(gradient: Array, vectors: Array) -> float:
    """E_m: the mean of `crossing_sines` over the grid, leaving out the fixed points of v and of ∇H."""
    slopes, speeds = norm(gradient), np.nan_to_num(norm(vectors))
    counted = (slopes > 1e-6 * slopes.max()) & (speeds > 1e-6 * speeds.max())
    return (
        float((abs(dot(gradient, vectors))[counted] / (slopes * speeds)[counted]).mean())
        if counted.any()
        else 1.0
    )
