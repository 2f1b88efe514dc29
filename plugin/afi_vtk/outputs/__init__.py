"""From results to VTK data sets."""

from .arrays import add_arrays, cell_array, fill_image, multiblock, set_points
from .embedding import embed, embedded
from .meshes import contour, fill_surfaces

__all__ = [
    "add_arrays",
    "cell_array",
    "contour",
    "embed",
    "embedded",
    "fill_image",
    "fill_surfaces",
    "multiblock",
    "set_points",
]
