"""The paper's method (its section 2): H is the eigenvector of A = C*C with the smallest eigenvalue."""

from __future__ import annotations

import numpy as np

from ..fields import Field, unit
from ..runtime import Floats, Progress, silent, subtask
from ..solution import Patch, Solution
from ..spectral import (
    ZERO_EIGENVALUE,
    Basis,
    Eigenpairs,
    Operator,
    checked_order,
    require_motion,
    require_workspace,
    smallest_eigenpairs,
)

_ABSORPTION = 0.1  # in the solid, in the operator's units: H decays there within a wavelength
_TIE_BREAK = 1e-7  # diffusion that picks the smoothest of many exact integrals
_SEPARATED = 0.01  # the least (d₂ − d₁) / d₂ at which H is taken to be unique


def published_operator(
    field: Field, order: int = 0, normalize: bool = False, diffusion: float = 0.0
) -> Operator:
    """A for the field's box, which is the period of the series.

    Any H that lives in a solid is a perfect integral. So where points have no data, H² is penalised on
    them and on the open faces, and the constant mode, no longer trivial, joins the basis.
    """
    grid = field.grid
    require_motion(field)
    order = checked_order(order, grid.distinct_counts)
    require_workspace(order, grid.size)
    absorption = None
    if not field.valid.all():
        absorbing = ~field.valid
        for axis in np.flatnonzero(~grid.periodic):
            np.moveaxis(absorbing, axis, 0)[[0, -1]] = True
        absorption = _ABSORPTION * absorbing
    basis = Basis(grid.lower, grid.lengths, np.full(3, order), constant=absorption is not None)
    return Operator(Field(grid, unit(field.vectors)) if normalize else field, basis, absorption, diffusion)


def solve_published(
    field: Field,
    order: int = 0,
    normalize: bool | None = None,
    *,
    count: int = 2,
    path: str = "auto",
    start: Solution | None = None,
    progress: Progress = silent,
) -> Solution:
    """H of unit mean square, with its largest value positive, and the `count` smallest eigenvalues.

    `normalize=None` normalises only a box with solid in it, where H would else cling to the slow fluid
    at the walls. `start` is the solution of a similar field.
    """
    normalize = not field.valid.all() if normalize is None else normalize
    operator = published_operator(field, order, normalize)
    basis, order = operator.basis, operator.basis.degrees[0]
    guess = None
    if start and len(start.patches) == 1 and len(start.patches[0].coefficients) == basis.size:
        guess = start.patches[0].coefficients[None]
    pairs = smallest_eigenpairs(
        operator, count, path=path, start=guess, progress=subtask(progress, 0.05, 0.95)
    )
    coefficients = pairs.vectors[0]
    if pairs.values[1] < ZERO_EIGENVALUE:
        smoothed = published_operator(field, order, normalize, _TIE_BREAK)
        coefficients = smallest_eigenpairs(smoothed, path=path, progress=subtask(progress, 0.95, 1)).vectors[
            0
        ]
    patch = Patch(basis, upright(coefficients, basis, field), periodic=field.grid.periodic)
    eigenvalues = np.maximum(pairs.values, 0.0) * operator.scale
    periods = np.diag(field.grid.periods)
    return Solution(
        "Published", order, normalize, (patch,), eigenvalues, pairs.converged, periods, _notes(pairs)
    )


def upright(coefficients: Floats, basis: Basis, field: Field) -> Floats:
    """The sign of an eigenvector that makes the extreme of H positive."""
    values = basis.values(coefficients, field.grid)
    return coefficients if values.max() >= -values.min() * (1 - 1e-6) else -coefficients


def _notes(pairs: Eigenpairs) -> tuple[str, ...]:
    first, second = pairs.values[:2]
    if not pairs.converged:
        return (
            "The eigenvector did not converge, and its surfaces can look right and be wrong. "
            "Lower Order, or free memory for the direct solver.",
        )
    if first < ZERO_EIGENVALUE:
        return (
            "d₁ is numerically zero: the field has exact first integrals, or Order is higher than it needs. "
            "H is the smoothest of them, and others have other level sets.",
        )
    if second - first < _SEPARATED * second:
        return (
            f"d₁ is not separated from d₂ (they differ by {100 * (second - first) / second:.2g} %), "
            "so H is one of several equally good functions. "
            "Keep only surfaces that persist at another Order.",
        )
    return ()
