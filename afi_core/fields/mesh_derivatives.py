"""Derivatives of values on a mesh, from a cubic fitted round each node by weighted least squares.

A mesh's own interpolant is linear in each cell, so its second derivatives are noise. The fit is exact on
cubics. Its neighbours are found through the cells, so it does not reach across a wall, and it is made in
coordinates in which they are evenly spread, so flat cells do no harm.
"""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from ..runtime import Floats, Ints

# A monomial is the tuple of its factors' axes: (0, 0, 2) is x²z.
_MONOMIALS = [m for degree in range(4) for m in combinations_with_replacement(range(3), degree)]
_DEGREES = np.array([len(m) for m in _MONOMIALS])
_RINGS = 4  # of neighbours, at most; a node takes the fewest that determine its cubic
_ENOUGH = 45  # neighbours, for the 20 coefficients
_MAX_VARIANCE = 2000.0  # of a coefficient; above it the neighbours do not determine it
_BATCH = 256


def fit_derivative(
    points: Floats, neighbours: sparse.csr_matrix, vectors: Floats, nodes: Ints, curl: bool, laplacian: bool
) -> tuple[Floats, Floats, Floats]:
    """∇ × v, Δv or Δ(∇ × v) at `nodes` (m,); the factor by which it magnifies noise in v; the fit's misfit.

    `points` and `vectors` are (n, 3). `neighbours` (n, n) marks the nodes that touch, each itself
    included; it must leave out nodes without data. The results are NaN where the mesh is too thin.
    """
    result = np.full((len(nodes), 5), np.nan)
    pending, near = np.arange(len(nodes)), neighbours[nodes]
    for ring in range(1, _RINGS + 1):
        near.sort_indices()
        counts = np.diff(near.indptr)
        for count in np.unique(counts[counts >= (_ENOUGH if ring < _RINGS else 5)]):
            rows = np.flatnonzero(counts == count)
            for batch in np.array_split(rows, -(-len(rows) // _BATCH)):
                others = near.indices[near.indptr[batch, None] + np.arange(count)]
                centres = nodes[pending[batch], None]
                offsets, changes = points[others] - points[centres], vectors[others] - vectors[centres]
                result[pending[batch]] = _fit(offsets, changes, curl, laplacian, last_resort=ring == _RINGS)
        failed = np.isnan(result[pending, 0])
        pending, near = pending[failed], near[failed] @ neighbours
    return result[:, :3], result[:, 3], result[:, 4]


def _curl(slopes: Floats) -> Floats:
    """From slopes[:, j, i] = ∂vᵢ/∂xⱼ."""
    return slopes[:, [1, 2, 0], [2, 0, 1]] - slopes[:, [2, 0, 1], [1, 2, 0]]


def _fit(offsets: Floats, changes: Floats, curl: bool, laplacian: bool, last_resort: bool) -> Floats:
    """Derivative, gain and misfit as columns, (m, 5), from neighbours' `offsets` and `changes` (m, k, 3)."""
    centred = offsets - offsets.mean(axis=1, keepdims=True)
    variances, directions = np.linalg.eigh(centred.swapaxes(1, 2) @ centred / offsets.shape[1])
    flat = variances[:, 0] <= 1e-14 * variances[:, 2]
    variances[flat] = 1.0
    whiten = directions.swapaxes(1, 2) / np.sqrt(variances)[..., None]
    local = whiten @ offsets.swapaxes(1, 2)
    basis = np.ones((len(offsets), len(_MONOMIALS), offsets.shape[1]))
    for index, monomial in enumerate(_MONOMIALS[1:], 1):
        np.multiply(basis[:, _MONOMIALS.index(monomial[:-1])], local[:, monomial[-1]], out=basis[:, index])
    weights = (1 + 2 * (local**2).sum(axis=1, keepdims=True)) ** -3.0
    weights /= weights.sum(axis=2, keepdims=True)
    weighted = basis * weights
    # Damping the higher terms keeps the fit exact on linear data. As a last resort they give way.
    needed = curl + 2 * laplacian if last_resort else 3
    damping = np.where(needed < _DEGREES, 10 / _MAX_VARIANCE, 1e-11) * (_DEGREES > 1)
    normal = weighted @ basis.swapaxes(1, 2) + np.diag(damping)
    normal[flat] = np.eye(len(_MONOMIALS))
    inverse = np.linalg.inv(normal)
    stencils = _functionals(whiten, curl, laplacian) @ inverse @ weighted
    values = stencils @ changes
    residuals = changes - basis.swapaxes(1, 2) @ (inverse @ (weighted @ changes))
    result = np.column_stack(
        [
            _curl(values) if curl else values[:, 0],
            np.sqrt((stencils**2).sum(axis=(1, 2))),
            np.sqrt((weights @ residuals**2).sum(axis=(1, 2))),
        ]
    )
    result[flat | ~(inverse.diagonal(axis1=1, axis2=2).max(axis=1) < _MAX_VARIANCE)] = np.nan
    return result


def _functionals(whiten: Floats, curl: bool, laplacian: bool) -> Floats:
    """∇, Δ or ∇Δ of each monomial in ξ = whiten · x, at 0: (m, 3 or 1, monomials)."""
    metric = whiten @ whiten.swapaxes(1, 2)
    result = np.zeros((len(whiten), 3 if curl else 1, len(_MONOMIALS)))
    for index in np.flatnonzero(curl + 2 * laplacian == _DEGREES):
        axes = _MONOMIALS[index]
        if not laplacian:
            result[..., index] = whiten[:, axes[0]]
        elif not curl:
            result[:, 0, index] = 2 * metric[:, axes[0], axes[1]]
        else:
            for i in range(3):
                result[..., index] += 2 * whiten[:, axes[i]] * metric[:, axes[i - 1], axes[i - 2], None]
    return result
