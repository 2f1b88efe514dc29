"""The Poincare Section filter."""

from __future__ import annotations

from math import inf

import numpy as np

from afi_core.errors import AfiError
from afi_core.fields import norm
from afi_core.runtime import Floats, require_memory
from afi_core.streamlines import poincare_section

from .. import vtk_api as vtk
from ..inputs import local_plane, source_of, spline_of
from ..outputs import add_arrays, cell_array, set_points
from ..pipeline import Filter, Parameter, Settings
from ..pipeline import shared_parameters as p

_SEED_COUNT = Parameter(
    "SeedCount", "int", (20, 20), "Seeds along the plane's two sides.",
    limits=(1, inf), group="Plane",
)  # fmt: skip
_ARCLENGTH = Parameter(
    "Arclength", "float", 0.0,
    "How far each streamline is followed. 0 takes 100 diagonals of the region.",
    limits=(0, inf), group="Streamlines", by_hand=0.0,
)  # fmt: skip
_TRANSIENT = Parameter(
    "Transient", "float", 0.0, "Crossings before this arclength are dropped.",
    limits=(0, inf), group="Streamlines",
)  # fmt: skip


class PoincareSection(Filter):
    """The points where streamlines pierce a plane. Tori draw closed curves, and chaos a cloud.

    Seeds cover the plane's cut through the region, and their streamlines run through the whole input,
    wrapping on periodic axes. Point arrays: `SeedId`, `Arclength`, and `Direction` (1 along the normal,
    -1 against it). Field array: `Seeds`.
    """

    LABEL = "Poincare Section"
    OUTPUTS = (("Crossings", "vtkPolyData"),)
    PARAMETERS = (*p.SOURCE, p.PLANE_ORIGIN, p.PLANE_NORMAL, _SEED_COUNT, _ARCLENGTH, _TRANSIENT, p.TOLERANCE)

    def compute(self, data: vtk.vtkDataObject, settings: Settings, outputs: tuple[vtk.vtkPolyData]) -> None:
        region = source_of(self, data, settings)
        limits = np.reshape(region.bounds, (3, 2))
        arclength = settings[_ARCLENGTH] or 100 * float(norm(np.ptp(limits, axis=1)))
        if settings[_TRANSIENT] >= arclength:
            raise AfiError(
                f"Transient drops the whole Arclength of {arclength:g}. Make it shorter than that."
            )
        plane, sides = local_plane(region, settings)
        seeds = plane.to_outer(_seed_grid(sides, settings[_SEED_COUNT]))
        inside = (abs(seeds - limits.mean(axis=1)) <= 0.500001 * np.ptp(limits, axis=1)).all(axis=1)
        frame, spline = spline_of(self, data, settings)
        seeds = frame.to_local(region.frame.to_outer(seeds[inside]))
        seeds = seeds[norm(spline(seeds)) > 0]
        if not len(seeds):
            raise AfiError("No seed lies in moving fluid. Move the plane or raise SeedCount.")
        plane = plane.placed(region.frame).placed(frame.inverse)
        normal = plane.rotation[:, 2] * np.sign(
            frame.rotation @ plane.rotation[:, 2] @ settings[p.PLANE_NORMAL]
        )
        section = poincare_section(
            spline, seeds, plane.origin, normal, arclength, settings[_TRANSIENT], settings[p.TOLERANCE],
            self.progress,
        )  # fmt: skip

        ended = int((section.reached < 0.999 * arclength).sum())
        if ended:
            self.warn(
                f"{ended} of {len(seeds)} streamlines left the data or stayed within one cell before "
                "Arclength. If the data are periodic, set Periodic."
            )
        if not len(section.points):
            self.warn(
                "No streamline returns to the plane. Put the plane across the flow, or raise Arclength."
            )
        output = outputs[0]
        set_points(output, frame.to_outer(section.points))
        output.SetVerts(cell_array(np.arange(len(section.points))[:, None]))
        add_arrays(
            output.GetPointData(),
            {"SeedId": section.seed, "Arclength": section.arclength, "Direction": section.direction},
        )
        output.GetPointData().SetActiveScalars("SeedId")
        add_arrays(output.GetFieldData(), {"Seeds": frame.to_outer(seeds)})
        region.finish(output)


def _seed_grid(sides: Floats, counts: tuple[int, int]) -> Floats:
    """The centres of a rectangle's cells, (n, 3). Its edges are often walls or symmetry lines."""
    require_memory(2000.0 * counts[0] * counts[1], f"{counts[0]}×{counts[1]} seeds", "Lower SeedCount.")
    u, v = ((np.arange(count) + 0.5) * side / count for side, count in zip(sides, counts))
    return np.stack(np.meshgrid(u, v, [0.0]), axis=-1).reshape(-1, 3)
