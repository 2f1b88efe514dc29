"""The few cells of a distributed mesh that some places lie in, sent to the rank that asks for them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from afi_core.runtime import Floats

from .. import vtk_api as vtk
from ..pipeline import Ranks, exchange_blocks
from .blocks import cell_ranges, incidence, points_of, shallow_copy, solid_cells
from .probing import CHOSEN, some_cells

_SLACK = 1.01  # a probe also takes a place just outside a cell


def borrowed_cells(
    meshes: Sequence[vtk.vtkUnstructuredGrid], questions: Sequence[Floats], ranks: Ranks
) -> list[vtk.vtkUnstructuredGrid]:
    """The i-th rank's cells that may hold one of the i-th places (n, 3). `meshes` are this rank's."""
    requests = [message["places"] for message in ranks.exchange([{"places": own} for own in questions])]
    outgoing: list[list[vtk.vtkUnstructuredGrid]] = [[] for _ in requests]
    for mesh in meshes:
        for blocks, part in zip(outgoing, _parts(mesh, requests)):
            blocks += [] if part is None else [part]
    return exchange_blocks(outgoing, ranks)


def _parts(mesh: vtk.vtkUnstructuredGrid, requests: Sequence[Floats]) -> list[vtk.vtkUnstructuredGrid | None]:
    """For each request, the cells near its places; None if there are none."""
    solid = np.flatnonzero(solid_cells(mesh))
    low, high = cell_ranges(incidence(mesh)[solid], points_of(mesh))
    # In these units the typical cell is a cube, whatever those of the axes are.
    units = (high - low).mean(axis=0) + 1e-9 * (high - low).max()
    centres, reach = (low + high) / 2 / units, _SLACK * ((high - low) / units).max(axis=1) / 2
    hull = (2 * low - high).min(axis=0), (2 * high - low).max(axis=0)

    def near(places: Floats) -> vtk.vtkUnstructuredGrid | None:
        own = places[(places.clip(*hull) == places).all(axis=1)]
        if not len(own):
            return None
        tree = cKDTree(own / units, balanced_tree=False, compact_nodes=False)
        flags = np.zeros(mesh.GetNumberOfCells(), bool)
        flags[solid] = tree.query(centres, p=np.inf, distance_upper_bound=reach.max())[0] <= reach
        if not flags.any():
            return None
        part = some_cells(shallow_copy(mesh), flags)
        part.GetCellData().RemoveArray(CHOSEN)
        return part

    return list(map(near, requests))
