"""A hill of H as a vortex: where it ends, how well the field follows it, and whether the field swirls."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..fields import norm, unit
from ..runtime import Array
from ..solution import Patch
from ..surfaces import arcsin_degrees, crossing_sines
from .regions import Components, Region
from .window import Window

LIMIT = 5.0  # degrees: the paper's line between a good surface and a bad one
HALF_TURN = np.pi  # a bend in a stream turns a surface's normal by less than this; swirl turns it by more
_EXACT = 0.3  # degrees: differences below this do not matter
_KNEE = 2.0  # a vortex ends where the angle is this many times its best
_LAPS = 3  # lengths of a vortex for which a streamline that stays is followed
_BANDS = 20  # of H, in which angles are estimated


@dataclass(frozen=True, eq=False)
class Vortex:
    """`angles` (degrees) belong to its levels from the edge inwards, and are estimated on the grid.

    `turning` is the angle through which a level surface's normal turns while a streamline stays on it.
    """

    patch: Patch
    region: Region
    angles: Array
    turning: float

    @property
    def error(self) -> float:
        return max(float(np.median(self.angles)), _EXACT)

    @property
    def merit(self) -> float:
        """Size against error, to choose between two fits."""
        return self.region.volume**0.5 / max(self.error, 0.5)

    def genuine(self, limit: float) -> bool:
        """Whether it swirls, and has a family of levels within `limit` degrees."""
        return bool((self.angles <= limit).sum() >= 3 and self.turning > HALF_TURN)


def vortex_of(window: Window, coefficients: Array, fitted: Array, edge: Array) -> Vortex | None:
    """The hill of H on the candidate, cut where its levels reach the `edge` or stop following the field."""
    grid, basis = window.field.grid, window.basis
    values = basis.values(coefficients, grid)
    seed = (window.profile > 0) & fitted & ~edge
    core = np.unravel_index(np.argmax(np.where(seed, values, -np.inf)), grid.shape)
    bottom, top = float(np.percentile(values[fitted], 2)), float(values[core])
    if top <= bottom:
        return None
    heights = np.where(window.field.valid | (edge & window.beyond), (values - bottom) / (top - bottom), -1.0)

    def hill(level: float) -> tuple[Components, int]:
        parts = Components(heights > level, grid)
        return parts, parts.labels[core]

    low, base = 0.0, 1.0
    for _ in range(6):
        level = (low + base) / 2
        parts, label = hill(level)
        low, base = (level, base) if (parts.labels[edge] == label).any() else (low, level)
    if base == 1.0:
        return None
    parts, label = hill(base)
    inside = np.flatnonzero(parts.labels == label)
    gradient = basis.gradient(coefficients, grid).reshape(-1, 3)[inside] / (top - bottom)
    directions, rise = window.directions.reshape(-1, 3)[inside], heights.ravel()[inside]
    angles = _band_angles((rise - base) / (1 - base), gradient, directions)
    first = int(np.argmax(angles <= max(min(_KNEE * max(angles.min(), _EXACT), LIMIT), angles.min())))
    floor = base + (1 - base) * (first + 0.5) / _BANDS
    parts, label = hill(floor)
    region = parts.region(label, heights - floor, window.frame)
    if len(region.points) < 27:
        return None
    kept = parts.labels.ravel()[inside] == label
    inside, gradient = inside[kept], gradient[kept] / (1 - floor)
    support = ndimage.maximum_filter(parts.labels == label, 3, mode=grid.edge_modes)
    passing = bool(edge.any() and (support & window.beyond & ~edge).any())
    turning = _turning(window, inside, gradient, (rise[kept] - floor) / (1 - floor), passing)
    scale = (top - bottom) * (1 - floor)
    coefficients = coefficients / scale
    coefficients[0] -= (top - scale) / scale
    patch = Patch(basis, coefficients, window.frame, grid.periodic, support)
    return Vortex(patch, region, angles[first:], turning)


def _band_angles(heights: Array, gradient: Array, directions: Array) -> Array:
    """E_A of even levels, short of the top. By the coarea formula, |∇H| summed over a band is an area."""
    bands, slopes = np.minimum(heights * _BANDS, _BANDS - 1).astype(int), norm(gradient)
    areas, fluxes = (
        np.convolve(np.bincount(bands, weights, _BANDS), [1, 1], "valid")[: _BANDS - 3]
        for weights in (slopes, slopes * crossing_sines(gradient, directions))
    )
    return arcsin_degrees(np.where(areas > 0, np.minimum(fluxes / np.maximum(areas, 1e-300), 1), 1))


def _turning(window: Window, inside: Array, gradient: Array, heights: Array, passing: bool) -> float:
    """How far the flow turns the normal of the outer levels while it stays in the vortex, in radians.

    If it is `passing` out through a face, any streamtube is exact, and only turning in one sense counts.
    """
    outer, grid = heights < 0.5, window.field.grid
    normals, slopes = unit(gradient[outer]), norm(gradient[outer])
    # dn/ds is −(∇v̂)ᵀ n, apart from its part along n.
    spins = np.cross(
        normals, np.einsum("pij,pi->pj", window.slopes(window.directions, inside[outer]), normals)
    )
    known = np.isfinite(spins).all(axis=1)
    if not slopes[known].any():
        return 0.0
    cell = grid.spacing.prod()
    area, volume = 2 * slopes.sum() * cell, max((heights > 0.25).sum(), 1) * cell
    length = area**2 / (4 * np.pi * volume)  # of a tube, straight or closed
    directions = window.directions.reshape(-1, 3)[inside[outer]]
    if passing:
        reach = norm(np.ptp(np.unravel_index(inside, grid.shape), axis=1) * grid.spacing)
        advance = max(float(norm(np.average(directions, axis=0, weights=slopes))), 1 / _LAPS)
        rate = norm(np.average(spins[known], axis=0, weights=slopes[known]))
        return float(rate * min(length, reach) / advance)
    if known.mean() > 0.99:  # nothing cuts it open, so streamlines stay for the volume over the inflow
        inflow = area * np.average(crossing_sines(normals, directions), weights=slopes) / 2
        length = min(max(volume / max(inflow, 1e-9 * area), length), _LAPS * length)
    return float(np.average(norm(spins[known]), weights=slopes[known]) * length)
