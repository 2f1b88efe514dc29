"""Structured grids that go right round, but stop a cell short of where they began."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from afi_core.fields import dot, norm, unit
from afi_core.runtime import Array, Floats

from .. import vtk_api as vtk
from ..datasets import arrays_in, node_counts, values_of
from ..outputs import add_arrays, set_points

_GHOSTS = "vtkGhostType"
_Grid = vtk.vtkStructuredGrid


def seam_blocks(blocks: Sequence[vtk.vtkDataSet]) -> list[vtk.vtkDataSet]:
    """A layer of cells for each open seam. A seam may lie between two pieces of a grid."""
    grids = [block for block in blocks if isinstance(block, _Grid)]
    extents = np.reshape([grid.GetExtent() for grid in grids], (-1, 3, 2))
    layers: list[vtk.vtkDataSet] = []
    for axis, (a, last), (b, first) in product(range(3), enumerate(grids), enumerate(grids)):
        across = np.arange(3) != axis
        follows = (
            extents[b, axis, 0] < extents[a, axis, 0] and (extents[a, across] == extents[b, across]).all()
        )
        if (a == b or follows) and _is_gap(_points(last, axis)[-2:], _points(first, axis)[:2]):
            layers.append(_layer(last, first, axis))
    return layers


def _along(grid: _Grid, values: Array, axis: int, on_cells: bool = False) -> Array:
    """A value a point or a cell, indexed by `axis` first."""
    shape = (node_counts(grid) - on_cells)[::-1]
    return np.moveaxis(values.reshape(*shape, *values.shape[1:]), 2 - axis, 0)


def _points(grid: _Grid, axis: int) -> Floats:
    return _along(grid, values_of(grid.GetPoints().GetData()), axis)


def _is_gap(end: Floats, start: Floats) -> bool:
    """Whether the grid lines that leave by two `end` planes enter two `start` planes one step later."""
    before, gap, after = np.diff(np.concatenate([end, start]).astype(float), axis=0)
    step = (norm(before) + norm(after)) / 2
    moving = step > 1e-4 * step.max()  # points on the axis stay where they are
    fits = (norm(gap) > 0.5 * step) & (norm(gap) < 1.5 * step)
    onward = np.minimum(dot(unit(before), unit(gap)), dot(unit(gap), unit(after))) > 0.45
    return bool(moving.any() and (fits & onward)[moving].all())


def _layer(last: _Grid, first: _Grid, axis: int) -> _Grid:
    def flat(*planes: Array) -> Array:
        return np.moveaxis(np.stack(planes), 0, 2 - axis).reshape(-1, *planes[0].shape[2:])

    layer = _Grid()
    layer.SetDimensions(*np.where(np.arange(3) == axis, 2, node_counts(last)).tolist())
    set_points(layer, flat(_points(last, axis)[-1], _points(first, axis)[0]))
    for on_cells, kind in ((False, vtk.vtkDataObject.POINT), (True, vtk.vtkDataObject.CELL)):
        for array in arrays_in(last.GetAttributes(kind)):
            name = array.GetName()
            other = first.GetAttributes(kind).GetArray(name)
            if other is None or not array.IsNumeric():
                continue
            end = _along(last, values_of(array), axis, on_cells)[-1]
            start = _along(first, values_of(other), axis, on_cells)[0]
            values = flat(_between(name, end, start)) if on_cells else flat(end, start)
            add_arrays(layer.GetAttributes(kind), {name: values})
    return layer


def _between(name: str, end: Array, start: Array) -> Array:
    """The value of a new cell. It is solid if either neighbour is."""
    if name == _GHOSTS:
        return end | start
    with np.errstate(invalid="ignore"):
        return end / 2 + start / 2 if end.dtype.kind == "f" else np.minimum(end, start)
