"""The Automatic method: find every vortex, and fit H to each."""

from .automatic import solve_automatic
from .refit import refit

__all__ = [
    "refit",
    "solve_automatic",
]
