"""The smallest eigenpairs of an operator: which path to take, and when to believe the answer.

Both paths run the same iteration on the exact, matrix-free product, and differ in the preconditioner.
"matrix-free" uses a polynomial, which is enough for rough fields. "direct" uses a Cholesky factor, which
smooth fields need. Either way the residuals are checked in double precision.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Callable

import numpy as np

from ..errors import AfiError
from ..runtime import Floats, Progress, available_memory, require_memory, row_workers, silent, subtask
from .assembly import Assembly
from .chebyshev import Chebyshev
from .cholesky import Cholesky
from .davidson import davidson_steps
from .operator import Operator

ZERO_EIGENVALUE = 2e-14  # an eigenvalue of Â below this is rounding error
_SMALL = 600  # modes up to which LAPACK's dense solver is the fastest
_MOST_STEPS = 2000  # of the matrix-free path
# Of the diagonal: the least that keeps a factor positive.
_SHIFTS: dict[type[np.floating], float] = {np.float32: 3e-7, np.float64: 1e-14}


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """Ascending `values` (k,) of Â, with orthonormal `vectors` (k, n)."""

    values: Floats
    vectors: Floats
    converged: bool
    path: str


def smallest_eigenpairs(
    operator: Operator,
    count: int = 2,
    *,
    path: str = "auto",
    tolerance: float = 1e-3,
    start: Floats | None = None,
    progress: Progress = silent,
) -> Eigenpairs:
    """The `count` ≥ 2 smallest, with the first vector's residual under `tolerance` times the gap.

    That bounds the angle to the true eigenvector by `tolerance`; most of a residual lies in high modes,
    so the angle is usually far less. `start` holds guesses as rows.
    """
    if path not in ("auto", "direct", "matrix-free"):
        raise AfiError(f"The solver path is {path!r}. Choose auto, direct or matrix-free.")
    if operator.size <= (_SMALL if path == "auto" else 16 * count):
        values, vectors = np.linalg.eigh(Assembly(operator).dense())
        return Eigenpairs(values[:count], vectors[:, :count].T, True, "direct")
    diagonal = np.maximum(operator.diagonal, 1e-8 * operator.diagonal.max())
    # Seeded noise reaches every symmetry class of the flow, which a guess alone may not.
    vectors = np.random.default_rng(0).standard_normal((count, operator.size)) / np.sqrt(diagonal)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    if start is not None:
        vectors[: len(start)] = start[:count] + 0.05 * vectors[: len(start)]
    assembly = Assembly.near(operator)
    budget = np.inf
    if path == "auto" and 4.4 * assembly.entries < available_memory():
        # In steps of the iteration, whose thin products run at about half the speed of a factorisation.
        # The preconditioner costs as much as the exact product.
        budget = assembly.cost / (4 * count * operator.product_cost)
    if path != "direct" and budget > 100:
        pairs = _matrix_free(operator, diagonal, vectors, tolerance, budget, subtask(progress, 0.0, 0.3))
        if pairs.converged or budget == np.inf:
            return pairs
        vectors = pairs.vectors
    for dtype in _SHIFTS:
        factor = factorize(assembly, dtype, subtask(progress, 0.3, 0.9))
        steps = davidson_steps(operator.apply, factor.solve, factor.solve(vectors), count, 24 * count)
        # A step gains a digit or so here, and the extra digits are cheap.
        pairs = _iterate(islice(steps, 40), min(tolerance, 1e-5), "direct", lambda _: progress(0.9))
        del factor, steps
        if pairs.converged or 8.8 * assembly.entries > available_memory():
            break
        vectors = pairs.vectors
    return pairs


def factorize(
    assembly: Assembly, dtype: type[np.floating] = np.float32, progress: Progress = silent
) -> Cholesky:
    """A factor of the matrix, shifted as little as rounding in `dtype` allows."""
    operator = assembly.operator
    size = 1.1 * assembly.entries * np.dtype(dtype).itemsize
    require_memory(size, f"Factoring a matrix of {operator.size:,} modes", "Lower Order.")
    shift = _SHIFTS[dtype] * (operator.diagonal + 1e-3 * operator.diagonal.max())
    for _ in range(8):
        try:
            return Cholesky(assembly.panels(dtype), shift, progress)
        except np.linalg.LinAlgError:
            shift = 30 * shift
    raise AfiError("The matrix cannot be factored. Check that the vectors are finite numbers.")


def _matrix_free(
    operator: Operator, diagonal: Floats, vectors: Floats, tolerance: float, budget: float, progress: Progress
) -> Eigenpairs:
    """Iterate in single precision while that helps, then in double. Give up when `budget` cannot suffice."""
    count, taken = len(vectors), 0
    shift, most_shift = 0.0, 0.8 * float(diagonal.min())

    def hopeless(values: Floats) -> bool:
        nonlocal taken, shift
        taken += 1
        # Davidson's: the lowest Ritz value, as far as that leaves the diagonal well above zero.
        shift = min(max(float(values[0]), 0.0), most_shift)
        progress(taken / (taken + 35))
        # The steps needed go as the square root of the condition number, and Ritz values only fall.
        return taken >= min(budget, _MOST_STEPS) or budget * np.sqrt(max(values[0], ZERO_EIGENVALUE)) < 0.7

    with row_workers(count) as run:
        chebyshev = Chebyshev(operator, diagonal)

        def precondition(rows: Floats) -> Floats:
            return run(partial(chebyshev.solve, shift=shift), rows)

        dtype: type[np.floating] = np.float32
        while True:
            steps = davidson_steps(
                partial(run, operator.apply), precondition, vectors.astype(dtype), count, 8 * count
            )
            # Rounding builds up in single precision, so its basis is renewed now and then.
            floor = 1e-7 if dtype is np.float32 else ZERO_EIGENVALUE
            pairs = _iterate(islice(steps, 150), tolerance, "matrix-free", hopeless, floor)
            vectors = pairs.vectors
            if (pairs.converged and dtype is np.float64) or (not pairs.converged and hopeless(pairs.values)):
                return Eigenpairs(pairs.values, vectors.astype(float), pairs.converged, pairs.path)
            if pairs.converged:
                dtype = np.float64


def _iterate(
    steps: Iterable[tuple[Floats, Floats, Callable[[], Floats]]],
    tolerance: float,
    path: str,
    give_up: Callable[[Floats], bool | None],
    floor: float = ZERO_EIGENVALUE / 4,
) -> Eigenpairs:
    """Take steps until the residuals are small against the gaps, or against rounding (`floor`)."""
    for values, residuals, vectors in steps:  # noqa: B007
        count = len(residuals)
        gaps = np.diff(values[: count + 1], prepend=-np.inf, append=np.inf)
        # Eigenvalues within a hundredth of each other are one cluster, and any vector of it will do.
        allowed = tolerance * np.maximum(np.minimum(gaps[:count], gaps[1 : count + 1]), 0.01 * values[:count])
        allowed[1:] *= 10  # of the others only the values matter, whose error is the residual's square
        converged = bool((residuals <= np.maximum(allowed, floor)).all())
        if converged or give_up(values):
            break
    return Eigenpairs(values[:count], vectors()[:count], converged, path)
