"""What a VTK data object holds: its blocks, its arrays and its axes."""

from __future__ import annotations

import numpy as np

from afi_core.errors import AfiError
from afi_core.runtime import Array

from . import vtk_api as vtk
from .vtk_api import Data


def leaves(data: Data) -> list[Data]:
    """The data sets and tables in `data` that are not empty."""
    if data is None:
        return []
    if not data.IsA("vtkCompositeDataSet"):
        kind = vtk.vtkDataObject.ROW if data.IsA("vtkTable") else vtk.vtkDataObject.POINT
        return [data] if data.GetNumberOfElements(kind) else []
    found, iterator = [], data.NewIterator()
    iterator.InitTraversal()
    while not iterator.IsDoneWithTraversal():
        found += leaves(iterator.GetCurrentDataObject())
        iterator.GoToNextItem()
    return found


def arrays_in(attributes: Data) -> list[Data]:
    """The arrays of some point, cell or row data that have a name."""
    arrays = map(attributes.GetAbstractArray, range(attributes.GetNumberOfArrays()))
    return [array for array in arrays if array.GetName()]


def values_of(array: Data) -> Array:
    """A VTK array's values, without a copy where possible."""
    if not array.IsA("vtkDataArray"):
        raise AfiError(
            f"{array.GetName()!r} holds text{_first_text(array)}. Correct that entry, or choose numbers."
        )
    if array.GetDataType() == vtk.VTK_BIT:
        bits, array = array, vtk.vtkUnsignedCharArray()
        array.DeepCopy(bits)
    return vtk.vtk_to_numpy(array)


def _first_text(array: Data) -> str:
    for row in range(array.GetNumberOfValues()):
        text = array.GetVariantValue(row).ToString()
        try:
            float(text)
        except ValueError:
            return f" ({text!r} in data row {row + 1})"
    return ""


def is_structured(block: Data) -> bool:
    return any(map(block.IsA, ("vtkImageData", "vtkRectilinearGrid", "vtkStructuredGrid")))


def node_counts(block: Data) -> Array:
    """A structured block's number of points along each axis."""
    return np.diff(block.GetExtent())[::2] + 1


def structured_axes(block: Data) -> tuple[Array, Array, list[Array]]:
    """Origin, direction matrix and coordinates along the axes, of an image or a rectilinear grid."""
    if block.IsA("vtkRectilinearGrid"):
        axes = [values_of(getattr(block, f"Get{letter}Coordinates")()).astype(float) for letter in "XYZ"]
        return np.zeros(3), np.eye(3), axes
    extent = np.reshape(block.GetExtent(), (3, 2))
    axes = [step * np.arange(low, high + 1) for step, (low, high) in zip(block.GetSpacing(), extent)]
    matrix = block.GetDirectionMatrix()
    direction = np.array([[matrix.GetElement(i, j) for j in range(3)] for i in range(3)])
    return np.array(block.GetOrigin()), direction, axes
