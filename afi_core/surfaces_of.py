"""The level sets of a solution, evaluated from its series."""

from __future__ import annotations

import numpy as np

from .field import Field, resample
from .grid import Array, Grid
from .level_sets import Contour, LevelSets
from .solution import Patch

_POINTS_A_WAVE = 4  # across a vortex's box, for the shortest wave of its series


def patch_level_sets(
    patch: Patch, field: Field, contour: Contour, grid: Grid, clear_of: Array = None
) -> LevelSets:
    """The level sets of |H|. A series over a whole box is sampled on `grid`; a vortex gets a grid of its own."""
    if patch.support is None:
        own = patch.local(grid)
        return LevelSets(
            own, patch.basis.values(patch.coefficients, own), field, contour, patch.frame, clear_of, True
        )
    own = patch.grid(np.maximum(_POINTS_A_WAVE * np.array(patch.basis.shape) // 2, 32))
    covered = resample(patch.grid(patch.support.shape), patch.support.astype(np.float32), own) > 0.5
    values = patch.basis.values(patch.coefficients, own)
    # Negative values stay, so that the lowest levels are interpolated as well as the others.
    values = np.where(covered, values, np.minimum(values, 0))
    return LevelSets(own, values, field, contour, patch.frame, clear_of, span=(0.0, 1.0))


def margin_corners(grid: Grid, margin: float) -> Array:
    """The corners (2, 3) between which a surface is `margin` of a side clear of the grid's open faces."""
    inset = np.where(grid.periodic, -np.inf, margin * grid.lengths)
    return np.stack([grid.lower + inset, grid.lower + grid.lengths - inset])
