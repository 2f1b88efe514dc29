"""VTK filters for approximate first integrals. They run on pip's vtk and in ParaView."""

from afi_core.errors import AfiError
from afi_core.runtime import forward_old_paths

from .filters.active_ftle import ActiveFTLE
from .filters.analytic_flow import AnalyticFlow
from .filters.approximate_first_integral import ApproximateFirstIntegral
from .filters.barrier_extraction import BarrierExtraction
from .filters.barrier_field import BarrierField
from .filters.convergence_study import ConvergenceStudy
from .filters.invariance_error import InvarianceErrorFilter
from .filters.planar_error import PlanarErrorFilter
from .filters.poincare_section import PoincareSection
from .filters.vortex_criteria import VortexCriteria

FILTERS = (
    ApproximateFirstIntegral,
    InvarianceErrorFilter,
    BarrierExtraction,
    PoincareSection,
    ActiveFTLE,
    VortexCriteria,
    ConvergenceStudy,
    BarrierField,
    PlanarErrorFilter,
    AnalyticFlow,
)

__all__ = [
    "ActiveFTLE",
    "AfiError",
    "AnalyticFlow",
    "ApproximateFirstIntegral",
    "BarrierExtraction",
    "BarrierField",
    "ConvergenceStudy",
    "InvarianceErrorFilter",
    "PlanarErrorFilter",
    "PoincareSection",
    "VortexCriteria",
]

forward_old_paths(__name__)
