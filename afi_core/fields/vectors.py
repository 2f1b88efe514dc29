"""Products and lengths of vectors (..., 3)."""

from __future__ import annotations

import numpy as np

from ..runtime import Floats


def dot(a: Floats, b: Floats) -> Floats:
    """Dot products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def norm(vectors: Floats) -> Floats:
    """Lengths along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Vectors of length one; zero stays zero and NaN stays NaN."""
    length = norm(vectors)
    return vectors / np.where(length > 0, length, 1.0)[..., None]


def rotate(vectors: Floats, matrix: Floats) -> Floats:
    """`vectors @ matrix`, with a rounding that does not depend on how many vectors there are."""
    return vectors[..., :1] * matrix[0] + vectors[..., 1:2] * matrix[1] + vectors[..., 2:] * matrix[2]
