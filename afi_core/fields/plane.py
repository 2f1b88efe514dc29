"""The part of a plane that lies in a box."""

from __future__ import annotations

from itertools import product

import numpy as np

from ..errors import AfiError
from ..runtime import Floats, Numbers
from .grid import Frame, Grid
from .vectors import unit


class FlatGrid(Grid):
    """Two even axes, and a third with the one point 0."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "axes", (*self.axes[:2], np.zeros(1)))

    @property
    def spacing(self) -> Floats:
        across = self.spans[:2] / (np.array(self.shape[:2]) - 1)
        return np.append(across, across.min())


def plane_rectangle(bounds: Numbers, origin: Floats, normal: Floats) -> tuple[Frame, Floats]:
    """The rectangle round a plane's cut through a box: a frame at its corner, and its two side lengths.

    The frame's third axis is the unit normal, up to its sign. On a coordinate plane the first two are the
    other coordinate axes in cyclic order: (y, z), (z, x) or (x, y).
    """
    if not np.any(normal):
        raise AfiError("PlaneNormal is zero. Give a direction, such as 0, 0, 1.")
    nearest = int(np.argmax(abs(normal)))
    normal = unit(normal / normal[nearest])
    first = unit(np.eye(3)[nearest - 2] - normal * normal[nearest - 2])
    frame = Frame(origin, np.stack([first, np.cross(normal, first), normal], axis=1))

    limits = np.reshape(bounds, (3, 2))
    size = np.ptp(limits, axis=1).max()
    corners = frame.to_local(np.array(list(product(*limits))))
    height = np.where(abs(corners[:, 2]) < 1e-6 * size, 0.0, corners[:, 2])
    cuts = list(corners[height == 0])
    for i, j in product(np.flatnonzero(height < 0), np.flatnonzero(height > 0)):
        cuts.append(corners[i] + (corners[j] - corners[i]) * height[i] / (height[i] - height[j]))
    if not cuts or np.ptp(cuts, axis=0)[:2].min() < 1e-6 * size:
        raise AfiError("The plane misses the region. Put PlaneOrigin inside the input and inside Bounds.")
    return Frame(frame.to_outer(np.min(cuts, axis=0)), frame.rotation), np.ptp(cuts, axis=0)[:2]
