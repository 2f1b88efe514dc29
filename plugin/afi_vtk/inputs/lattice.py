"""Finding the tensor grid that the samples (points or cell centres) of some blocks lie on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Callable

import numpy as np

from afi_core.errors import AfiError
from afi_core.fields import Frame
from afi_core.runtime import Array, Floats, Ints, require_memory

from .. import vtk_api as vtk
from ..datasets import structured_axes
from ..pipeline import Ranks
from .blocks import (
    as_unstructured,
    cell_ranges,
    coordinate_error,
    has_volume,
    incidence,
    points_of,
    solid_cells,
)

_ROUNDED = 0.01  # of a step: coordinates this near to even ones are those, printed with too few digits
_MAX_EMPTINESS = 200  # nodes a sample; sparser samples are not taken for a grid with holes


@dataclass(frozen=True, eq=False)
class Tile:
    """A block's place in a lattice. `arrange` turns a row a sample into (nx, ny, nz, ...), NaN at holes."""

    block: vtk.vtkDataSet
    start: Ints
    shape: Ints
    arrange: Callable[[Array], Floats]


@dataclass(frozen=True, eq=False)
class Lattice:
    """The samples' coordinates in `frame`, from 0, and the tiles that this rank holds."""

    frame: Frame
    axes: tuple[Floats, ...]
    tiles: list[Tile]
    holes: int = 0  # nodes for which a cloud of points has none


def tiled_lattice(blocks: Sequence[vtk.vtkDataSet], ranks: Ranks, on_cells: bool) -> Lattice | None:
    """The lattice of images or rectilinear grids that fit together, over all ranks. No values are sent."""
    described = [_describe(block) for block in blocks]
    own = {f"{n} {i}": part for n, parts in enumerate(described) for i, part in enumerate(parts)}
    messages = ranks.gather_all({**own, "count": len(blocks)})
    if any(len(message) != 5 * message["count"] + 1 for message in messages):
        return None
    geometries = [[m[f"{n} {i}"] for i in range(5)] for m in messages for n in range(m["count"])]
    origin, rotation = geometries[0][:2]
    if any(abs(other[1] - rotation).max() > 1e-6 for other in geometries):
        return None
    placed = [
        [shift + axis for shift, axis in zip((start - origin) @ rotation, axes)]
        for start, _, *axes in geometries
    ]
    joined = [found for axis in range(3) if (found := _join([axes[axis] for axes in placed]))]
    if len(joined) < 3:
        return None
    first = sum(int(message["count"]) for message in messages[: ranks.rank])
    tiles = []
    for number, block in enumerate(blocks, first):
        shape = np.array([len(axis) for axis in placed[number]]) - on_cells
        flips = tuple(a for a, axis in enumerate(placed[number]) if axis[0] > axis[-1])
        start = np.array([starts[number] for _, starts in joined])
        tiles.append(Tile(block, start, shape, partial(_in_order, shape, flips)))
    frame, axes = _from_zero(Frame(origin, rotation), [axis for axis, _ in joined], on_cells)
    return Lattice(frame, axes, tiles)


def scattered_lattice(blocks: Sequence[vtk.vtkDataSet], on_cells: bool) -> Lattice | None:
    """The lattice of points in any order, with or without holes. Any cells must each fill one of its own."""
    clouds = [points_of(block) for block in blocks]
    found = _planes(np.concatenate(clouds), max(map(coordinate_error, blocks)))
    if found is None:
        return None
    nodes, places = found
    samples = np.split(places, np.cumsum([len(cloud) for cloud in clouds])[:-1])
    rows = [np.arange(len(cloud)) for cloud in clouds]
    holes: int | None = 0
    if not has_volume(blocks[0]):
        holes = _holes(places)
        if on_cells or holes is None:
            return None
    else:
        cells = [_lattice_cells(block, corners) for block, corners in zip(blocks, samples)]
        if any(cell is None for cell in cells):
            return None
        lowest = np.concatenate([cell[1] for cell in cells if cell])
        if any(len(np.unique(lowest[:, a])) != len(nodes[a]) - 1 for a in range(3)):  # a gap right across
            return None
        if on_cells:
            rows, samples = map(list, zip(*cells))
    frame, axes = _from_zero(Frame(), nodes, on_cells)
    tiles = [_scattered_tile(*parts) for parts in zip(blocks, rows, samples)]
    return Lattice(frame, axes, tiles, holes or 0)


def _describe(block: vtk.vtkDataSet) -> list[Floats]:
    """Origin, right-handed rotation and three axes; nothing for a block that is no tensor grid."""
    if not isinstance(block, (vtk.vtkImageData, vtk.vtkRectilinearGrid)) or not has_volume(block):
        return []
    origin, direction, axes = structured_axes(block)
    if not all(
        np.isfinite(axis).all() and abs(np.sign(np.diff(axis)).sum()) == len(axis) - 1 for axis in axes
    ):
        raise AfiError(
            "The grid's coordinates repeat or turn back. Give each axis in order, in double precision."
        )
    if not (np.isfinite(origin).all() and np.isfinite(direction).all() and np.linalg.det(direction)):
        raise AfiError("The image's origin or direction matrix is not valid. Correct it.")
    scales = np.linalg.norm(direction, axis=0)
    scales[abs(scales - 1) < 1e-12] = 1.0
    scales[0] *= np.sign(np.linalg.det(direction))
    rotation = direction / scales
    if abs(rotation.T @ rotation - np.eye(3)).max() > 1e-5:
        return []
    return [origin, rotation, *(scale * axis for scale, axis in zip(scales, axes))]


