"""From a file to a VTK data set."""

from .files import read, time_steps

__all__ = ["read", "time_steps"]
