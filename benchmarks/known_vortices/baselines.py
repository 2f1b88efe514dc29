"""Q and VTK's vortex cores on the same data, scored on location alone.

Neither claims to be tangent to the field, so neither is asked to be. Both are forgiven what is smaller than
any true vortex, and pieces of a true one.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkFiltersFlowPaths import vtkVortexCore

from .data_sets import structured
from .geometry import Flags, Floats, Indices
from .scoring import Score
from .truth import SMALLEST, Case

_THRESHOLDS = 40
_SPECK = 27  # nodes


def q_criterion(case: Case) -> Score:
    """Q at the threshold with the most found less invented in this case, which no user could know.

    A vortex is found if one connected region above the threshold has over half of its core, and not of
    another's. A region of over 27 nodes is invented if it touches no core. Showing nothing is allowed, so
    Q is never wrong in a flow without vortices.
    """
    q = _q(case)
    cores = [
        np.round(case.lattice.index(case.unstretched(case.stations(vortex)[0]))).astype(int) % q.shape
        for vortex in case.vortices
    ]
    best = Score((), case.vortices, ())
    if not cores or q.max() <= 0:
        return best
    for threshold in q.max() * np.geomspace(1e-5, 1, _THRESHOLDS, endpoint=False):
        labels = _regions(q > threshold, case.periodic)
        on_cores = [labels[tuple(core.T)] for core in cores]
        owners = [int(np.bincount(on).argmax()) for on in on_cores]
        owners = [owner * ((on == owner).mean() > 0.5) for owner, on in zip(owners, on_cores)]
        found = [owner > 0 and owners.count(owner) == 1 for owner in owners]
        large = np.flatnonzero(np.bincount(labels.ravel()) > _SPECK)
        trial = _score(case, found, len(np.setdiff1d(large, np.concatenate([[0], *on_cores]))))
        best = max(best, trial, key=lambda s: (len(s.found) - len(s.invented), len(s.found)))
    return best


def vortex_cores(case: Case) -> Score:
    """vtkVortexCore with its defaults.

    A vortex is found if over half of its core has a line within its radius, in however many pieces. A
    connected line over eight cells long is invented if most of it is within the radius of no core.
    """
    finder = vtkVortexCore()
    # Its gradients ignore the direction of an image.
    finder.SetInputData(structured(case.nodes, case.velocity) if case.lattice.grid == "image" else case.data)
    finder.SetInputArrayToProcess(0, 0, 0, vtkDataObject.FIELD_ASSOCIATION_POINTS, "velocity")
    finder.Update()
    lines = finder.GetOutput()
    if not lines.GetNumberOfLines():
        return Score((), case.vortices, ())
    points = case.unstretched(vtk_to_numpy(lines.GetPoints().GetData()).astype(float))
    found, true = [], ~case.fluid(points @ case.stretch.T)
    for vortex in case.vortices:
        gaps = cKDTree(points).query(case.unstretched(case.stations(vortex)[0]))[0]
        found.append((gaps < vortex.radius).mean() > 0.5)
        true |= cKDTree(case.tiled(vortex.core)).query(points)[0] < vortex.radius
    chain = vtk_to_numpy(lines.GetLines().GetConnectivityArray())
    joined = np.ones(len(chain) - 1, bool)
    joined[vtk_to_numpy(lines.GetLines().GetOffsetsArray())[1:-1] - 1] = False
    start, end = chain[:-1][joined], chain[1:][joined]
    line = _components(len(points), start, end)[start]
    cells = case.lattice.cells_between(points[start], points[end])
    total, false = np.bincount(line, cells), np.bincount(line, cells * ~true[start])
    return _score(case, found, int(((total > SMALLEST) & (false > total / 2)).sum()))


def _score(case: Case, found: list[bool], invented: int) -> Score:
    return Score(
        tuple(vortex for vortex, flag in zip(case.vortices, found) if flag),
        tuple(vortex for vortex, flag in zip(case.vortices, found) if not flag),
        ("on no core",) * invented,
    )


def _q(case: Case) -> Floats:
    """−tr(∇v ∇v) / 2 by central differences on the nodes; 0 beside solid."""
    steps, changes = (
        np.stack([np.gradient(a, axis=i) for i in range(3)], axis=-2) for a in (case.nodes, case.velocity)
    )
    gradient = np.linalg.inv(steps) @ changes
    return np.nan_to_num(-np.einsum("...ij,...ji->...", gradient, gradient) / 2)


def _regions(above: Flags, periodic: tuple[int, ...]) -> Indices:
    """Labels from 1, joined across the seams."""
    labels, count = ndimage.label(above, np.ones((3, 3, 3)))
    seams = [np.moveaxis(labels, axis, 0)[[0, -1]].reshape(2, -1) for axis in np.flatnonzero(periodic)]
    pairs = np.concatenate([np.zeros((2, 0), int), *seams], axis=1)
    return _components(count + 1, *pairs[:, pairs.all(axis=0)])[labels]


def _components(count: int, start: Indices, end: Indices) -> Indices:
    links = sparse.coo_matrix((np.ones(len(start)), (start, end)), shape=(count, count))
    return connected_components(links, directed=False)[1]
