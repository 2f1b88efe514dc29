from __future__ import annotations

from .. import vtk_api as vtk
from ..vtk_api import Data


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
