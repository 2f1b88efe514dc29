"""From a file to a VTK data set."""

from .files import read, time_steps
from .netcdf import is_xarray
from .notes import ReadingNote, collected_notes
from .trial import try_reading

__all__ = ["ReadingNote", "collected_notes", "is_xarray", "read", "time_steps", "try_reading"]
