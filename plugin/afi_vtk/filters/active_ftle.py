"""The Active FTLE filter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from afi_core.errors import AfiError
from afi_core.ftle import flow_map, ftle, stretching_time
from afi_core.grid import Frame, Grid
from afi_core.memory import require_memory
from afi_core.plane import FlatGrid

from .. import parameters as p
from ..algorithm import Filter, Settings
from ..outputs import add_arrays, fill_image
from ..parameter import Parameter
from ..source import Source, open_source
from ..tracing import PLANE_NORMAL, PLANE_ORIGIN, TOLERANCE, local_plane, spline_of
from ..vtk_api import Data

_ON_PLANE = ("Sampling", "Plane")


class ActiveFTLE(Filter):
    """The finite-time Lyapunov exponent of the chosen field's streamlines. Its ridges outline vortices.

    With Field set to a barrier field, this is the active FTLE. Streamlines start in the region and run
    through the whole input. The point array `FTLE` is NaN where they leave it. The field array
    `IntegrationTime` holds the time used.
    """

    LABEL = "Active FTLE"
    OUTPUTS = (("FTLE", "vtkImageData"),)
    PARAMETERS = (
        *p.SOURCE,
        replace(
            p.RESOLUTION, advanced=False,
            help="Points along x, y and z; a plane takes the two that lie most nearly in it. Zeros choose "
            "the data's own spacing for a volume, and half of it for a plane.",
        ),
        Parameter(
            "Sampling", "choice", "Plane", "Where to compute the exponent.", choices=("Plane", "Volume"),
            group="Plane",
        ),
        replace(PLANE_ORIGIN, shown_when=_ON_PLANE),
        replace(PLANE_NORMAL, shown_when=_ON_PLANE),
        Parameter(
            "IntegrationTime", "float", 0.0,
            "The time s of x' = field(x); a negative one runs backwards. 0 takes ten times the inverse of "
            "the field's root-mean-square gradient.",
            limits=(-inf, inf), group="Streamlines",
        ),
        TOLERANCE,
    )  # fmt: skip

    def image_geometry(self, data: Data, settings: Settings) -> tuple[Frame, Grid]:
        region = open_source(data, settings)
        placed, grid = _samples(region, settings)
        return Frame(region.frame.to_outer(placed.origin), region.frame.rotation @ placed.rotation), grid

    def compute(self, data: Data, settings: Settings, outputs: Sequence[Data]) -> None:
        placed, grid = _samples(open_source(data, settings), settings)
        # A layer of points all round gives central differences everywhere, and a plane its third direction.
        padded = Grid(tuple(np.r_[x[0] - h, x, x[-1] + h] for x, h in zip(grid.axes, grid.spacing)))
        require_memory(400.0 * padded.size, "The flow map", "Lower Resolution.")
        spline = spline_of(self, data, settings)
        points, inner = placed.to_outer(padded.points()), (slice(1, -1),) * 3
        time = settings["IntegrationTime"] or stretching_time(spline, points[inner])
        values = ftle(
            flow_map(spline, points, time, settings["Tolerance"], self.progress), grid.spacing, time
        )
        values = values[inner]

        fluid = np.isfinite(spline(points[inner].reshape(-1, 3))[:, 0]).reshape(grid.shape)
        values[~fluid] = np.nan
        if np.isnan(values).all():
            raise AfiError(
                f"No streamline stays in the data for the time {time:.3g}. Shorten IntegrationTime, set "
                "Periodic, or move the region into the fluid."
            )
        lost = np.isnan(values[fluid]).mean()
        if lost:
            self.warn(
                f"FTLE is NaN at {100 * lost:.2g} % of the fluid's points, whose streamlines leave the data "
                f"within the time {time:.3g}. A shorter IntegrationTime keeps more."
            )
        fill_image(outputs[0], *self.image_geometry(data, settings), {"FTLE": values})
        outputs[0].GetPointData().SetActiveScalars("FTLE")
        add_arrays(outputs[0].GetFieldData(), {"IntegrationTime": [time]})


def _samples(region: Source, settings: Settings) -> tuple[Frame, Grid]:
    """The output's grid, and its frame within the region's."""
    if settings["Sampling"] == "Volume":
        return Frame(), region.image_grid(settings["Resolution"])
    plane, sides = local_plane(region, settings)
    normal_axis = int(np.argmax(abs(plane.rotation[:, 2])))
    wanted = np.array(settings["Resolution"], float)[[normal_axis - 2, normal_axis - 1]]
    if (wanted == 1).any():
        raise AfiError("Resolution is 1 along the plane. Give 2 or more, or 0 to choose.")
    spacing = 1 / np.linalg.norm(plane.rotation[:, :2] / region.spacing[:, None], axis=0)
    counts = np.where(wanted, wanted, np.rint(2 * sides / spacing) + 1).clip(2)
    require_memory(1200.0 * counts.prod(), "The flow map", "Lower Resolution.")
    return plane, FlatGrid(tuple(np.linspace(0, side, int(count)) for side, count in zip(sides, counts)))
