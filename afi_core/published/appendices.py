"""The other solvers of the paper's appendices, on the same field and basis as `solve_published`.

A commutes with conjugation, so it has a full set of real eigenfunctions. The real-constrained problem
(appendix C) is therefore what `solve_published` solves, and every solution of the complex one
(appendix B) is a combination of those functions with complex weights.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import AfiError
from ..fields import Field
from ..runtime import Floats, Numbers, Progress, silent, subtask
from ..solution import Solution
from ..spectral import ZERO_EIGENVALUE, smallest_eigenpairs
from .eigenfunction import published_operator, solve_published, upright
from .ridge import PAPER_LAMBDAS, ridge_coefficients, validation_errors
from .tall_svd import singular_pairs

REAL, COMPLEX, SVD, LEAST_SQUARES, RIDGE = SOLVERS = (
    "Real Constrained",
    "Complex",
    "SVD",
    "Least Squares",
    "Ridge",
)
_NEAR = 0.05  # eigenvalues within this fraction of each other count as near-equal
_MOST_COMBINED = 32


@dataclass(frozen=True, eq=False)
class Variant:
    """A solution, whose coefficients may be complex and whose eigenvalues are A's, whichever the solver."""

    solution: Solution
    ridge_lambda: float | None = None


def solve_variant(
    field: Field,
    solver: str,
    order: int = 0,
    normalize: bool | None = None,
    *,
    combination: Numbers = (),
    lambdas: Numbers = (),
    progress: Progress = silent,
) -> Variant:
    """Solve with one of `SOLVERS`.

    `combination` holds, for Complex, the real and the imaginary weight of each eigenvector in turn. Ridge
    chooses among `lambdas` by cross-validation; with none, among the paper's five.
    """
    if solver not in SOLVERS:
        raise AfiError(f"Solver is {solver!r}. Choose one of: {', '.join(SOLVERS)}.")
    weights = _weights(combination if solver == COMPLEX else ())
    if solver not in (REAL, COMPLEX) and not field.valid.all():
        raise AfiError(
            f"The box holds solid or missing points, where the {solver} solver would put H at no cost. "
            f"Move Bounds into the fluid, or choose the Solver {REAL}."
        )
    if solver == RIDGE and not (np.asarray(lambdas, float) >= 0).all():
        raise AfiError(f"A ridge λ is negative or NaN, among {list(lambdas)}. Give values of 0 or more.")
    if solver == REAL or (solver == COMPLEX and weights.tolist() == [1]):
        return Variant(solve_published(field, order, normalize, progress=progress))

    base = solve_published(field, order, normalize, progress=subtask(progress, 0.0, 0.2))
    operator = published_operator(field, order, base.normalized)
    field, basis, progress = operator.field, operator.basis, subtask(progress, 0.2, 1.0)
    if solver == SVD:
        values, vectors = singular_pairs(field, basis, len(base.eigenvalues), progress)
        notes = base.notes if base.converged else ()
        if values[1] < ZERO_EIGENVALUE * operator.scale:
            notes = ("The field has exact first integrals, and the SVD returns an arbitrary one of them.",)
        exact = replace(base, eigenvalues=values, converged=True)
        return Variant(_with(exact, upright(vectors[0], basis, field), notes))
    if solver == COMPLEX:
        if len(weights) > basis.size:
            raise AfiError(
                f"Combination names more eigenvectors than the {basis.size} there are. Raise Order."
            )
        pairs = smallest_eigenpairs(operator, max(len(weights), 2), progress=progress)
        h = weights @ np.array([upright(vector, basis, field) for vector in pairs.vectors[: len(weights)]])
        base = replace(
            base, eigenvalues=np.maximum(pairs.values, 0) * operator.scale, converged=pairs.converged
        )
        notes = _combination_notes(pairs.values[[0, len(weights) - 1]], pairs.converged)
        return Variant(_with(base, h if h.imag.any() else h.real, notes))
    if solver == LEAST_SQUARES:
        return Variant(_with(base, ridge_coefficients(field, basis, 0.0, progress)))
    candidates = np.unique(lambdas if len(lambdas) else PAPER_LAMBDAS)
    chosen = candidates[0]
    if len(candidates) > 1:
        chosen = candidates[
            np.argmin(validation_errors(field, basis, candidates, subtask(progress, 0.0, 0.9)))
        ]
    return Variant(
        _with(base, ridge_coefficients(field, basis, chosen, subtask(progress, 0.9, 1.0))), float(chosen)
    )


def _weights(combination: Numbers) -> Floats:
    """Complex weights of norm one, up to the last that is not zero."""
    numbers = np.asarray(combination, float).ravel()
    if not len(numbers):
        return np.ones(1)
    if len(numbers) % 2 or len(numbers) > 2 * _MOST_COMBINED or not 0 < abs(numbers).max() < np.inf:
        raise AfiError(
            f"Combination needs a real and an imaginary weight for each of up to {_MOST_COMBINED} "
            "eigenvectors, not all zero. For the first plus i times the second, give 1, 0, 0, 1."
        )
    weights = np.trim_zeros((numbers / abs(numbers).max()).view(complex), "b")
    return weights / np.linalg.norm(weights)


def _combination_notes(ends: Floats, converged: bool) -> tuple[str, ...]:
    first, last = ends
    if not converged:
        return ("The eigenvectors did not converge, so their surfaces may be wrong. Lower Order.",)
    if last - first > max(_NEAR * last, ZERO_EIGENVALUE):
        excess = (last - first) / max(first, ZERO_EIGENVALUE)
        return (
            f"Combination takes an eigenvalue {100 * excess:.3g} % above d₁, so H "
            "is not the minimiser. Check the surfaces' angles, or combine fewer eigenvectors.",
        )
    return ()


def _with(solution: Solution, coefficients: Floats, notes: tuple[str, ...] = ()) -> Solution:
    patch = replace(solution.patches[0], coefficients=np.ascontiguousarray(coefficients))
    return replace(solution, patches=(patch,), notes=notes)
