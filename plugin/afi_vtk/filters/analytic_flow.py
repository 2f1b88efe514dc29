"""The Analytic Flow source."""

from __future__ import annotations

from math import inf, pi

from afi_core import flows
from afi_core.fields import Frame, Grid
from afi_core.runtime import require_memory

from .. import vtk_api as vtk
from ..outputs import fill_image
from ..pipeline import Filter, Parameter, Settings

_FLOW = Parameter(
    "Flow", "choice", "ABC",
    "ABC and Antuono are periodic on [0, 2π]³. Hill's vortex lies in [-2, 2]³; as printed in the "
    "paper, its velocity jumps on the sphere.",
    choices=("ABC", "Antuono", "Hill", "Hill As Printed"),
)  # fmt: skip
_COEFFICIENTS = Parameter(
    "Coefficients", "float", (3**0.5, 2**0.5, 1.0), "A, B and C. The flow is integrable if one is 0.",
    shown_when=("Flow", "ABC"),
)  # fmt: skip
_RESOLUTION = Parameter(
    "Resolution", "int", (64, 64, 64), "Grid points along x, y and z, both end points included.",
    limits=(2, inf),
)  # fmt: skip


class AnalyticFlow(Filter):
    """One of the paper's analytic flows, as an image with the point array `velocity`."""

    LABEL = "Analytic Flow"
    INPUT_TYPES = ()
    OUTPUTS = (("Flow", "vtkImageData"),)
    PARAMETERS = (_FLOW, _COEFFICIENTS, _RESOLUTION)

    def image_geometry(self, data: vtk.vtkDataObject, settings: Settings) -> tuple[Frame, Grid]:
        nx, ny, nz = settings[_RESOLUTION]
        require_memory(160.0 * nx * ny * nz, f"A flow on {nx}×{ny}×{nz} points", "Lower Resolution.")
        side = (-2.0, 2.0) if settings[_FLOW].startswith("Hill") else (0.0, 2 * pi)
        return Frame(), Grid.uniform(side * 3, settings[_RESOLUTION])

    def compute(self, data: vtk.vtkDataObject, settings: Settings, outputs: tuple[vtk.vtkImageData]) -> None:
        frame, grid = self.image_geometry(data, settings)
        if settings[_FLOW] == "ABC":
            velocity = flows.abc(grid.points(), *settings[_COEFFICIENTS])
        elif settings[_FLOW] == "Antuono":
            velocity = flows.antuono(grid.points())
        else:
            velocity = flows.hill(grid.points(), continuous=settings[_FLOW] == "Hill")
        fill_image(outputs[0], frame, grid, {"velocity": velocity})
        outputs[0].GetPointData().SetActiveVectors("velocity")
