"""The data's own nodes, with the field's gradient and the cells there, and the same at coarser scales.

A cell is a matrix (3, 3) whose columns are its edges. A gradient (3, 3) holds ∂v_i/∂x_j.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Union

import numpy as np
from scipy import ndimage, sparse

from ..runtime import Floats, Ints
from .field import Field
from .grid import Grid

_PIECE = 1 << 15  # nodes of a grid at a time, which bounds the memory
_FEWEST = 8  # nodes along an axis that can still be halved


class GridNodes:
    """The distinct nodes of a field on a tensor grid, numbered in C order."""

    def __init__(self, field: Field) -> None:
        grid = field.grid
        distinct = tuple(slice(max(count - end, 2)) for count, end in zip(grid.shape, grid.repeats))
        self._grid = Grid(tuple(axis[part] for axis, part in zip(grid.axes, distinct)), grid.periods)
        self._vectors, self._valid = field.vectors[distinct], field.valid[distinct]
        self.size = self._grid.size

    def points(self, nodes: Ints) -> Floats:
        index = np.unravel_index(nodes, self._grid.shape)
        return np.stack([axis[i] for axis, i in zip(self._grid.axes, index)], axis=-1)

    def values(self, nodes: Ints) -> Floats:
        return self._vectors[np.unravel_index(nodes, self._grid.shape)]

    def cells(self, nodes: Ints) -> Floats:
        index = np.unravel_index(nodes, self._grid.shape)
        steps = np.stack([np.gradient(axis)[i] for axis, i in zip(self._grid.axes, index)], axis=-1)
        return steps[..., None] * np.eye(3)

    def gradients(self) -> Iterator[Floats]:
        """Those of all nodes in turn, a few thousand at a time; NaN next to missing data."""
        shape = self._grid.shape
        for rows in np.array_split(np.arange(shape[0]), min(self.size // _PIECE + 1, shape[0])):
            slab = self._vectors[rows]
            parts = [self._slope(self._vectors, 0, rows)]
            parts += [self._slope(slab, a, np.arange(shape[a])) for a in (1, 2)]
            parts[0][~self._valid[rows]] = np.nan
            yield np.stack(parts, axis=-1).reshape(-1, 3, 3)

    def nearby_mean(self, values: Floats) -> Floats:
        """The mean of the finite `values` (size,) within two cells of each node."""
        known = np.isfinite(values).reshape(self._grid.shape)
        total, count = np.where(known, values.reshape(known.shape), 0), known.astype(np.float32)
        for a, periodic in enumerate(self._grid.periodic):
            mode = "wrap" if periodic else "nearest"
            total, count = (ndimage.correlate1d(x, np.ones(5), a, mode=mode) for x in (total, count))
        return (total / np.maximum(count, 1)).ravel()

    def edges(self, nodes: Ints) -> Ints:
        """The pairs (2, e) of `nodes` that are neighbours, as places in `nodes`."""
        number = np.full(self._grid.shape, -1, np.int32)
        number.ravel()[nodes] = np.arange(len(nodes))
        pairs = []
        for a, periodic in enumerate(self._grid.periodic):
            following = np.roll(number, -1, a)
            if not periodic:
                following.swapaxes(0, a)[-1] = -1
            other = following.ravel()[nodes]
            pairs.append([np.flatnonzero(other >= 0).astype(np.int32), other[other >= 0]])
        return np.concatenate(pairs, axis=1)

    def coarser(self) -> GridNodes | None:
        """Means of two nodes along each axis; None if too few would be left."""
        halved = [a for a, count in enumerate(self._grid.shape) if count >= _FEWEST]
        if len(halved) < 2:
            return None
        axes, vectors = list(self._grid.axes), self._vectors
        for a in halved:
            odd = np.arange(1, len(axes[a]), 2)
            axes[a] = (axes[a][odd - 1] + axes[a][odd]) / 2
            vectors = (vectors.take(odd - 1, a) + vectors.take(odd, a)) / 2
        return GridNodes(Field(Grid(tuple(axes), self._grid.periods), vectors))

    def _slope(self, vectors: Floats, axis: int, index: Ints) -> Floats:
        x, period = self._grid.axes[axis], self._grid.periods[axis]
        ends = np.array([index - 1, index + 1])
        ends = ends if period else np.clip(ends, 0, len(x) - 1)
        low, high = x[ends % len(x)] + ends // len(x) * period
        rise = vectors.take(ends[1], axis, mode="wrap") - vectors.take(ends[0], axis, mode="wrap")
        return rise / (high - low).reshape([-1 if a == axis else 1 for a in range(4)])


class MeshNodes:
    """Nodes at `places` (n, 3) with `vectors` (n, 3). `touching` (n, n) links those that share a cell.

    The methods are those of `GridNodes`.
    """

    def __init__(self, places: Floats, vectors: Floats, touching: sparse.spmatrix) -> None:
        self.places, self.vectors, self._touching = places, vectors, touching.astype(bool).tocsr()
        self.size = len(places)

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

    def gradients(self) -> Iterator[Floats]:
        for piece in _pieces(np.arange(self.size)):
            offsets, rows = self._towards_neighbours(self.places, piece)
            changes = self._towards_neighbours(self.vectors, piece)[0]
            spread = _sums(offsets, offsets, rows)
            spread += (1e-14 * np.trace(spread, axis1=1, axis2=2) + 1e-200)[:, None, None] * np.eye(3)
            yield np.linalg.solve(spread, _sums(offsets, changes, rows)).swapaxes(1, 2)

    def nearby_mean(self, values: Floats) -> Floats:
        for _ in range(2):
            values = self._touching @ values / np.diff(self._touching.indptr)
        return values

    def edges(self, nodes: Ints) -> Ints:
        links = sparse.triu(self._touching[nodes][:, nodes], 1)
        return np.array([links.row, links.col])

    def coarser(self) -> MeshNodes | None:
        if self.size < _FEWEST**3:
            return None
        # Leaders are nodes of which no two touch. Every other node joins one that it touches.
        starts, others = self._touching.indptr[:-1], self._touching.indices
        luck = np.random.default_rng(0).permutation(self.size) + 1
        free, leads = np.ones(self.size, bool), np.zeros(self.size, bool)
        while free.any():
            leads |= free & (np.maximum.reduceat((luck * free)[others], starts) == luck)
            free = ~(self._touching @ leads)
        if leads.sum() > self.size / 2:
            return None
        group = np.unique(np.maximum.reduceat((luck * leads)[others], starts), return_inverse=True)[1]
        means = sparse.csr_matrix((1 / np.bincount(group)[group], (group, np.arange(self.size))))
        members = means.astype(bool)
        return MeshNodes(means @ self.places, means @ self.vectors, members @ self._touching @ members.T)

    def within(self, box: Floats, periods: Floats) -> MeshNodes:
        """The nodes in `box` (3, 2), moved there by whole `periods` if need be."""
        with np.errstate(invalid="ignore", divide="ignore"):
            offsets = self.places - box[:, 0]
            offsets = np.where((offsets < 0) | (offsets > periods), offsets % periods, offsets)
        places = np.where(periods > 0, box[:, 0] + offsets, self.places)
        kept = np.flatnonzero(((places >= box[:, 0]) & (places <= box[:, 1])).all(axis=1))
        return MeshNodes(places[kept], self.vectors[kept], self._touching[kept][:, kept])

    def _towards_neighbours(self, values: Floats, nodes: Ints) -> tuple[Floats, Ints]:
        """The changes (3, e) of `values` from each of `nodes` to its neighbours, and where each starts."""
        rows = self._touching[nodes]
        changes = values.take(rows.indices, axis=0) - np.repeat(values[nodes], np.diff(rows.indptr), axis=0)
        return changes.T.copy(), rows.indptr


Nodes = Union[GridNodes, MeshNodes]


def _pieces(nodes: Ints) -> list[Ints]:
    return np.array_split(nodes, 16 * len(nodes) // _PIECE + 1)


def _sums(a: Floats, b: Floats, rows: Ints) -> Floats:
    """The outer products (n, 3, 3) of the columns of `a` and `b` (3, e), summed over each run."""
    if len(rows) < 2:
        return np.zeros((0, 3, 3))
    return np.add.reduceat(a[:, None] * b, rows[:-1], axis=2).transpose(2, 0, 1)
