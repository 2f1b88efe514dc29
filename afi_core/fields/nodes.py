"""The data's own nodes, with the field's gradient and the cells there, and the same at coarser scales.

A cell is a matrix (3, 3) whose columns are its edges. A gradient (3, 3) holds ∂v_i/∂x_j.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from itertools import product
from typing import Union

import numpy as np
from scipy import ndimage, sparse

from ..runtime import Array, Flags, Floats, Ints
from .field import Field
from .grid import Grid

_PART = 1 << 19  # nodes of a grid at a time, which bounds the memory
_PIECE = 1 << 15  # of those, the nodes whose gradients are held at once
_THICK = 4  # the fewest planes in a part, which is read with its neighbours
_FEWEST = 8  # nodes along an axis that can still be halved


class GridNodes:
    """The distinct nodes of a field on a tensor grid, numbered in C order."""

    def __init__(self, field: Field) -> None:
        self._grid = distinct_nodes(field.grid)
        self._vectors = field.vectors[tuple(map(slice, self._grid.shape))]
        self._spacings, self.size = [np.gradient(axis) for axis in self._grid.axes], self._grid.size
        self._plane = self.size // self._grid.shape[0]

    def parts(self) -> list[slice]:
        """Return ranges of the nodes, for work that would take too much memory on all of them at once."""
        step = self._plane * max(_PART // self._plane, _THICK)
        return [slice(start, min(start + step, self.size)) for start in range(0, self.size, step)]

    def points(self, nodes: Ints) -> Floats:
        index = np.unravel_index(nodes, self._grid.shape)
        return np.stack([axis[i] for axis, i in zip(self._grid.axes, index)], axis=-1)

    def values(self, nodes: Ints) -> Floats:
        return self._vectors[np.unravel_index(nodes, self._grid.shape)]

    def cells(self, nodes: Ints) -> Floats:
        return self._steps(nodes)[..., None] * np.eye(3)

    def in_cells(self, nodes: Ints, vectors: Floats) -> Floats:
        """Return `vectors` (n, 3) in the metric of the cells at `nodes`."""
        return vectors / self._steps(nodes)

    def gradients(self, part: slice) -> Iterator[Floats]:
        """Yield the gradients in one of the `parts`, a few thousand at a time. They are NaN by a gap."""
        _, ny, nz = self._grid.shape
        (xs, dx), (ys, dy), (zs, dz) = map(self._pad_run, range(3), (self._rows(part), range(ny), range(nz)))
        slab = self._vectors[xs]
        rows, columns = max(_PIECE // self._plane, 1), max(_PIECE // nz, 1)
        for x, y in product(range(0, len(dx), rows), range(0, ny, columns)):
            near = np.moveaxis(slab[x : x + rows + 2, ys[y : y + columns + 2]], 3, 0)
            near = np.ascontiguousarray(near, float).take(zs, axis=3)
            middle = near[:, 1:-1, 1:-1, 1:-1]
            slopes = np.empty((3, *middle.shape))
            for a, steps in enumerate(np.ix_(dx[x : x + rows], dy[y : y + columns], dz)):
                ahead, behind = (
                    near[(slice(None), *(side if b == a else slice(1, -1) for b in range(3)))]
                    for side in (slice(2, None), slice(-2))
                )
                np.divide(ahead - behind, steps, out=slopes[:, a])
            np.copyto(slopes[:, 0], np.nan, where=~np.isfinite(middle[0]))
            yield slopes.reshape(3, 3, -1).transpose(2, 0, 1)

    def nearby_mean(self, values: Floats, part: slice) -> Floats:
        """The mean of the finite `values` (size,) within two cells of each node in one of the `parts`."""
        rows, modes = self._rows(part), self._grid.edge_modes
        near = np.arange(rows.start - 2, rows.stop + 2)
        slab = values.reshape(self._grid.shape).take(
            near, 0, mode="wrap" if self._grid.periods[0] else "clip"
        )

        def sums(x: Floats) -> Floats:
            x = ndimage.correlate1d(x, np.ones(5), 0)[2:-2]
            for a in (1, 2):
                x = ndimage.correlate1d(x, np.ones(5), a, mode=modes[a])
            return x.ravel()

        known = np.isfinite(slab)
        if known.all():
            return sums(slab) / 5**3
        return sums(np.where(known, slab, 0)) / np.maximum(sums(known.astype(np.float32)), 1)

    def links(self, chosen: Flags) -> Iterator[tuple[Ints, Ints]]:
        """The pairs of neighbours among the nodes that are `chosen` (size,): by axis, and then by part."""
        shape = self._grid.shape
        chosen = chosen.reshape(shape)
        for (a, stride), part in product(enumerate((self._plane, shape[2], 1)), self.parts()):
            rows = np.array(self._rows(part))
            index = np.arange(shape[a]) if a else rows
            along = [-1 if b == a else 1 for b in range(3)]
            last = (index == shape[a] - 1).reshape(along)
            both = chosen[rows] & (chosen[rows] if a else chosen).take(index + 1, a, mode="wrap")
            if not self._grid.periods[a]:
                both &= ~last
            first = np.flatnonzero(both) + part.start
            second = first + stride
            if self._grid.periods[a]:
                second[np.broadcast_to(last, both.shape)[both]] -= shape[a] * stride
            yield first, second

    def coarser(self) -> GridNodes | None:
        """Return the means of pairs of nodes along each axis, or None if too few would be left."""
        grid = _coarser_grid(self._grid)
        return GridNodes(Field(grid, self._means(grid))) if grid else None

    def _means(self, coarse: Grid) -> Floats:
        """The vectors, halved along the axes on which `coarse` has fewer nodes."""
        halved = np.flatnonzero(np.less(coarse.shape, self._grid.shape)).tolist()
        vectors = np.empty((*coarse.shape, 3))
        thick = 2 if 1 in halved else 1
        for y in range(coarse.shape[1]):
            planes = self._vectors[:, thick * y : thick * (y + 1)].astype(float)
            vectors[:, y : y + 1] = reduce(_pair_means, halved, planes)
        return vectors

    def _steps(self, nodes: Ints) -> Floats:
        index = np.unravel_index(nodes, self._grid.shape)
        return np.stack([steps[i] for steps, i in zip(self._spacings, index)], axis=-1)

    def _rows(self, part: slice) -> range:
        return range(part.start // self._plane, part.stop // self._plane)

    def _pad_run(self, axis: int, run: range) -> tuple[Ints, Floats]:
        """A `run` of indices with one more at each end, and the distance between each node's neighbours."""
        x, period = self._grid.axes[axis], self._grid.periods[axis]
        index = np.arange(run.start - 1, run.stop + 1)
        index = index if period else np.clip(index, 0, len(x) - 1)
        places = x[index % len(x)] + index // len(x) * period
        return index % len(x), places[2:] - places[:-2]


