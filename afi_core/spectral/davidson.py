"""The smallest eigenpairs of a symmetric operator, by preconditioned block Davidson iteration.

Restarts keep the previous step's vectors, as LOBPCG does, and a larger basis besides. SciPy's `lobpcg`
can neither test residuals against the gap nor be stopped and handed to another preconditioner.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np

from ..runtime import Floats, matmul


def davidson_steps(
    apply: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    start: Floats,
    block: int,
    room: int,
) -> Iterator[tuple[Floats, Floats, Callable[[], Floats]]]:
    """Improve the `block` lowest pairs for ever, from the rows of `start`, in a basis of `room` vectors.

    Each step yields all Ritz values, the residual norms of the block, and a function that gives the
    leading Ritz vectors as rows. It ends if no new direction is left.
    """
    keep = max((room - block) // 2 - block // 2, block)
    basis, products = np.empty((2, room, start.shape[1]), start.dtype)
    projected = np.zeros((room, room))
    size, new, previous = 0, start[:keep], np.zeros((room, block))
    while len(new := _orthonormal(new, basis[:size])):
        added = slice(size, size + len(new))
        basis[added], products[added] = new, apply(new)
        size = added.stop
        projected[added, :size] = matmul(products[added], basis[:size].T)
        values, mix = np.linalg.eigh(projected[:size, :size])  # reads the lower triangle
        lowest = mix[:, :block].T.astype(start.dtype)
        scaled = lowest * values[:block, None].astype(start.dtype)
        residuals = matmul(lowest, products[:size]) - matmul(scaled, basis[:size])
        yield (
            values,
            np.sqrt(np.einsum("kn,kn->k", residuals, residuals)),
            lambda mix=mix, size=size: matmul(mix[:, :keep].T.astype(start.dtype), basis[:size]),  # type: ignore[misc]
        )
        if size + block > room:
            turn = np.linalg.qr(np.hstack([mix[:, :keep], previous[:size]]))[0]
            for array in (basis, products):
                array[: turn.shape[1]] = matmul(turn.T.astype(start.dtype), array[:size])
            size, mix = turn.shape[1], turn.T @ mix
            projected[:size, :size] = (mix * values) @ mix.T
        previous = np.zeros((room, block))
        previous[:size] = mix[:, :block]
        new = precondition(residuals)


def _orthonormal(vectors: Floats, basis: Floats) -> Floats:
    """An orthonormal set that spans what `vectors` add to the orthonormal rows of `basis`."""
    lengths = np.sqrt(np.einsum("kn,kn->k", vectors, vectors))
    vectors = vectors[lengths > 0] / lengths[lengths > 0, None]
    noise = 100 * np.finfo(vectors.dtype).eps
    for _ in range(3):
        if not len(vectors):
            break
        vectors = vectors - matmul(matmul(vectors, basis.T), basis)
        sizes, turn = np.linalg.eigh(matmul(vectors, vectors.T).astype(float))
        real = sizes > max(noise * sizes[-1], noise**2)
        vectors = matmul((turn[:, real] / np.sqrt(sizes[real])).T.astype(vectors.dtype), vectors)
        if sizes[0] > 0.25:  # little cancelled, so little was lost to rounding
            break
    return vectors
