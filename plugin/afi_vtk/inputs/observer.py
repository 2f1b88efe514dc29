"""Whether the analysed field is a velocity, whose vortices may travel."""

from __future__ import annotations

from ..pipeline import Settings
from ..pipeline import shared_parameters as p
from .names import is_other_field
from .source import Source


def is_velocity(source: Source, settings: Settings) -> bool:
    """False for a derived field, and for one whose name says that it is no velocity."""
    derived = settings[p.FIELD] != p.INPUT_VECTORS
    return not (derived or is_other_field(source.vector_name))


def observer_for(source: Source, settings: Settings) -> str:
    """The Observer to use. It is Fixed for a field that is no velocity."""
    return settings[p.OBSERVER] if is_velocity(source, settings) else p.FIXED
