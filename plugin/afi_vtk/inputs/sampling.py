"""The input's own arrays at the points of a result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import Callable

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from afi_core.fields import norm
from afi_core.parallel import any_rank
from afi_core.runtime import Array, Floats, Ints

from .. import vtk_api as vtk
from ..datasets import arrays_in, leaves, values_of
from ..outputs import set_points
from ..pipeline import Ranks, current_ranks
from .blocks import as_data_set, has_volume, points_of
from .source import Source

_VALID = "vtkValidPointMask"
_GAPS = "vtkGaps"  # from each place to where its values were found. No array that is sampled is named so


def sample_arrays(data: vtk.vtkDataObject, source: Source, parts: Sequence[Floats]) -> dict[str, Floats]:
    """The numeric arrays of `data` at the points (n, 3) of all `parts`, which lie in the frame of `source`.

    Cell arrays count too. On distributed input every rank must call it, with its own piece and its own parts,
    and all get the same names.
    """
    ranks = current_ranks()
    if not any_rank(ranks, parts):
        return {}
    points = np.concatenate([np.zeros((0, 3)), *parts])
    folded = source.fold_points(points)
    count = len(folded.owns)
    blend = sparse.csr_matrix((folded.weights, (folded.owns, np.arange(count))), (len(points), count))
    places = source.frame.to_outer(folded.places)
    if source.on_chart is None:
        columns = _sampled(data, source.to_input(places), ranks)
    else:
        columns = _sampled(source.on_chart, places, ranks)
    return {name: blend @ values for name, values in columns.items()}


def _sampled(data: vtk.vtkDataObject, places: Floats, ranks: Ranks) -> dict[str, Floats]:
    blocks = [as_data_set(block) for block in leaves(data)]
    volumes = list(filter(has_volume, blocks))
    blocks = volumes if any_rank(ranks, volumes) else blocks
    bounds = ranks.gather_all({"boxes": np.reshape([block.GetBounds() for block in blocks], (-1, 3, 2))})
    columns: dict[str, Floats] = {}
    gaps = np.full(len(places), np.inf)
    # Scattered points and tables have no cells, and a probe loses some points of curved ones.
    for sample in (partial(_in_cells, volumes), partial(_at_nearest_points, blocks)):
        missing = np.flatnonzero(np.isinf(gaps))
        asked = [missing[rows] for rows in _askings(places[missing], bounds)]
        for rows, answer in zip(asked, _answers(sample, [places[rows] for rows in asked], ranks)):
            found = answer.pop(_GAPS)
            better = found < gaps[rows]
            gaps[rows[better]] = found[better]
            _put(columns, len(places), rows[better], {name: a[better] for name, a in answer.items()})
    return columns


def _answers(
    sample: Callable[[Floats], dict[str, Floats]], questions: Sequence[Floats], ranks: Ranks
) -> list[dict[str, Array]]:
    """What the i-th rank's `sample` makes of the i-th places."""
    requests = [message["places"] for message in ranks.exchange([{"places": own} for own in questions])]
    columns, ends = sample(np.concatenate(requests)), np.cumsum([0, *map(len, requests)])
    return ranks.exchange([{name: a[i:j] for name, a in columns.items()} for i, j in zip(ends, ends[1:])])


def _askings(places: Floats, bounds: Sequence[Mapping[str, Floats]]) -> list[Ints]:
    """For each rank, which of the `places` are as near to the bounds of one of its blocks as to any."""

    def distances(boxes: Floats) -> Floats:
        least = np.full(len(places), np.inf)
        for box in boxes:
            least = np.minimum(least, norm(places - places.clip(*box.T)))
        return least

    least = reduce(np.minimum, (distances(message["boxes"]) for message in bounds))
    return [np.flatnonzero(distances(message["boxes"]) <= least) for message in bounds]


def _in_cells(volumes: Sequence[vtk.vtkDataSet], places: Floats) -> dict[str, Floats]:
    """The arrays at `places`. The gaps are 0 in a cell, and infinite elsewhere."""
    columns, missing = {_GAPS: np.full(len(places), np.inf)}, np.arange(len(places))
    for block in volumes:
        for attributes in (block.GetPointData(), block.GetCellData()):  # named even if nobody asks
            _put(columns, len(places), missing[:0], {name: a[:0] for name, a in _numeric(attributes).items()})
        if len(missing):
            arrays, inside = _probed(block, places[missing])
            _put(columns, len(places), missing[inside], {name: a[inside] for name, a in arrays.items()})
            columns[_GAPS][missing[inside]], missing = 0.0, missing[~inside]
    return columns


def _at_nearest_points(blocks: Sequence[vtk.vtkDataSet], places: Floats) -> dict[str, Floats]:
    """The arrays at the points nearest to `places` or in a cell there, and the gaps to those."""
    columns = {_GAPS: np.full(len(places), np.inf)}
    for block in blocks:
        gaps, points = np.zeros(0), np.zeros(0, int)
        if len(places):
            gaps, points = cKDTree(points_of(block), balanced_tree=False).query(places)
        rows = np.flatnonzero(gaps < columns[_GAPS])
        arrays = {name: a[points[rows]] for name, a in _numeric(block.GetPointData()).items()}
        _put(columns, len(places), rows, {_GAPS: gaps[rows], **arrays})
        if of_cells := {name: a for name, a in _numeric(block.GetCellData()).items() if name not in arrays}:
            cells = _cells_at(block, points[rows])
            rows, cells = rows[cells >= 0], cells[cells >= 0]
            _put(columns, len(places), rows, {name: a[cells] for name, a in of_cells.items()})
    return columns


def _cells_at(block: vtk.vtkDataSet, points: Ints) -> Ints:
    """One cell at each of the `points`, or −1."""
    cells, around = np.full(len(points), -1), vtk.vtkIdList()
    for row, point in enumerate(points.tolist()):
        block.GetPointCells(point, around)
        cells[row] = around.GetId(0) if around.GetNumberOfIds() else -1
    return cells


def _put(columns: dict[str, Floats], count: int, rows: Ints, arrays: Mapping[str, Array]) -> None:
    """Fill some `rows` of the `columns`, which start as `count` NaNs."""
    for name, values in arrays.items():
        column = columns.setdefault(name, np.full((count, *values.shape[1:]), np.nan))
        if column.shape[1:] == values.shape[1:]:
            column[rows] = values


def _probed(block: vtk.vtkDataSet, places: Floats) -> tuple[dict[str, Array], Array]:
    """The block's arrays at `places`, and which of those lie in it."""
    bare = block.NewInstance()
    bare.CopyStructure(block)
    for kind in (vtk.vtkDataObject.POINT, vtk.vtkDataObject.CELL):
        for name in _numeric(block.GetAttributes(kind)):
            bare.GetAttributes(kind).AddArray(block.GetAttributes(kind).GetArray(name))
    cloud = vtk.vtkPolyData()
    set_points(cloud, places)
    probe = vtk.point_probe(bare) if isinstance(bare, vtk.vtkPointSet) else vtk.vtkProbeFilter()
    probe.SetSourceData(bare)
    probe.SetInputData(cloud)
    probe.Update()
    found = probe.GetOutput().GetPointData()
    return _numeric(found), values_of(found.GetArray(_VALID)) != 0


def _numeric(attributes: vtk.vtkFieldData) -> dict[str, Array]:
    """The arrays of numbers, without VTK's own flags."""
    arrays = (array for array in arrays_in(attributes) if array.IsNumeric())
    return {a.GetName(): values_of(a) for a in arrays if not a.GetName().startswith("vtk")}
