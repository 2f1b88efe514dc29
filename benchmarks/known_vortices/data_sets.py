"""Nodes and vectors, indexed [ix, iy, iz, component], as VTK data sets."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import (
    VTK_HEXAHEDRON,
    VTK_TETRA,
    vtkCellArray,
    vtkDataSet,
    vtkImageData,
    vtkRectilinearGrid,
    vtkStructuredGrid,
    vtkUnstructuredGrid,
)

from .geometry import Floats, Indices, length

_HEXAHEDRON = ((0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1))
_TETRAHEDRA = ((0, 1, 2, 6), (0, 2, 3, 6), (0, 3, 7, 6), (0, 7, 4, 6), (0, 4, 5, 6), (0, 5, 1, 6))


def data_set(rng: Generator, grid: str, nodes: Floats, velocity: Floats) -> vtkDataSet:
    """NaN marks solid, which a structured grid masks and an unstructured one leaves out."""
    if grid in ("hexahedra", "tetrahedra"):
        return _unstructured(rng, grid, nodes, velocity)
    if grid == "curvilinear":
        return structured(nodes, velocity)
    data: vtkImageData | vtkRectilinearGrid
    if grid == "image":
        data = vtkImageData()
        steps = np.array([nodes[1, 0, 0], nodes[0, 1, 0], nodes[0, 0, 1]]) - nodes[0, 0, 0]
        data.SetSpacing(*length(steps))
        data.SetDirectionMatrix(*(steps.T / length(steps)).ravel())
    else:
        data = vtkRectilinearGrid()
        data.SetXCoordinates(numpy_to_vtk(nodes[:, 0, 0, 0].copy(), deep=True))
        data.SetYCoordinates(numpy_to_vtk(nodes[0, :, 0, 1].copy(), deep=True))
        data.SetZCoordinates(numpy_to_vtk(nodes[0, 0, :, 2].copy(), deep=True))
    data.SetDimensions(*nodes.shape[:3])
    return _with_velocity(data, _rows(velocity))


def structured(nodes: Floats, velocity: Floats) -> vtkDataSet:
    data = vtkStructuredGrid()
    data.SetDimensions(*nodes.shape[:3])
    data.SetPoints(vtk_points(_rows(nodes)))
    return _with_velocity(data, _rows(velocity))


def cell_array(cells: Indices) -> vtkCellArray:
    """Of cells that all have the same number of points."""
    offsets, array = np.arange(len(cells) + 1) * cells.shape[1], vtkCellArray()
    array.SetData(*(numpy_to_vtkIdTypeArray(a.astype(np.int64), deep=True) for a in (offsets, cells.ravel())))
    return array


def _unstructured(rng: Generator, grid: str, nodes: Floats, velocity: Floats) -> vtkDataSet:
    numbers = np.arange(nodes[..., 0].size).reshape(nodes.shape[:3])
    nx, ny, nz = np.subtract(numbers.shape, 1)
    cells = np.stack([numbers[i : nx + i, j : ny + j, k : nz + k].ravel() for i, j, k in _HEXAHEDRON], axis=1)
    if grid == "tetrahedra":
        cells = cells[:, np.array(_TETRAHEDRA)].reshape(-1, 4)
    cells = cells[np.isfinite(velocity[..., 0]).ravel()[cells].all(axis=1)]
    # Shuffled, so that the order of the points does not give the lattice away.
    used = rng.permutation(np.flatnonzero(np.bincount(cells.ravel())))
    renumbered = np.empty(numbers.size, int)
    renumbered[used] = np.arange(len(used))
    data = vtkUnstructuredGrid()
    data.SetPoints(vtk_points(nodes.reshape(-1, 3)[used]))
    data.SetCells(VTK_TETRA if grid == "tetrahedra" else VTK_HEXAHEDRON, cell_array(renumbered[cells]))
    return _with_velocity(data, velocity.reshape(-1, 3)[used])


def _rows(values: Floats) -> Floats:
    return values.transpose(2, 1, 0, 3).reshape(-1, 3)


def vtk_points(rows: Floats) -> vtkPoints:
    points = vtkPoints()
    points.SetData(numpy_to_vtk(rows, deep=True))
    return points


def _with_velocity(data: vtkDataSet, rows: Floats) -> vtkDataSet:
    fluid = np.isfinite(rows[:, 0])
    arrays = {"velocity": np.nan_to_num(rows)}
    if not fluid.all():
        arrays["vtkValidPointMask"] = fluid.astype(np.int8)
    for name, values in arrays.items():
        array = numpy_to_vtk(values, deep=True)
        array.SetName(name)
        data.GetPointData().AddArray(array)
    data.GetPointData().SetActiveVectors("velocity")
    return data
