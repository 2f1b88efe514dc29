"""A sample of neighbouring vectors from any kind of data set, for a look at their divergence."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from afi_core.fields import Differences
from afi_core.runtime import Floats, Ints

from .. import vtk_api as vtk
from ..datasets import STRUCTURED, Structured, node_counts, structured_axes, values_of
from ..pipeline import Ranks
from .blocks import has_volume, incidence, points_of, solid_cells
from .values import Given

_SITES = 1500
_PAIRS = 9  # at a site; a multiple of 3


def differences_of(given: Given, ranks: Ranks, wide: bool = False) -> Differences:
    """The same sample on every rank. If `wide`, a grid's pairs are further apart, which rides over noise."""
    sizes = np.array([block.GetNumberOfPoints() for block in given.blocks], float)
    total = sizes.sum() * ranks.size
    found: list[Floats] = [np.zeros((0, _PAIRS, 2, 6))]
    for block, size in zip(given.blocks, sizes):
        found.append(_of_block(block, given, int(np.ceil(_SITES * size / total)), wide))
    sites = np.concatenate([message["s"] for message in ranks.gather_all({"s": np.concatenate(found)})])
    places, values = sites[..., :3], sites[..., 3:]
    usable = np.isfinite(sites).all(axis=(1, 2, 3)) & np.all(values.any(axis=3), axis=(1, 2))
    return Differences(places[usable], values[usable] / abs(values[usable]).max(initial=1e-300))


def _of_block(block: vtk.vtkDataSet, given: Given, count: int, wide: bool) -> Floats:
    """Places and values side by side, (sites, pairs, 2, 6)."""
    selection, rng = given.selection, np.random.default_rng(0)
    columns, nothing = selection.columns(block), np.zeros((0, _PAIRS, 2, 6))
    if columns is None:
        return nothing
    missing = selection.missing(block)
    if isinstance(block, STRUCTURED):
        shape = node_counts(block) - selection.on_cells
        if shape.min() < 3:
            return nothing
        reach = np.maximum(shape // 20, 1) if wide else np.ones(3, int)
        steps = np.tile(np.diag(reach), (_PAIRS // 3, 1))[:, None] * np.array([[-1], [1]])
        index = rng.integers(reach, shape - reach, (count, 3))[:, None, None] + steps
        rows = np.ravel_multi_index(tuple(np.moveaxis(index, -1, 0)), shape, order="F")
        corners = product((0, 1), repeat=3) if selection.on_cells else [(0, 0, 0)]
        places = np.mean([_nodes(block, index + corner) for corner in corners], axis=0)
    elif wide:
        return nothing
    else:
        points = points_of(block)
        if not (isinstance(block, vtk.vtkUnstructuredGrid) and has_volume(block)):
            if selection.on_cells:
                return nothing
            rows = _nearest_pairs(points, count, rng)
        else:
            rows = _cell_pairs(block, selection.on_cells, count, rng)
            if selection.on_cells:
                cells = incidence(block).astype(float)
                points = cells @ points / np.maximum(np.diff(cells.indptr), 1)[:, None]
        places = points[rows]
    values = np.stack([column[rows] for column in columns], axis=-1).astype(float)
    return np.concatenate([places, np.where(missing[rows][..., None], np.nan, values)], axis=-1)


def _nodes(block: Structured, index: Ints) -> Floats:
    """The places of the nodes `index` (..., 3)."""
    i, j, k = np.moveaxis(index, -1, 0)
    if isinstance(block, vtk.vtkStructuredGrid):
        points = values_of(block.GetPoints().GetData())
        return points[np.ravel_multi_index((i, j, k), node_counts(block), order="F")].astype(float)
    origin, direction, (x, y, z) = structured_axes(block)
    return origin + np.stack([x[i], y[j], z[k]], axis=-1) @ direction.T


def _cell_pairs(grid: vtk.vtkUnstructuredGrid, on_cells: bool, count: int, rng: np.random.Generator) -> Ints:
    """Pairs among the corners of some cells, or among the cells that touch those."""
    cells = incidence(grid)
    near = cells[rng.choice(np.flatnonzero(solid_cells(grid)), count)]
    near = (cells @ near.T).T.tocsr() if on_cells else near
    sizes = np.diff(near.indptr)[:, None, None]
    turns = (np.arange(_PAIRS)[:, None] + np.arange(2)) * np.maximum(sizes // _PAIRS, 1)
    return near.indices[near.indptr[:-1, None, None] + turns % sizes]


def _nearest_pairs(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """The neighbours of some points, two by two. On a grid they are found by index, whatever its steps."""
    if len(points) <= 2 * _PAIRS:
        return np.zeros((0, _PAIRS, 2), int)
    index = np.column_stack([np.unique(column, return_inverse=True)[1] for column in points.T])
    tree = cKDTree(index, balanced_tree=False, compact_nodes=False)
    sites = index[rng.integers(len(points), size=count)]
    near = tree.query(sites, _PAIRS + 1)[1][:, 1:]
    return np.stack([near, tree.query(2 * sites[:, None] - index[near])[1]], axis=-1)
