"""From results to VTK data sets."""

from .arrays import add_arrays, cell_array, fill_image, multiblock, set_points
from .embedding import embed, embed_data, embedded, embedded_data
from .meshes import contour, fill_surfaces

__all__ = [
    "add_arrays",
    "cell_array",
    "contour",
    "embed",
    "embed_data",
    "embedded",
    "embedded_data",
    "fill_image",
    "fill_surfaces",
    "multiblock",
    "set_points",
]
