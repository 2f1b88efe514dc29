"""Products and lengths of vectors (..., 3)."""

from __future__ import annotations

import numpy as np

from ..runtime import Array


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
