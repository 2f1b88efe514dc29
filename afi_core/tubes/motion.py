"""How the fluid moves across the cores of tubes: how they travel, and whether they deform.

In a flow that is steady in some frame, each core is nearly a streamline in that frame. The fluid's velocity
across all cores is then that of the frame, and whatever is left over changes the flow.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..fields import norm
from ..runtime import Floats

_MIN_BEND = 0.05  # a mean square sine: a core that bends less is straight, and has no velocity along itself
_ROUNDING = 1e-6
_AXIS_ERROR = 0.15  # radians, by which the flow along a steady, bent core may seem to cross it


class CoreMotion(NamedTuple):
    """At stations along a core: its `axis` (n, 3), the fluid's `velocities` (n, 3) and their `spans` (n,)."""

    axis: Floats
    velocities: Floats
    spans: Floats

    def translation(self, least_bend: float = _MIN_BEND) -> Floats:
        """The one velocity (3,) whose part across the axis is nearest to the fluid's, at all stations."""
        weights = (self.spans / self.spans.sum())[:, None, None]
        across = (np.eye(3) - self.axis[:, :, None] * self.axis[:, None]) * weights
        return np.linalg.pinv(across.sum(axis=0), least_bend) @ np.einsum(
            "sij,sj->i", across, self.velocities
        )

    def crossing_speed(self, frame: Floats) -> float:
        """The root mean square speed of the fluid across the core, seen from a `frame` of velocity (3,)."""
        left = self.velocities - frame
        across = (norm(np.cross(left, self.axis)) - _AXIS_ERROR * norm(left)).clip(0)
        return float(np.sqrt(np.average(across**2, weights=self.spans)))


def common_translation(motions: Sequence[CoreMotion], weights: Floats) -> Floats:
    """The velocity (3,) of the frame in which several cores, each with its weight, are nearest to rest."""
    if not motions:
        return np.zeros(3)
    weighted = (own._replace(spans=own.spans / own.spans.sum() * w) for own, w in zip(motions, weights))
    return CoreMotion(*map(np.concatenate, zip(*weighted))).translation(_ROUNDING)
