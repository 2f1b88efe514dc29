"""What the diagnostic filters share: a plane through the region, and a field to follow streamlines in."""

from __future__ import annotations

import numpy as np

from afi_core.errors import AfiError
from afi_core.fields import FlatGrid, Frame, Spline, plane_rectangle
from afi_core.runtime import Array, Numbers, require_memory

from ..pipeline import Filter, Parameter, Settings, select
from ..pipeline import shared_parameters as p
from ..vtk_api import Data
from .source import Source, open_source, source_of

PLANE_ORIGIN = Parameter("PlaneOrigin", "float", (0.0, 0.0, 0.0), "A point of the plane.", group="Plane")
PLANE_NORMAL = Parameter("PlaneNormal", "float", (0.0, 0.0, 1.0), "The plane's normal.", group="Plane")
TOLERANCE = Parameter(
    "Tolerance", "float", 1e-4, "The error that one step along a streamline may make, in cells of the data.",
    limits=(1e-6, 0.1), group="Streamlines", advanced=True,
)  # fmt: skip


def local_plane(region: Source, settings: Settings) -> tuple[Frame, Array]:
    """The rectangle in which the plane cuts the region: its frame within the region's, and its sides."""
    origin = region.frame.to_local(np.array(settings["PlaneOrigin"]))
    return plane_rectangle(region.bounds, origin, np.array(settings["PlaneNormal"]) @ region.frame.rotation)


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


def spline_of(owner: Filter, data: Data, settings: Settings) -> tuple[Frame, Spline]:
    """The chosen field and its frame. Bounds only place the seeds, so this covers the whole input."""

    def make() -> tuple[Frame, Spline, list[str]]:
        whole = {**settings, "UseInputBounds": 1}
        source = (
            source_of(owner, data, settings)
            if whole == settings
            else open_source(data, whole, owner.progress)
        )
        return source.frame, Spline(source.field()), source.notes

    used = [item for item in p.SOURCE if item not in (p.USE_INPUT_BOUNDS, p.BOUNDS)]
    frame, spline, notes = owner.cached("spline", (data.GetMTime(), select(settings, used)), make)
    owner.warn(*notes)
    return frame, spline
