"""The Automatic method: find every vortex, and fit H to each."""

from .automatic import solve_automatic

__all__ = ["solve_automatic"]
