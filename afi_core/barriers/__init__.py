"""The paper's Algorithm 1: transport barriers of a whole flow, box by box."""

from .boxes import Box, cover
from .cache import BoxCache
from .one_box import Barrier, Rules, Solving
from .survey import Report, Survey, reports_from_arrays, reports_to_arrays
from .tracking import Tracker

__all__ = [
    "Barrier",
    "Box",
    "BoxCache",
    "Report",
    "Rules",
    "Solving",
    "Survey",
    "Tracker",
    "cover",
    "reports_from_arrays",
    "reports_to_arrays",
]
