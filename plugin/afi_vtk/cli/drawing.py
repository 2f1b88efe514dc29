"""A picture of vortices, with the walls and a few streamlines."""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from afi_core.fields import Bricks, Flow, Grid, ReferenceFrame
from afi_core.runtime import Floats
from afi_core.streamlines import Tracer, Velocity
from afi_core.surfaces import subsample

from .. import vtk_api as vtk
from ..inputs import Source
from ..outputs import cell_array, contour, fill_lines, set_points
from . import writing

_STREAMLINES = 8  # in all, and at least one a vortex
_MOST_VORTICES = 24  # that get a streamline
_LENGTH = 3  # of a streamline each way, in diagonals of its vortex
_WALL_POINTS = 1e6
_FLAT = 20  # times as wide as thick: such a picture is stretched


def scenery(source: Source, vortices: Sequence[tuple[Floats, Floats]]) -> dict[str, vtk.vtkPolyData]:
    """The walls, and streamlines through the `vortices`: the local points of each, and its velocity."""
    flow, lines = source.flow(), []
    cell = flow.data.cell if isinstance(flow.data, Bricks) else flow.data.grid.cell
    for points, velocity in vortices[:_MOST_VORTICES]:
        at, size = ReferenceFrame(velocity).apply(flow).at, float(np.linalg.norm(np.ptp(points, axis=0)))
        seeds = subsample(np.roll(points, len(points) // 2, axis=0), max(_STREAMLINES // len(vortices), 1))
        for sense in (1, -1):
            tracer = Tracer(partial(_along, at, sense), float(np.clip(cell, size / 400, size / 100)))
            lines += tracer.paths(seeds, _LENGTH * size)
    layers = {"walls": _walls(flow, source), "streamlines": vtk.vtkPolyData()}
    fill_lines(layers["streamlines"], [source.frame.to_outer(line) for line in lines], {})
    source.finish(*layers.values())
    return layers


def _along(velocity: Velocity, sense: int, points: Floats) -> Floats:
    return sense * velocity(points)


def _walls(flow: Flow, source: Source) -> vtk.vtkPolyData:
    """Where the data end inside their box."""
    cells = np.diff(source.bounds)[::2] / source.spacing
    grid = Grid.uniform(
        source.bounds, np.clip(cells * min(1, (_WALL_POINTS / cells.prod()) ** (1 / 3)) + 1, 2, None)
    )
    fluid = gaussian_filter(flow.data.on(grid).valid.astype(np.float32), 0.8)
    index, _, triangles = contour(np.asfortranarray(fluid), 0.5)
    walls = vtk.vtkPolyData()
    set_points(walls, source.frame.to_outer(grid.lower + index * grid.spacing))
    walls.SetPolys(cell_array(triangles))
    return walls


def draw(layers: Mapping[str, vtk.vtkPolyData], picture: Path) -> bool:
    """Render in another process, because VTK crashes where there is no OpenGL. False if that fails."""
    with tempfile.TemporaryDirectory() as folder:
        for name, data in _upright(layers).items():
            writing.writer(data, Path("layer.vtp"))(Path(folder, f"{name}.vtp"))
        draft = Path(folder, "picture.png")
        script = shutil.copy(Path(__file__).with_name("picture.py"), folder)
        for screen in ([], ["xvfb-run", "-a", "-s", "-screen 0 1280x1024x24 -noreset"]):
            command = [*screen, sys.executable, script, folder, str(draft)]
            try:
                subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=300)
            except (OSError, subprocess.SubprocessError):
                continue
            writing.write_all({picture: lambda path: shutil.copy(draft, path)})
            return True
    return False


def _upright(layers: Mapping[str, vtk.vtkPolyData]) -> dict[str, vtk.vtkPolyData]:
    """The shapes alone, near the origin and about 1 wide. Ocean eddies are drawn out to show their depth."""
    low, high = np.reshape(layers["surfaces"].GetBounds(), (3, 2)).T
    sides = high - low
    scales = np.where(_FLAT * sides < np.median(sides), 4 * sides, sides.max())
    moved = {}
    for name, data in layers.items():
        if data.GetNumberOfCells():
            moved[name] = vtk.vtkPolyData()
            moved[name].CopyStructure(data)
            set_points(moved[name], (vtk.vtk_to_numpy(data.GetPoints().GetData()) - low) / scales)
            if (scales == scales[0]).all():
                moved[name].GetPointData().SetNormals(data.GetPointData().GetNormals())
    return moved
