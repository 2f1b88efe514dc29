"""From results to VTK data sets."""

from .arrays import add_arrays, cell_array, fill_image, multiblock, set_points
from .embedding import embed, embed_data, embedded, embedded_data, embedded_geometry, require_known_format
from .meshes import contour, fill_surfaces

__all__ = [
    "add_arrays",
    "cell_array",
    "contour",
    "embed",
    "embed_data",
    "embedded",
    "embedded_data",
    "embedded_geometry",
    "fill_image",
    "fill_surfaces",
    "multiblock",
    "require_known_format",
    "set_points",
]