class MeshNodes:
    """Nodes at `places` (n, 3) with `vectors` (n, 3). `touching` (n, n) links those that share a cell.

    The methods are those of `GridNodes`.
    """

    def __init__(self, places: Floats, vectors: Floats, touching: sparse.spmatrix) -> None:
        self.places, self.vectors, self.touching = places, vectors, touching.astype(bool).tocsr()
        self.touching.sort_indices()  # so that sums do not depend on how the links were found
        self.size = len(places)

    def parts(self) -> list[slice]:
        return [slice(0, self.size)]

    def points(self, nodes: Ints) -> Floats:
        return self.places[nodes]

    def values(self, nodes: Ints) -> Floats:
        return self.vectors[nodes]

    def cells(self, nodes: Ints) -> Floats:
        cells = []
        for piece in _pieces(nodes):
            offsets, rows = self._towards_neighbours(self.places, piece)
            # The 27 nodes round one of a grid spread with a variance of 2/3 of a cell squared.
            spread = _sums(offsets, offsets, rows) * (1.5 / np.diff(rows))[:, None, None]
            sizes, axes = np.linalg.eigh(spread)
            cells.append(axes * np.sqrt(np.maximum(sizes, 1e-14 * sizes[:, 2:] + 1e-200))[:, None])
        return np.concatenate(cells)

    def in_cells(self, nodes: Ints, vectors: Floats) -> Floats:
        return np.linalg.solve(self.cells(nodes), vectors[..., None])[..., 0]

    def gradients(self, part: slice) -> Iterator[Floats]:
        for piece in _pieces(np.arange(self.size)[part]):
            offsets, rows = self._towards_neighbours(self.places, piece)
            changes = self._towards_neighbours(self.vectors, piece)[0]
            spread = _sums(offsets, offsets, rows)
            spread += (1e-14 * np.trace(spread, axis1=1, axis2=2) + 1e-200)[:, None, None] * np.eye(3)
            yield np.linalg.solve(spread, _sums(offsets, changes, rows)).swapaxes(1, 2)

    def nearby_mean(self, values: Floats, part: slice) -> Floats:
        for _ in range(2):
            values = self.touching @ values / np.diff(self.touching.indptr)
        return values[part]

    def links(self, chosen: Flags) -> Iterator[tuple[Ints, Ints]]:
        nodes = np.flatnonzero(chosen)
        links = sparse.triu(self.touching[nodes][:, nodes], 1)
        yield nodes[links.row], nodes[links.col]

    def coarser(self) -> MeshNodes | None:
        starts, others = self.touching.indptr[:-1], self.touching.indices
        if self.size < _FEWEST**3:
            return None
        # Leaders are nodes of which no two touch. Every other node joins one that it touches.
        priority = _hash(np.arange(self.size))
        free, leads = np.ones(self.size, bool), np.zeros(self.size, bool)
        while free.any():
            leads |= free & (np.maximum.reduceat((priority * free)[others], starts) == priority)
            free = ~(self.touching @ leads)
        if leads.sum() > self.size / 2:
            return None
        order = np.argsort(priority)
        leaders = order[
            np.searchsorted(priority[order], np.maximum.reduceat((priority * leads)[others], starts))
        ]
        group = np.unique(leaders, return_inverse=True)[1]
        means = sparse.csr_matrix((1 / np.bincount(group)[group], (group, np.arange(self.size))))
        members = means.astype(bool)
        return MeshNodes(means @ self.places, means @ self.vectors, members @ self.touching @ members.T)

    def within(self, box: Floats, periods: Floats) -> MeshNodes:
        """The nodes in `box` (3, 2), moved there by whole `periods` if need be."""
        with np.errstate(invalid="ignore", divide="ignore"):
            offsets = self.places - box[:, 0]
            offsets = np.where((offsets < 0) | (offsets > periods), offsets % periods, offsets)
        places = np.where(periods > 0, box[:, 0] + offsets, self.places)
        kept = np.flatnonzero(((places >= box[:, 0]) & (places <= box[:, 1])).all(axis=1))
        if not periods.any() and len(kept) == self.size:
            return self
        return MeshNodes(places[kept], self.vectors[kept], self.touching[kept][:, kept])

    def _towards_neighbours(self, values: Floats, nodes: Ints) -> tuple[Floats, Ints]:
        """The changes (3, e) of `values` from each of `nodes` to its neighbours, and where each starts."""
        rows = self.touching[nodes]
        changes = values.take(rows.indices, axis=0) - np.repeat(values[nodes], np.diff(rows.indptr), axis=0)
        return changes.T.copy(), rows.indptr


