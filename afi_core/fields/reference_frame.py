"""The observer from whom a velocity field is seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime import Floats
from .flow import Flow


@dataclass(frozen=True, eq=False)
class ReferenceFrame:
    """A frame that translates at `velocity` (3,) through the frame of the data.

    It is `confirmed` if the equation of motion shows that the vortex which is seen from it is steady there.
    That does not count when two frames are compared.
    """

    velocity: Floats
    confirmed: bool = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ReferenceFrame) and np.array_equal(self.velocity, other.velocity)

    def __hash__(self) -> int:
        return hash(tuple(self.velocity.tolist()))

    def apply(self, flow: Flow) -> Flow:
        """Return the flow whose `at` gives the velocities in this frame. Its data and nodes stay as given."""
        if self == AT_REST:
            return flow
        at = flow.at
        return Flow(flow.data, flow.mesh, lambda points: at(points) - self.velocity)


AT_REST = ReferenceFrame(np.zeros(3))  # the frame of the data
