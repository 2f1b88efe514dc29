"""The streamline integrator and what it gives: evidence, Poincaré sections and the FTLE."""

from .evidence import streamline_evidence
from .ftle import flow_map, ftle, stretching_time
from .integrator import advance
from .poincare import poincare_section
from .tracer import Tracer

__all__ = [
    "Tracer",
    "advance",
    "flow_map",
    "ftle",
    "poincare_section",
    "streamline_evidence",
    "stretching_time",
]
