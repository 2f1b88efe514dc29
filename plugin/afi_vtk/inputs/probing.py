"""Values between the nodes of a mesh, by VTK's probe."""

from __future__ import annotations

from typing import Callable

import numpy as np

from afi_core.runtime import Flags, Floats, Ints

from .. import vtk_api as vtk
from ..datasets import values_of
from ..outputs import add_arrays, set_points

CHOSEN = "afi_chosen"  # the cell array of `some_cells`


def on_window(
    grid: vtk.vtkUnstructuredGrid, cells: Ints, points: Floats, values: Floats, window: Ints
) -> Floats:
    """Interpolate in some `cells` of `grid`, moved to `points`, at the whole numbers in `window`."""
    # A face that rounding has moved off a plane of the even grid would lose that plane.
    mesh = _with(grid, np.where(abs(points - np.rint(points)) < 1e-4, np.rint(points), points), values)
    image = vtk.vtkImageData()
    image.SetExtent(window.ravel().tolist())
    probe = vtk.vtkProbeFilter()
    probe.SetInputData(image)
    probe.SetSourceData(some_cells(mesh, np.bincount(cells, minlength=mesh.GetNumberOfCells()) > 0))
    return _found(probe).reshape(*image.GetDimensions()[::-1], -1).swapaxes(0, 2)


def interpolator(
    grid: vtk.vtkUnstructuredGrid, cells: Ints, points: Floats, values: Floats
) -> Callable[[Floats], Floats]:
    """A function that interpolates in some `cells` of `grid`, moved to `points`, at any places (n, 3)."""
    mesh = _with(grid, points, values)
    chosen = np.bincount(cells, minlength=mesh.GetNumberOfCells()) > 0
    polyhedra = chosen & (vtk.cell_types(mesh) == vtk.VTK_POLYHEDRON)
    whole = vtk.vtkAppendFilter()
    whole.AddInputData(some_cells(mesh, chosen & ~polyhedra))
    if polyhedra.any():  # probing one takes a hundred times as long as its tetrahedra do
        split = vtk.vtkDataSetTriangleFilter()
        split.SetInputData(some_cells(mesh, polyhedra))
        split.Update()
        whole.AddInputData(split.GetOutput())
    whole.Update()
    probe = vtk.point_probe(whole.GetOutput())

    def at(places: Floats) -> Floats:
        cloud = vtk.vtkPolyData()
        set_points(cloud, places)
        probe.SetInputData(cloud)
        return _found(probe)

    return at


def _with(grid: vtk.vtkUnstructuredGrid, points: Floats, values: Floats) -> vtk.vtkUnstructuredGrid:
    mesh = vtk.vtkUnstructuredGrid()
    mesh.CopyStructure(grid)
    set_points(mesh, points)
    add_arrays(mesh.GetPointData(), {"values": np.nan_to_num(values)})
    return mesh


def some_cells(mesh: vtk.vtkUnstructuredGrid, flags: Flags) -> vtk.vtkUnstructuredGrid:
    """The flagged cells. The flags stay on `mesh` as an array."""
    add_arrays(mesh.GetCellData(), {CHOSEN: flags})
    chosen = vtk.vtkThreshold()
    chosen.SetInputData(mesh)
    chosen.SetInputArrayToProcess(0, 0, 0, vtk.vtkDataObject.FIELD_ASSOCIATION_CELLS, CHOSEN)
    chosen.SetLowerThreshold(0.5)
    chosen.Update()
    return chosen.GetOutput()


def _found(probe: vtk.vtkProbeFilter) -> Floats:
    """The values (n, k) at the probe's points, NaN outside the mesh."""
    probe.Update()
    arrays = probe.GetOutput().GetPointData()
    valid = values_of(arrays.GetArray("vtkValidPointMask")) != 0
    return np.where(valid[:, None], values_of(arrays.GetArray("values")).reshape(len(valid), -1), np.nan)
