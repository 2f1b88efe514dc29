"""The streamline integrator and what it gives: evidence, Poincaré sections and the FTLE."""

from .evidence import streamline_evidence
from .ftle import flow_map, lyapunov_exponents, stretching_time
from .integrator import Tracer, Velocity, advance
from .poincare import poincare_section

__all__ = [
    "Tracer",
    "Velocity",
    "advance",
    "flow_map",
    "lyapunov_exponents",
    "poincare_section",
    "streamline_evidence",
    "stretching_time",
]
