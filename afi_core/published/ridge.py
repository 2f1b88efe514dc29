"""The inhomogeneous problem (the paper's appendix E): least squares and ridge regression.

The six modes with |k| = 1 get the coefficient 1, and the others minimise |Ch|² + λ|h|². The paper solves
this with the SVD of C, which limits its grid. The normal equations need only A.
"""

from __future__ import annotations

import numpy as np

from ..fields import Field
from ..runtime import Floats, Ints, Numbers, Progress, require_memory, silent, subtask
from ..spectral import Assembly, Basis, Cholesky, Operator

PAPER_LAMBDAS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4)
FOLDS = 3


def ridge_coefficients(field: Field, basis: Basis, weight: float, progress: Progress = silent) -> Floats:
    """The coefficients (n,) for λ = `weight`, in the units of C*C. 0 gives ordinary least squares."""
    return _solve(Operator(field, basis), weight / field.grid.size, progress)


def validation_errors(field: Field, basis: Basis, weights: Numbers, progress: Progress = silent) -> Floats:
    """For each λ, the mean of (∇H · v)² at points that were left out of the fit."""
    fold = folds(field.grid.shape)
    errors = np.zeros(len(weights))
    for k in range(FOLDS):
        fitted, left_out = (
            Operator(Field(field.grid, np.where(chosen[..., None], field.vectors, np.nan)), basis)
            for chosen in (fold != k, fold == k)
        )
        for i, weight in enumerate(weights):
            done = (k * len(weights) + np.array([i, i + 1])) / (FOLDS * len(weights))
            # λ shrinks with the number of equations, so that it stands for the same λ on the whole grid.
            h = _solve(fitted, weight * (fold != k).mean() / field.grid.size, subtask(progress, *done))
            errors[i] += left_out.scale * h @ left_out.apply(h[None])[0]
    return errors


def folds(shape: tuple[int, ...]) -> Ints:
    """The fold of each grid point: random, as a regular pattern would alias the modes, but repeatable."""
    return np.random.RandomState(0).randint(FOLDS, size=shape, dtype=np.int8)


def _solve(operator: Operator, weight: float, progress: Progress) -> Floats:
    """Minimise hᵀ(A + weight)h with the first modes fixed, by Lagrange multipliers."""
    basis, n = operator.basis, operator.size
    require_memory(5.0 * n * n, f"Least squares with {n:,} modes", "Lower Order, or choose another Solver.")
    index = np.argwhere(basis.kept)
    fixed = np.flatnonzero(((index + 1) // 2).sum(axis=1) == 1)
    target = 2**0.5 * (index[fixed].sum(axis=1) == 1)  # e^{ix} + e^{-ix} is √2 times the cosine function
    units = np.zeros((len(fixed), n))
    units[np.arange(len(fixed)), fixed] = 1.0
    # An integrable flow makes A singular. A shift at the level of rounding then picks the shortest solution.
    floor = 1e-14
    while True:
        # A shift of the fixed modes adds a constant, and keeps the multipliers well conditioned.
        shift = max(weight / operator.scale, floor) + units.sum(axis=0)
        try:
            responses = Cholesky(Assembly(operator).panels(), shift, progress).solve(units)
            return np.linalg.solve(responses[:, fixed], target) @ responses
        except np.linalg.LinAlgError:
            if floor > 1e-9:
                raise
            floor *= 100
