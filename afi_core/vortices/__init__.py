"""The Automatic method: find every vortex, fit H to each, and describe it."""

from .automatic import solve_automatic
from .cores import Core, core_of
from .kinds import Kind, kinds_of
from .on_ranks import solve_on_ranks
from .refit import refit
from .tracking import Identities, Sighting, VortexTracker
from .verdict import MOST_TURNS

__all__ = [
    "MOST_TURNS",
    "Core",
    "Identities",
    "Kind",
    "Sighting",
    "VortexTracker",
    "core_of",
    "kinds_of",
    "refit",
    "solve_automatic",
    "solve_on_ranks",
]
