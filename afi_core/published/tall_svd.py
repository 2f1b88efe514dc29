"""The singular value decomposition of C by blockwise QR (the paper's appendix D).

C never exists whole: each block of its rows is folded into one n × n triangle R, which has C's singular
values. Unlike A = C*C it does not square the condition number, but it takes 2 m n² operations.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..errors import AfiError
from ..fields import Field
from ..runtime import Floats, Ints, Progress, require_memory, silent
from ..spectral import Basis

_ROWS = 2048
_MOST_MODES = 23_000  # LAPACK counts its workspace of 4 n² numbers in 32 bits


def singular_pairs(
    field: Field, basis: Basis, count: int, progress: Progress = silent
) -> tuple[Floats, Floats]:
    """The `count` smallest σ² / m, ascending, and their right singular vectors (count, n)."""
    n, remedy = basis.size, "Lower Order, or choose another Solver."
    if n > _MOST_MODES:
        raise AfiError(f"The SVD takes {_MOST_MODES:,} modes at most, and this Order has {n:,}. {remedy}")
    require_memory(8.0 * n * (8 * n + 4 * _ROWS), f"The SVD of {n:,} modes", remedy)
    axes = [basis.axis(a, field.grid.axes[a]) for a in range(3)]
    modes, points = np.nonzero(basis.kept), np.flatnonzero(field.valid)
    triangle = np.zeros((n, n), order="F")
    for start in range(0, len(points), _ROWS):
        index = np.unravel_index(points[start : start + _ROWS], field.grid.shape)
        rows = _rows([(f[i].T, df[i].T) for (f, df), i in zip(axes, index)], modes, field.vectors[index].T)
        triangle = linalg.lapack.dtpqrt(0, min(64, n), triangle, rows, overwrite_a=True, overwrite_b=True)[0]
        progress(0.9 * start / len(points))
    _, singular, vectors = linalg.svd(triangle, overwrite_a=True, check_finite=False)
    return singular[::-1][:count] ** 2 / field.grid.size, vectors[::-1][:count].copy()


def _rows(axes: list[tuple[Floats, Floats]], modes: tuple[Ints, ...], v: Floats) -> Floats:
    """v · ∇(each function) at some points, (points, n), from each axis's functions and slopes there."""
    (x, dx), (y, dy), (z, dz) = axes
    a, b, c = modes
    across = (v[0] * dx)[:, None] * y + x[:, None] * (v[1] * dy)
    return (across[a, b] * z[c] + (x[:, None] * y)[a, b] * (v[2] * dz)[c]).T
