"""A plane through the region, and a grid on it."""

from __future__ import annotations

import numpy as np

from afi_core.errors import AfiError
from afi_core.fields import FlatGrid, Frame, plane_rectangle
from afi_core.runtime import Floats, Numbers, require_memory

from ..pipeline import Settings
from ..pipeline import shared_parameters as p
from .source import Source


def local_plane(region: Source, settings: Settings) -> tuple[Frame, Floats]:
    """The rectangle in which the plane cuts the region: its frame within the region's, and its sides."""
    region.require_unmoved("A plane")
    origin = region.frame.to_local(np.array(settings[p.PLANE_ORIGIN]))
    return plane_rectangle(region.bounds, origin, np.array(settings[p.PLANE_NORMAL]) @ region.frame.rotation)


def plane_grid(
    region: Source, settings: Settings, resolution: Numbers = (0, 0, 0), refinement: int = 1
) -> tuple[Frame, FlatGrid]:
    """Even points on `local_plane`, as many as `resolution` gives the two axes that lie most nearly in it.

    A zero takes `refinement` points a cell of the data.
    """
    plane, sides = local_plane(region, settings)
    across = int(np.argmax(abs(plane.rotation[:, 2])))
    wanted = np.array(resolution, float)[[across - 2, across - 1]]
    if (wanted == 1).any():
        raise AfiError("Resolution is 1 along the plane. Give 2 or more, or 0 to choose.")
    cells = sides * np.linalg.norm(plane.rotation[:, :2] / region.spacing[:, None], axis=0)
    counts = np.where(wanted, wanted, np.rint(refinement * cells) + 1).clip(2)
    require_memory(1200.0 * counts.prod(), "The plane's grid", "Lower Resolution, or analyse a smaller box.")
    return plane, FlatGrid(tuple(np.linspace(0, side, int(count)) for side, count in zip(sides, counts)))
