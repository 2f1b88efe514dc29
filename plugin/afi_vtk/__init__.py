"""VTK filters for approximate first integrals. They run on pip's vtk and in ParaView."""

from afi_core.errors import AfiError

from .filters.active_ftle import ActiveFTLE
from .filters.analytic_flow import AnalyticFlow
from .filters.poincare_section import PoincareSection
from .filters.vortex_criteria import VortexCriteria

FILTERS = (
    PoincareSection,
    ActiveFTLE,
    VortexCriteria,
    AnalyticFlow,
)

__all__ = [
    "ActiveFTLE",
    "AfiError",
    "AnalyticFlow",
    "PoincareSection",
    "VortexCriteria",
]
