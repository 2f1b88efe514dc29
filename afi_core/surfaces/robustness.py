"""The paper's second condition on a surface: that it keeps its topology at a higher order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..fields import Grid, Sampled, SplinePatch, nearest_image
from ..runtime import Floats, Ints
from ..solution import Patch, Solution
from .families import share_inside
from .from_solution import patch_level_sets
from .level_sets import Contour, LevelSets
from .surface import Surface, subsample

ORDER_STEP = 2  # the step in order


def finer_grid(grid: Grid, order: int) -> Grid:
    """`grid`, with more points on any axis that has too few for `order`."""
    if min(grid.shape) >= 2 * order + 2:
        return grid
    return Grid.uniform(grid.bounds, np.maximum(grid.shape, 2 * order + 2), grid.periodic)


def keep_topology(
    surfaces: Sequence[Surface], higher: Solution, field: Sampled, grid: Grid, contour: Contour
) -> Ints:
    """Whether the level of `higher` through each surface has a part of the same topology in its place.

    In its place means that each holds more than half of the other's volume.
    """
    periods = np.array(field.grid.periods)
    level_sets: dict[Patch | SplinePatch, LevelSets] = {}

    def survives(surface: Surface) -> bool:
        probes = subsample(surface.points, 200)
        levels = [np.median(abs(_values(patch, probes, periods))) for patch in higher.patches]
        if not any(levels):
            return False
        patch = higher.patches[int(np.argmax(levels))]
        if patch not in level_sets:
            level_sets[patch] = patch_level_sets(patch, field, contour, grid)
        inside = surface.interior_points(64, periods)
        return any(
            other.topology == surface.topology
            and share_inside(inside, other, periods) > 0.5
            and share_inside(other.interior_points(64, periods), surface, periods) > 0.5
            for other in level_sets[patch](float(max(levels)))
        )

    return np.array([survives(surface) for surface in surfaces], np.uint8)


def _values(patch: Patch | SplinePatch, points: Floats, periods: Floats) -> Floats:
    """One patch's share of H."""
    if isinstance(patch, SplinePatch):
        values = np.zeros(len(points))
        for inside, heights, _ in patch.pieces(points):
            values[inside] = heights * (heights < 1)  # 1 is inside a child
        return values
    middle = patch.frame.to_outer(patch.basis.lower + patch.basis.lengths / 2)
    local = patch.frame.to_local(middle + nearest_image(points - middle, periods))
    if patch.support is None:
        return patch.basis.at(patch.coefficients, local)[0]
    values, covered = np.zeros(len(points)), patch.covers(local)
    values[covered] = np.maximum(patch.basis.at(patch.coefficients, local[covered])[0], 0)
    return values
