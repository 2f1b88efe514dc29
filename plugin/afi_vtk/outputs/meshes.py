"""Surfaces from VTK's marching cubes, and into its polydata."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from afi_core.fields import Frame
from afi_core.parallel import is_fork
from afi_core.runtime import Array, Floats, Ints, workers
from afi_core.surfaces import Surface

from .. import vtk_api as vtk
from .arrays import add_arrays, cell_array, set_points


def contour(values: Floats, level: float) -> tuple[Floats, Floats, Ints]:
    """The core's `Contour`. It works in grid indices, where single precision is ample whatever the units."""
    if is_fork():
        vtk.vtkSMPTools.SetBackend("Sequential")
    image = vtk.vtkImageData()
    image.SetDimensions(*values.shape)
    flat = values.ravel(order="F")
    image.GetPointData().SetScalars(vtk.numpy_to_vtk(flat))
    edges = vtk.vtkFlyingEdges3D()
    edges.SetInputData(image)
    edges.SetValue(0, level)
    edges.ComputeNormalsOn()
    edges.ComputeScalarsOff()
    edges.Update()
    mesh = edges.GetOutput()
    if not mesh.GetNumberOfPolys():
        return np.zeros((0, 3)), np.zeros((0, 3)), np.zeros((0, 3), int)
    triangles = vtk.vtk_to_numpy(mesh.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    points, normals = map(vtk.vtk_to_numpy, (mesh.GetPoints().GetData(), mesh.GetPointData().GetNormals()))
    return points.copy(), normals.copy(), triangles.astype(np.int32)


def fill_surfaces(
    polydata: vtk.vtkPolyData,
    frame: Frame,
    surfaces: Sequence[Surface],
    labels: Mapping[str, Array],
    travelling: bool = False,
) -> None:
    """All `surfaces` in one data set. `labels` are further cell arrays, with one value a surface.

    If `travelling`, they get their Velocity too.
    """
    with workers() as run:  # hulls take a while, and each surface keeps its own
        run(lambda surface: surface.convexity_deficiency, surfaces)
    sizes = np.array([len(surface.triangles) for surface in surfaces], int)
    starts = np.cumsum([0, *(len(surface.points) for surface in surfaces)])

    def concatenate_field(name: str, *shape: int) -> Array:
        return np.concatenate([np.zeros((0, *shape)), *(getattr(surface, name) for surface in surfaces)])

    set_points(polydata, frame.to_outer(concatenate_field("points", 3)))
    triangles = np.concatenate(
        [np.zeros((0, 3), int), *(s.triangles + at for s, at in zip(surfaces, starts))]
    )
    # A mirrored frame turns the triangles inside out.
    polydata.SetPolys(cell_array(triangles if np.linalg.det(frame.rotation) > 0 else triangles[:, ::-1]))
    del triangles
    normals = (concatenate_field("normals", 3) @ frame.rotation.T).astype(np.float32)
    add_arrays(
        polydata.GetPointData(), {"InvarianceAngle": concatenate_field("point_angles"), "Normals": normals}
    )
    polydata.GetPointData().SetActiveNormals("Normals")
    measures = {
        "IsoValue": "level",
        "MeanAngle": "angle",
        "RoundAngle": "round_angle",
        "Area": "area",
        "Volume": "volume",
        "ConvexityDeficiency": "convexity_deficiency",
    }
    columns = {
        "SurfaceId": np.arange(len(surfaces), dtype=np.int32),
        **{
            name: np.array([getattr(s, measure) for s in surfaces], float)
            for name, measure in measures.items()
        },
        **labels,
    }
    if travelling:
        columns["Velocity"] = np.reshape([s.velocity for s in surfaces], (-1, 3)) @ frame.rotation.T + 0.0
    for name, column in columns.items():  # one at a time, since all together may take a gigabyte
        add_arrays(polydata.GetCellData(), {name: np.repeat(column, sizes, axis=0)})
    polydata.GetCellData().SetActiveScalars("MeanAngle")


def fill_lines(polydata: vtk.vtkPolyData, lines: Sequence[Floats], labels: Mapping[str, Array]) -> None:
    """A cell for each of the `lines` (n, 3). `labels` are cell arrays."""
    set_points(polydata, np.concatenate([np.zeros((0, 3)), *lines]))
    cells, ends = vtk.vtkCellArray(), np.cumsum([len(line) for line in lines], dtype=int)
    for line, end in zip(lines, ends.tolist()):
        own = list(range(end - len(line), end)) * (2 if len(line) == 1 else 1)  # VTK needs two points
        cells.InsertNextCell(len(own), own)
    polydata.SetLines(cells)
    add_arrays(polydata.GetCellData(), labels)