def _join(pieces: Sequence[Floats]) -> tuple[Floats, list[int]] | None:
    """The axis of which each piece is a stretch, and where each starts; None if there is no such axis."""
    tolerance = _ROUNDED * min(abs(np.diff(piece)).min() for piece in pieces)
    nodes, places = _clusters(np.concatenate(pieces), tolerance)
    covered, starts = np.zeros(len(nodes) - 1, bool), []
    for indices in np.split(places, np.cumsum([len(piece) for piece in pieces])[:-1]):
        if (abs(np.diff(indices)) != 1).any():
            return None
        starts.append(indices.min())
        covered[indices.min() : indices.max()] = True
    steps, gaps = np.diff(nodes), np.flatnonzero(~covered)
    # Pieces that share no plane still join if they are a step apart.
    return (
        None if (steps[gaps] > 1.5 * np.maximum(steps[gaps - 1], steps[gaps + 1])).any() else (nodes, starts)
    )


def _clusters(values: Floats, tolerance: float) -> tuple[Floats, Ints]:
    """The distinct values, ascending, and the index of each of `values` among them."""
    distinct = np.unique(values)
    nodes = distinct[np.concatenate([[True], np.diff(distinct) > tolerance])]
    return nodes, np.searchsorted(nodes, values, side="right") - 1


def _from_zero(frame: Frame, nodes: Sequence[Floats], on_cells: bool) -> tuple[Frame, tuple[Floats, ...]]:
    if min(map(len, nodes)) - on_cells < 2:
        raise flat_input()
    corner, axes = [], []
    for axis in nodes:
        samples = (axis[1:] + axis[:-1]) / 2 if on_cells else axis
        corner.append(samples[0])
        samples = samples - samples[0]
        even = np.linspace(0, samples[-1], len(samples))
        axes.append(even if abs(samples - even).max() <= _ROUNDED * even[1] else samples)
    return Frame(frame.to_outer(np.array(corner)), frame.rotation), tuple(axes)


def flat_input() -> AfiError:
    return AfiError(
        "The input is 2D: a plane, or one cell thick. Give a 3D field, with several layers of data."
    )


def _in_order(shape: Ints, flips: tuple[int, ...], values: Floats) -> Floats:
    return np.flip(values.reshape(*shape[::-1], *values.shape[1:]).swapaxes(0, 2), flips)


def _planes(points: Floats, error: float) -> tuple[list[Floats], Ints] | None:
    """The planes across each axis that hold the points, and each point's three indices."""

    def cluster(tolerances: Floats) -> tuple[list[Floats], Ints]:
        found = [_clusters(column, tolerance) for column, tolerance in zip(points.T, tolerances)]
        return [nodes for nodes, _ in found], np.column_stack([places for _, places in found])

    def occupied(places: Ints) -> int:
        return len(np.unique(np.ravel_multi_index(tuple(places.T), places.max(axis=0) + 1)))

    exact = cluster(np.full(3, 2 * error))
    # Rounding can split a plane in two. Planes that close are one, unless points then fall on each other.
    loose = cluster(np.array([2 * error + _ROUNDED * np.diff(nodes).max(initial=0) for nodes in exact[0]]))
    sizes = [np.prod([float(len(nodes)) for nodes in found[0]]) for found in (exact, loose)]
    if sizes[1] > _MAX_EMPTINESS * len(points):
        return None
    distinct = occupied(exact[1]) if sizes[0] < 2.0**62 else len(points)
    if sizes[0] == sizes[1] or occupied(loose[1]) == distinct:
        return loose
    return exact if sizes[0] <= _MAX_EMPTINESS * len(points) else None


def _holes(places: Ints) -> int | None:
    """How many nodes a cloud leaves empty; None if it fills too few cells to be a grid."""
    filled = np.zeros(places.max(axis=0) + 1, bool)
    if min(filled.shape) < 2:
        raise flat_input()
    filled[tuple(places.T)] = True
    cells = filled[1:] & filled[:-1]
    cells = cells[:, 1:] & cells[:, :-1]
    cells = cells[:, :, 1:] & cells[:, :, :-1]
    return int((~filled).sum()) if cells.sum() >= 0.1 * filled.sum() else None


def _lattice_cells(block: vtk.vtkDataSet, places: Ints) -> tuple[Ints, Ints] | None:
    """A block's 3D cells and the lowest corner of each; None unless each is one cell of the lattice."""
    grid = as_unstructured([block])
    rows = np.flatnonzero(solid_cells(grid))
    cells = incidence(grid)[rows]
    low, high = cell_ranges(cells, places)
    return (rows, low) if (high - low == 1).all() and (np.diff(cells.indptr) == 8).all() else None


def _scattered_tile(block: vtk.vtkDataSet, rows: Ints, places: Ints) -> Tile:
    start = places.min(axis=0)
    shape, index = places.max(axis=0) + 1 - start, tuple((places - start).T)
    require_memory(48.0 * shape.prod(), "The grid that the points form", "Extract a part of the data.")

    def arrange(values: Floats) -> Floats:
        result = np.full((*shape, *values.shape[1:]), np.nan)
        result[index] = values = values[rows]
        if (
            not has_volume(block)
            and (abs(result[index] - values) > 1e-3 * np.fmax.reduce(abs(values * 1.0))).any()
        ):
            raise AfiError("Some points occur twice with different values. Give one time step at a time.")
        return result

    return Tile(block, start, shape, arrange)
