"""How far a field is from tangent to level sets: the paper's errors, as angles."""

from __future__ import annotations

import numpy as np

from ..fields import dot, norm, unit
from ..runtime import Floats


def crossing_sines(normals: Floats, vectors: Floats) -> Floats:
    """|n·v| / (|n| |v|). It is 1 where either is zero or missing: such a point is never tangent."""
    return _sines(dot(normals, vectors), norm(normals) * norm(vectors))


def grid_errors(gradient: Floats, vectors: Floats) -> tuple[Floats, float]:
    """`crossing_sines` on a grid, and E_m: their mean, leaving out the fixed points of v and of ∇H."""
    slopes, speeds = norm(gradient), np.nan_to_num(norm(vectors))
    sines = _sines(dot(gradient, vectors), slopes * speeds)
    counted = (slopes > 1e-6 * slopes.max()) & (speeds > 1e-6 * speeds.max())
    return sines, float(sines[counted].mean()) if counted.any() else 1.0


def round_angles(points: Floats, areas: Floats, vectors: Floats) -> Floats:
    """E_A in degrees of surfaces with area vectors `areas` at `points`, where the field is `vectors`.

    All are (surfaces, n, 3). Each surface is first mapped linearly, with its vectors, to be equally wide in
    all directions. Any flat or slender shape along the flow has a small angle; after this, it has not.
    """
    weights = norm(areas) + 1e-300
    weights /= weights.sum(axis=1, keepdims=True)
    offsets = points - np.einsum("sn,sni->si", weights, points)[:, None]
    spreads, axes = np.linalg.eigh((offsets * weights[..., None]).swapaxes(1, 2) @ offsets)
    widths = np.sqrt(np.maximum(spreads / (spreads[:, 2:] + 1e-300), 1e-14))[:, None]
    areas, vectors = areas @ axes * widths, unit(vectors @ axes / widths)
    sizes = norm(areas)
    fluxes = (sizes * crossing_sines(areas, vectors)).sum(axis=1)
    return arcsin_degrees(_sines(fluxes, sizes.sum(axis=1)))


def arcsin_degrees(sines: Floats | float) -> Floats:
    """The angle between field and surface, from `crossing_sines` or a mean of it."""
    return np.degrees(np.arcsin(sines))


def _sines(products: Floats, lengths: Floats) -> Floats:
    defined = lengths > 0
    return np.where(defined, np.minimum(abs(products) / np.where(defined, lengths, 1.0), 1.0), 1.0)
