"""A Cholesky factorisation in blocks of rows, built on matrix products.

It stores one triangle, reports progress, lets other threads run, and avoids LAPACK's own routine, which
has crashed in OpenBLAS on matrices of 20,000 rows.
"""

from __future__ import annotations

import numpy as np

from ..runtime import Floats, Progress, matmul, silent


class Cholesky:
    """L Lᵀ = A + diag(shift), from `Assembly.panels`, which it overwrites. LinAlgError if indefinite."""

    def __init__(self, panels: list[Floats], shift: Floats, progress: Progress = silent) -> None:
        # For each block of rows: its span, L left of the diagonal block, and that block's inverse.
        self._rows: list[tuple[slice, Floats, Floats]] = []
        work = np.cumsum([len(panel) * panel.shape[1] ** 2 for panel in panels])
        end = 0
        for panel, done in zip(panels, work):
            end += len(panel)
            first = end - panel.shape[1]
            for span, left, inverse in self._rows:
                if span.start >= first:
                    width = span.start - first
                    block = panel[:, width : span.stop - first]
                    known = matmul(panel[:, :width], left[:, left.shape[1] - width :].T)
                    block[:] = matmul(block - known, inverse.T)
            span = slice(end - len(panel), end)
            left, corner = panel[:, : -len(panel)], panel[:, -len(panel) :]
            block = (corner - matmul(left, left.T)).astype(float)
            block[np.diag_indices(len(panel))] += shift[span]
            corner[:] = _inverse_factor(block)
            self._rows.append((span, left, corner))
            progress(done / work[-1])

    def solve(self, vectors: Floats) -> Floats:
        """The solution for each row of `vectors` (k, n)."""
        x = np.array(vectors.T, self._rows[0][1].dtype, order="C")
        for span, left, inverse in self._rows:
            x[span] = matmul(inverse, x[span] - matmul(left, x[span.start - left.shape[1] : span.start]))
        x = np.ascontiguousarray(x.T)
        for span, left, inverse in reversed(self._rows):
            x[:, span] = matmul(x[:, span], inverse)
            x[:, span.start - left.shape[1] : span.start] -= matmul(x[:, span], left)
        return x.astype(vectors.dtype)


def _inverse_factor(block: Floats) -> Floats:
    """L⁻¹ of a positive definite block."""
    if len(block) <= 48:
        return np.tril(np.linalg.inv(np.linalg.cholesky(block)))
    half = len(block) // 2
    result = np.zeros_like(block)
    result[:half, :half] = first = _inverse_factor(block[:half, :half])
    below = matmul(block[half:, :half], first.T)
    result[half:, half:] = second = _inverse_factor(block[half:, half:] - matmul(below, below.T))
    result[half:, :half] = -matmul(second, matmul(below, first))
    return result
