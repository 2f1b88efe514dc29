"""From a VTK data set to a field on a grid."""

from .blocks import as_data_set, points_of, recentre
from .on_lattice import rotate
from .plane import PLANE_NORMAL, PLANE_ORIGIN, TOLERANCE, local_plane, plane_grid, spline_of
from .source import Source, open_source, source_of

__all__ = [
    "PLANE_NORMAL",
    "PLANE_ORIGIN",
    "TOLERANCE",
    "Source",
    "as_data_set",
    "local_plane",
    "open_source",
    "plane_grid",
    "points_of",
    "recentre",
    "rotate",
    "source_of",
    "spline_of",
]
