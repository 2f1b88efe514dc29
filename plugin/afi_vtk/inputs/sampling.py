"""The input's own arrays at the points of a result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from afi_core.runtime import Array, Floats

from .. import vtk_api as vtk
from ..datasets import arrays_in, leaves, values_of
from ..outputs import set_points
from .blocks import as_data_set, has_volume, points_of
from .source import Source

_VALID = "vtkValidPointMask"


def sample_arrays(
    data: vtk.vtkDataObject, source: Source, parts: Sequence[Floats], taken: vtk.vtkFieldData
) -> dict[str, Floats]:
    """The numeric arrays of `data` at the points (n, 3) of all `parts`, which lie in the frame of `source`.

    Cell arrays count too. Names that `taken` has already are left out.
    """
    if not parts:
        return {}
    folded = source.folded(np.concatenate(parts))
    blend = sparse.csr_matrix((folded.weights, (folded.owns, np.arange(len(folded.owns)))))
    columns = _sampled(data, source.to_input(source.frame.to_outer(folded.places)))
    return {name: blend @ values for name, values in columns.items() if not taken.HasArray(name)}


def _sampled(data: vtk.vtkDataObject, places: Floats) -> dict[str, Floats]:
    blocks = [as_data_set(block) for block in leaves(data)]
    volumes = list(filter(has_volume, blocks))
    columns: dict[str, Floats] = {}
    missing = np.arange(len(places))

    def put(rows: Array, arrays: dict[str, Array]) -> None:
        for name, values in arrays.items():
            column = columns.setdefault(name, np.full((len(places), *values.shape[1:]), np.nan))
            if column.shape[1:] == values.shape[1:]:
                column[rows] = values

    for block in volumes:
        if len(missing):
            arrays, inside = _probed(block, places[missing])
            put(missing[inside], {name: values[inside] for name, values in arrays.items()})
            missing = missing[~inside]
    # Scattered points and tables have no cells, and a probe loses some points of curved ones.
    nearest = np.full(len(missing), np.inf)
    for block in (volumes or blocks) if len(missing) else ():
        gaps, points = cKDTree(points_of(block), balanced_tree=False).query(places[missing])
        better, nearest = gaps < nearest, np.minimum(gaps, nearest)
        put(missing[better], {name: a[points[better]] for name, a in _numeric(block.GetPointData()).items()})
    return columns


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
