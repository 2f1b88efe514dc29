"""Seeded flows whose vortices are known, and the score of a method on them.

A flow is built in a box of about unit size, then stretched and turned into the world. It is a base
(`backgrounds`, `columns`) that parts round compact vortices and solid bodies (`inserts`). The fields are
divergence-free and their vortices are at rest, but they do not solve the equations of motion.
"""

from .cases import case
from .scoring import Score, score
from .truth import Case, Vortex

__all__ = ["Case", "Score", "Vortex", "case", "score"]