Nodes = Union[GridNodes, MeshNodes]


def distinct_nodes(grid: Grid) -> Grid:
    """Return the grid without the last points that repeat the start of a period."""
    axes = (axis[: max(len(axis) - end, 2)] for axis, end in zip(grid.axes, grid.repeats))
    return Grid(tuple(axes), grid.periods)


def _coarser_grid(grid: Grid) -> Grid | None:
    """Return the grid of `GridNodes.coarser`, or None if too few nodes would be left."""
    if sum(count >= _FEWEST for count in grid.shape) < 2:
        return None
    return Grid(tuple(_pair_means(x, 0) if len(x) >= _FEWEST else x for x in grid.axes), grid.periods)


def _hash(numbers: Ints) -> Array:
    """Return a distinct, pseudo-random positive number for each. Every step is invertible."""
    mixed = numbers.astype(np.uint64) + np.uint64(1)
    for _ in range(3):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return mixed


def _pair_means(values: Floats, axis: int) -> Floats:
    lines = values.swapaxes(0, axis)
    return ((lines[:-1:2] + lines[1::2]) / 2).swapaxes(0, axis)


def _pieces(nodes: Ints) -> list[Ints]:
    return np.array_split(nodes, 16 * len(nodes) // _PIECE + 1)


def _sums(a: Floats, b: Floats, rows: Ints) -> Floats:
    """The outer products (n, 3, 3) of the columns of `a` and `b` (3, e), summed over each run."""
    if len(rows) < 2:
        return np.zeros((0, 3, 3))
    return np.add.reduceat(a[:, None] * b, rows[:-1], axis=2).transpose(2, 0, 1)
