"""What the filters that follow streamlines share: the plane, the tolerance and the interpolated field."""

from __future__ import annotations

import numpy as np

from afi_core.grid import Array, Frame
from afi_core.plane import plane_patch
from afi_core.spline import Spline

from . import parameters as p
from .algorithm import Filter, Settings, select
from .parameter import Parameter
from .source import Source, open_source
from .vtk_api import Data

PLANE_ORIGIN = Parameter("PlaneOrigin", "float", (0.0, 0.0, 0.0), "A point of the plane.", group="Plane")
PLANE_NORMAL = Parameter("PlaneNormal", "float", (0.0, 0.0, 1.0), "The plane's normal.", group="Plane")
TOLERANCE = Parameter(
    "Tolerance", "float", 1e-4, "The error that one step along a streamline may make, in cells of the data.",
    limits=(1e-6, 0.1), group="Streamlines", advanced=True,
)  # fmt: skip


def local_plane(region: Source, settings: Settings) -> tuple[Frame, Array]:
    """The rectangle in which the plane cuts the region: its frame within the region's, and its sides."""
    origin = region.frame.to_local(np.array(settings["PlaneOrigin"]))
    return plane_patch(region.bounds, origin, np.array(settings["PlaneNormal"]) @ region.frame.rotation)


def whole_source(data: Data, settings: Settings) -> Source:
    """Bounds only place the seeds: streamlines run through all of the input."""
    return open_source(data, {**settings, "UseInputBounds": 1})


def spline_of(owner: Filter, data: Data, settings: Settings) -> Spline:
    """The chosen field over the whole input, kept until the input or its settings change."""

    def make() -> tuple[Spline, list[str]]:
        source = whole_source(data, settings)
        return Spline(source.field()), source.notes

    used = [item for item in p.SOURCE if item not in (p.USE_INPUT_BOUNDS, p.BOUNDS)]
    spline, notes = owner.cached("spline", (data.GetMTime(), select(settings, used)), make)
    owner.warn(*notes)
    return spline
