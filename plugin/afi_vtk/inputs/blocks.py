"""The parts of a data object, and their geometry as arrays."""

from __future__ import annotations

import re
from typing import TypeVar, cast

import numpy as np
from scipy import sparse

from afi_core.errors import AfiError
from afi_core.runtime import Array, Flags, Floats

from .. import vtk_api as vtk
from ..datasets import STRUCTURED, Block, Structured, arrays_in, node_counts, structured_axes, values_of
from ..outputs import add_arrays, set_points
from .names import bare_name

D = TypeVar("D", bound=vtk.vtkDataSet)
_COORDINATE = r"(?:points?|pos(?:ition)?|coord(?:inate)?s?)"


def as_data_set(block: Block) -> vtk.vtkDataSet:
    """A table as a cloud of points; a data set as it is."""
    if not isinstance(block, vtk.vtkTable):
        return block
    columns = arrays_in(block.GetRowData())

    def named(pattern: str) -> list[vtk.vtkAbstractArray]:
        return [column for column in columns if re.fullmatch(pattern, bare_name(column.GetName()))]

    found = [
        named(rf"{letter}([-_ ]?{_COORDINATE})?|{_COORDINATE}[-_: ]?[{letter}{index}]")[:1]
        for index, letter in enumerate("xyz")
    ]
    used = [column for column in named(_COORDINATE) if column.GetNumberOfComponents() == 3][:1]
    if all(found):
        used = [column for (column,) in found]
    if not used:
        cause = "is 2D: it has no column z" if found[0] and found[1] else "has no columns x, y and z"
        names = ", ".join(column.GetName() for column in columns)
        raise AfiError(f"The table {cause}, only: {names}. Give its coordinates the names x, y and z.")
    cloud = vtk.vtkPolyData()
    set_points(cloud, np.column_stack([values_of(column) for column in used]))
    for column in columns:
        if not any(column is coordinate for coordinate in used):
            cloud.GetPointData().AddArray(column)
    if block.GetRowData().GetVectors() is not None:
        cloud.GetPointData().SetActiveVectors(block.GetRowData().GetVectors().GetName())
    return cloud


def has_volume(block: vtk.vtkDataSet) -> bool:
    """Whether a data set has 3D cells."""
    if isinstance(block, STRUCTURED):
        return bool(node_counts(block).min() > 1)
    if isinstance(block, vtk.vtkUnstructuredGrid) and block.GetNumberOfCells():
        return bool(solid_cells(block).any())
    return not isinstance(block, vtk.vtkPolyData) and block.GetNumberOfCells() > 0


def solid_cells(grid: vtk.vtkUnstructuredGrid) -> Flags:
    """Which cells of an unstructured grid are 3D."""
    _, examples, kind = np.unique(vtk.cell_types(grid), return_index=True, return_inverse=True)
    return np.array([grid.GetCell(int(cell)).GetCellDimension() == 3 for cell in examples])[kind]


def points_of(block: vtk.vtkDataSet) -> Floats:
    """A data set's points, (n, 3)."""
    if isinstance(block, vtk.vtkPointSet):
        points = values_of(block.GetPoints().GetData()).astype(float)
    else:
        origin, direction, axes = structured_axes(cast("vtk.vtkImageData | vtk.vtkRectilinearGrid", block))
        z, y, x = np.meshgrid(*axes[::-1], indexing="ij", copy=False)
        points = origin + np.stack([x, y, z], axis=-1).reshape(-1, 3) @ direction.T
    if not np.isfinite(points).all():
        first = np.flatnonzero(~np.isfinite(points).all(axis=1))[0]
        raise AfiError(
            f"A coordinate is missing or infinite in point or data row {first + 1}. Correct or remove it."
        )
    return points


def sample_places(block: vtk.vtkDataSet, on_cells: bool) -> Floats:
    """A data set's points, or the centres of its cells, (n, 3)."""
    return recentre(block, points_of(block), to_cells=True) if on_cells else points_of(block)


def shallow_copy(block: D) -> D:
    """A copy to which arrays can be added."""
    copy = block.NewInstance()
    copy.ShallowCopy(block)
    return cast(D, copy)


def coordinate_error(block: vtk.vtkDataSet) -> float:
    """How far rounding may have moved a data set's points."""
    array = None
    if isinstance(block, vtk.vtkPointSet):
        array = block.GetPoints().GetData()
    elif isinstance(block, vtk.vtkRectilinearGrid):
        array = block.GetXCoordinates()
    single = array is not None and array.GetDataTypeSize() == 4
    return float(np.finfo(np.float32 if single else float).eps) * max(map(abs, block.GetBounds()))


def _skeleton(block: D) -> D:
    """The points and cells alone, without arrays or blanking."""
    copy = vtk.vtkImageData() if isinstance(block, vtk.vtkImageData) else block.NewInstance()
    copy.CopyStructure(block)
    copy.GetPointData().Initialize()
    copy.GetCellData().Initialize()
    return cast(D, copy)


def recentre(block: vtk.vtkDataSet, values: Array, to_cells: bool) -> Floats:
    """Values at points averaged to the cells, or the other way round."""
    skeleton = _skeleton(block)
    add_arrays(skeleton.GetPointData() if to_cells else skeleton.GetCellData(), {"a": values.astype(float)})
    mover = vtk.vtkPointDataToCellData() if to_cells else vtk.vtkCellDataToPointData()
    mover.SetInputData(skeleton)
    mover.Update()
    output = mover.GetOutput()
    return values_of((output.GetCellData() if to_cells else output.GetPointData()).GetArray("a")).copy()


def as_unstructured(blocks: list[vtk.vtkDataSet]) -> vtk.vtkUnstructuredGrid:
    """One unstructured grid of all the blocks' points and cells, in order and without arrays."""
    append = vtk.vtkAppendFilter()
    append.SetOutputPointsPrecision(vtk.vtkAlgorithm.DOUBLE_PRECISION)
    for block in blocks:
        if isinstance(block, vtk.vtkPointSet):
            skeleton = _skeleton(block)
        else:  # its cells would become voxels, which cannot be rotated
            skeleton = vtk.vtkStructuredGrid()
            skeleton.SetExtent(*cast(Structured, block).GetExtent())
        set_points(skeleton, points_of(block))
        append.AddInputData(skeleton)
    append.Update()
    return append.GetOutput()


def incidence(grid: vtk.vtkUnstructuredGrid) -> sparse.csr_matrix:
    """Which points each cell of an unstructured grid has, (cells, points)."""
    cells = grid.GetCells()
    starts, corners = (
        values_of(a).astype(np.int64) for a in (cells.GetOffsetsArray(), cells.GetConnectivityArray())
    )
    if len(corners) and not 0 <= corners.min() <= corners.max() < grid.GetNumberOfPoints():
        raise AfiError("The mesh is damaged: its cells name points that do not exist. Export it again.")
    shape = (grid.GetNumberOfCells(), grid.GetNumberOfPoints())
    return sparse.csr_matrix((np.ones(len(corners), bool), corners, starts), shape)


def cell_ranges(cells: sparse.csr_matrix, values: Array) -> tuple[Array, Array]:
    """The least and the greatest of `values` (points, 3) in each of the `cells`, none of them empty."""
    corners = [column[cells.indices] for column in values.T]
    low, high = (
        np.column_stack([extreme.reduceat(column, cells.indptr[:-1]) for column in corners])
        for extreme in (np.minimum, np.maximum)
    )
    return low, high
