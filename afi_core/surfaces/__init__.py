"""Level sets of H as surfaces, their nested families, and their measures."""

from .families import SHARED_VOLUME, distinct, families, members
from .from_solution import margin_corners, patch_level_sets, without_scraps
from .invariance import crossing, degrees, mean_error
from .level_curves import planar_sines, scored_curves
from .level_sets import LEAST_POINTS, Contour, LevelSets, even_levels
from .robustness import HIGHER, finer_grid, robust
from .surface import Surface, even_points, nearest_image, some

__all__ = [
    "HIGHER",
    "LEAST_POINTS",
    "SHARED_VOLUME",
    "Contour",
    "LevelSets",
    "Surface",
    "crossing",
    "degrees",
    "distinct",
    "even_levels",
    "even_points",
    "families",
    "finer_grid",
    "margin_corners",
    "mean_error",
    "members",
    "nearest_image",
    "patch_level_sets",
    "planar_sines",
    "robust",
    "scored_curves",
    "some",
    "without_scraps",
]
