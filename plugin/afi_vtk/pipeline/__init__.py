"""The filters' base class, their parameters, and MPI ranks."""

from . import shared_parameters
from .base import Filter, Settings, select
from .gathering import gather_blocks
from .parameter import Parameter
from .ranks import ALONE, Ranks, current_ranks
from .shared_parameters import (
    BOUNDS,
    COMPONENTS,
    FIELD,
    MASK,
    MOMENTUM_BARRIER,
    PERIODIC,
    SMOOTHING,
    SOURCE,
    VECTORS,
    VORTICITY,
    VORTICITY_BARRIER,
)

__all__ = [
    "ALONE",
    "BOUNDS",
    "COMPONENTS",
    "FIELD",
    "MASK",
    "MOMENTUM_BARRIER",
    "PERIODIC",
    "SMOOTHING",
    "SOURCE",
    "VECTORS",
    "VORTICITY",
    "VORTICITY_BARRIER",
    "Filter",
    "Parameter",
    "Ranks",
    "Settings",
    "current_ranks",
    "gather_blocks",
    "select",
    "shared_parameters",
]
