"""VTK filters for approximate first integrals. They run on pip's vtk and in ParaView."""

from afi_core.errors import AfiError

from .filters.analytic_flow import AnalyticFlow

FILTERS = (
    AnalyticFlow,
)

__all__ = [
    "AfiError",
    "AnalyticFlow",
]
