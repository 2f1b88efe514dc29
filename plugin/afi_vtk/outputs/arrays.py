"""Arrays into VTK data sets. VTK counts points with x fastest; this is where the order changes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from afi_core.fields import Frame, Grid, copy_into
from afi_core.runtime import Array, Floats, Ints

from .. import vtk_api as vtk


def add_arrays(attributes: vtk.vtkFieldData, arrays: Mapping[str, ArrayLike]) -> None:
    """Copy arrays of numbers, (n,) or (n, components), or of strings into point, cell, row or field data."""
    for name, values in arrays.items():
        values = np.asarray(values)
        if values.dtype.kind == "U":
            array = vtk.vtkStringArray()
            for text in values.ravel():
                array.InsertNextValue(str(text))
        else:
            values = values.astype(np.uint8) if values.dtype == bool else values
            array = vtk.numpy_to_vtk(np.ascontiguousarray(values), deep=True)
        array.SetName(name)
        attributes.AddArray(array)


def fill_image(
    image: vtk.vtkImageData,
    frame: Frame,
    grid: Grid,
    arrays: Mapping[str, Array],
    planes: tuple[int, int] | None = None,
) -> None:
    """Make `image` the even `grid`, with point arrays (nx, ny, nz), or (nx, ny, nz, 3) in `frame`.

    With `planes`, the first and the last along x, it is that piece of the grid.
    """
    nx, ny, nz = grid.shape
    image.SetExtent(*(planes or (0, nx - 1)), 0, ny - 1, 0, nz - 1)
    image.SetOrigin(*frame.to_outer(grid.lower))
    image.SetSpacing(*grid.spacing)
    image.SetDirectionMatrix(frame.rotation.ravel().tolist())
    for name, values in arrays.items():
        flat = np.empty((image.GetNumberOfPoints(), *values.shape[3:]), values.dtype)
        copy_into(flat.reshape(values.swapaxes(0, 2).shape).swapaxes(0, 2), values)
        if flat.ndim == 2 and not np.array_equal(frame.rotation, np.eye(3)):
            flat = flat @ frame.rotation.T
        add_arrays(image.GetPointData(), {name: flat})


def set_points(data: vtk.vtkPointSet, points: Floats) -> None:
    """Give `data` the points (n, 3), in double precision, which a distant origin needs."""
    holder = vtk.vtkPoints()
    holder.SetData(vtk.numpy_to_vtk(np.ascontiguousarray(points, float), deep=True))
    data.SetPoints(holder)


def cell_array(cells: Ints) -> vtk.vtkCellArray:
    """A vtkCellArray of cells with equally many points, (n, points a cell)."""
    offsets = np.arange(len(cells) + 1) * cells.shape[1]
    array = vtk.vtkCellArray()
    array.SetData(
        *(vtk.numpy_to_vtk(a, deep=True, array_type=vtk.VTK_ID_TYPE) for a in (offsets, cells.ravel()))
    )
    return array


def multiblock(blocks: Iterable[vtk.vtkDataObject]) -> vtk.vtkMultiBlockDataSet:
    """The `blocks` side by side."""
    whole = vtk.vtkMultiBlockDataSet()
    for index, block in enumerate(blocks):
        whole.SetBlock(index, block)
    return whole
