"""Data sets from arrays indexed [ix, iy, iz], with any components last."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from afi_core.runtime import Array

from .. import vtk_api as vtk
from ..outputs import add_arrays, set_points


def grid_of(coordinates: Sequence[Array], arrays: Mapping[str, Array]) -> vtk.vtkDataSet:
    """A rectilinear grid for three axes, and a structured one for three arrays (nx, ny, nz)."""
    data: vtk.vtkRectilinearGrid | vtk.vtkStructuredGrid
    if coordinates[0].ndim == 1:
        data = vtk.vtkRectilinearGrid()
        data.SetDimensions(*map(len, coordinates))
        for letter, axis in zip("XYZ", coordinates):
            getattr(data, f"Set{letter}Coordinates")(vtk.numpy_to_vtk(np.array(axis, float), deep=True))
    else:
        data = vtk.vtkStructuredGrid()
        data.SetDimensions(*coordinates[0].shape)
        set_points(data, np.column_stack([_flat(values) for values in coordinates]))
    for name, values in arrays.items():
        add_arrays(data.GetPointData(), {name: _flat(values)})
    return data


def cloud_of(coordinates: Sequence[Array], arrays: Mapping[str, Array]) -> vtk.vtkPolyData:
    """Points without cells, from three lists (n,) and arrays (n,) or (n, 3)."""
    data = vtk.vtkPolyData()
    set_points(data, np.column_stack(coordinates))
    add_arrays(data.GetPointData(), arrays)
    return data


def _flat(values: Array) -> Array:
    return values.swapaxes(0, 2).reshape(-1, *values.shape[3:])
