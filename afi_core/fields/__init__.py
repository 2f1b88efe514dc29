"""Vector fields on grids: interpolation, derivatives and periodic seams."""

from .bricks import Bricks
from .bsplines import Knots, quadratics
from .criteria import lambda2, q_criterion, swirling_strength
from .derivatives import LineOperator, along_axis, curl, gradient, laplacian, smooth
from .field import Field
from .flow import Flow, Sampled
from .grid import Frame, Grid
from .interpolation import Spline, Trilinear, interpolate, resample
from .mesh_derivatives import fit_derivative
from .nodes import MeshNodes, Nodes
from .plane import FlatGrid, plane_rectangle
from .seams import Seam, inspect_seam, runs_on
from .spline_patch import SplinePatch, patches_from_arrays, patches_to_arrays
from .stencils import STENCIL_REACH, is_chebyshev, is_even, smoothing_reach
from .unwrapping import nearest_image, unwrap
from .vectors import dot, norm, unit

__all__ = [
    "STENCIL_REACH",
    "Bricks",
    "Field",
    "FlatGrid",
    "Flow",
    "Frame",
    "Grid",
    "Knots",
    "LineOperator",
    "MeshNodes",
    "Nodes",
    "Sampled",
    "Seam",
    "Spline",
    "SplinePatch",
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
    "nearest_image",
    "norm",
    "patches_from_arrays",
    "patches_to_arrays",
    "plane_rectangle",
    "q_criterion",
    "quadratics",
    "resample",
    "runs_on",
    "smooth",
    "smoothing_reach",
    "swirling_strength",
    "unit",
    "unwrap",
]
