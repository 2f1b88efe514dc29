"""A picture of vortices, with the walls and a few streamlines."""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations, product
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from afi_core.fields import Bricks, Flow, Grid, ReferenceFrame
from afi_core.runtime import Floats
from afi_core.streamlines import Tracer, Velocity
from afi_core.surfaces import subsample

from .. import vtk_api as vtk
from ..filters import Vortex
from ..inputs import Source
from ..outputs import cell_array, contour, fill_lines, fill_surfaces, set_points
from . import writing

_STREAMLINES = 8  # in all, and at least one a vortex
_MOST_VORTICES = 24  # that get a streamline
_LENGTH = 3  # of a streamline each way, in diagonals of its vortex
_WALL_POINTS = 1e6
_LID = 0.02  # of a map's depth, left out at either end so that the uneven surface of a sea is no wall
_MAP_DEPTH = 0.15  # of its width: how deep a map is drawn
_FLAT = 20  # times as wide as thick: such a picture is stretched


def draw_vortices(source: Source, vortices: Sequence[Vortex], down: bool, picture: Path) -> bool:
    """Draw them in the space where they were found. Layers are drawn as a map, whose z may point `down`."""
    layers = scenery(source, [(vortex.outermost.surface.points, vortex.velocity) for vortex in vortices])
    layers.update(surfaces=vtk.vtkPolyData(), cores=vtk.vtkPolyData())
    fill_surfaces(layers["surfaces"], source.frame, [m.surface for v in vortices for m in v.shown], {})
    fill_lines(layers["cores"], [source.frame.to_outer(vortex.core.points) for vortex in vortices], {})
    if not source.space.unlike_axes:
        return draw(layers, picture)
    box = source.frame.to_outer(np.reshape(source.bounds, (3, 2)).T)
    corners = np.array(list(product(*box.T)))
    edges = [corners[[a, b]] for a, b in combinations(range(8), 2) if a ^ b in (1, 2, 4)]
    layers.update(land=layers.pop("walls"), outline=vtk.vtkPolyData())
    fill_lines(layers["outline"], edges, {})
    width, length, depth = np.ptp(box, axis=0)
    scales = np.array([*[max(width, length)] * 2, (-depth if down else depth) / _MAP_DEPTH])
    return _render(_scaled(layers, box[0], scales), picture)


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
    return layers


def _along(velocity: Velocity, sense: int, points: Floats) -> Floats:
    return sense * velocity(points)


def _walls(flow: Flow, source: Source) -> vtk.vtkPolyData:
    """Where the data end inside their box."""
    cells = np.diff(source.bounds)[::2] / source.spacing
    box = np.reshape(source.bounds, (3, 2)).copy()
    box[2] += np.ptp(box[2]) * np.array([1, -1]) * _LID * source.space.unlike_axes
    grid = Grid.uniform(
        box.ravel(), np.clip(cells * min(1, (_WALL_POINTS / cells.prod()) ** (1 / 3)) + 1, 2, None)
    )
    fluid = gaussian_filter(flow.data.on(grid).valid.astype(np.float32), 0.8)
    index, _, triangles = contour(np.asfortranarray(fluid), 0.5)
    walls = vtk.vtkPolyData()
    set_points(walls, source.frame.to_outer(grid.lower + index * grid.spacing))
    walls.SetPolys(cell_array(triangles))
    return walls


def draw(layers: Mapping[str, vtk.vtkPolyData], picture: Path) -> bool:
    """Draw the layers round their surfaces. Flat ones are drawn out to show their depth."""
    low, high = np.reshape(layers["surfaces"].GetBounds(), (3, 2)).T
    sides = high - low
    return _render(
        _scaled(layers, low, np.where(_FLAT * sides < np.median(sides), 4 * sides, sides.max())), picture
    )


def _render(layers: Mapping[str, vtk.vtkPolyData], picture: Path) -> bool:
    """Render in another process, because VTK crashes where there is no OpenGL. False if that fails."""
    with tempfile.TemporaryDirectory() as folder:
        for name, data in layers.items():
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


def _scaled(layers: Mapping[str, vtk.vtkPolyData], low: Floats, scales: Floats) -> dict[str, vtk.vtkPolyData]:
    """The shapes alone, near the origin and about 1 wide."""
    moved = {}
    for name, data in layers.items():
        if data.GetNumberOfCells():
            moved[name] = vtk.vtkPolyData()
            moved[name].CopyStructure(data)
            set_points(moved[name], (vtk.vtk_to_numpy(data.GetPoints().GetData()) - low) / scales)
            if (scales == scales[0]).all():
                moved[name].GetPointData().SetNormals(data.GetPointData().GetNormals())
    return moved
