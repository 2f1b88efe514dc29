"""Whether the analysed field is a velocity, whose vortices may travel."""

from __future__ import annotations

import re

from ..pipeline import Settings
from ..pipeline import shared_parameters as p
from .names import bare_name
from .source import Source

# Magnetic and electric fields, currents in a plasma, and what is derived from a velocity.
_NOT_VELOCITY = re.compile(
    r"([bhej]|bb|b[0-9]|mag)[ _]?(field|vec|vector|tot|total|mean)?[ _:]?([xyz0-3r]|theta|phi)?"
    r"|.*(magnet|electr|b_?field|current[ _]?density|vort|curl|laplac|barrier).*|omega[ _]?[xyz]?",
    re.IGNORECASE,
)


def observer_for(source: Source, settings: Settings) -> str:
    """The Observer to use. It is Fixed for a derived field, and for one whose name says it is no velocity."""
    derived = settings[p.FIELD] != p.INPUT_VECTORS
    named = _NOT_VELOCITY.fullmatch(bare_name(source.vector_name))
    return p.FIXED if derived or named else settings[p.OBSERVER]
