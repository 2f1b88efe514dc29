"""Vector fields on grids: interpolation, derivatives and periodic seams."""

from .criteria import lambda2, q_criterion
from .derivatives import LineOperator, along_axis, curl, gradient, laplacian, smooth
from .field import Field
from .grid import Frame, Grid
from .interpolation import Spline, Trilinear, interpolate, resample
from .mesh_derivatives import fit_derivative
from .plane import FlatGrid, plane_rectangle
from .seams import Seam, inspect_seam
from .stencils import STENCIL_REACH, is_chebyshev, is_even, smoothing_reach
from .unwrapping import unwrap
from .vectors import dot, norm, unit

__all__ = [
    "STENCIL_REACH",
    "Field",
    "FlatGrid",
    "Frame",
    "Grid",
    "LineOperator",
    "Seam",
    "Spline",
    "Trilinear",
    "along_axis",
    "curl",
    "dot",
    "fit_derivative",
    "gradient",
    "inspect_seam",
    "interpolate",
    "is_chebyshev",
    "is_even",
    "lambda2",
    "laplacian",
    "norm",
    "plane_rectangle",
    "q_criterion",
    "resample",
    "smooth",
    "smoothing_reach",
    "unit",
    "unwrap",
]
