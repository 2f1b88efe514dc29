"""The layout of a mesh's bricks, which are the blocks of its block-structured resampling.

A box is halved, across the axis along which it holds most cells, until each part has few enough of the mesh's
nodes for an even grid of 9³ points to resolve them all.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime import Floats, Ints, blas_threads
from .nodes import MeshNodes
from .vectors import rotate

SIDE = 8  # cells along each side of a brick
_MOST_NODES = 100  # of the mesh in a brick, so that each has five of the brick's cells or more
_STEPS = np.array(list(np.ndindex(*[SIDE + 1] * 3))) / SIDE
_GROUP = 128  # the most bricks that are probed at once
_QUANTUM = 2.0**-20  # sums of its multiples are exact, and so the same in any order


@dataclass(frozen=True, eq=False)
class BrickLayout:
    """The tree of `Bricks`. Its point u lies at `units` @ (`start` + `extent` u).

    In the metric of `units` (3, 3) the typical cell is a cube of side 1.
    """

    units: Floats
    start: Floats
    extent: Floats
    lower: Floats
    sides: Floats
    across: Ints
    first: Ints

    @classmethod
    @blas_threads(1)  # older OpenBLAS rounds the cells' axes by its number of threads
    def of(cls, nodes: MeshNodes) -> BrickLayout:
        """Lay out bricks over the `nodes`."""
        inverse = np.linalg.inv(nodes.cells(np.arange(nodes.size)))
        density = inverse.swapaxes(1, 2) @ inverse
        some = np.ascontiguousarray(density[:: nodes.size // 5000 + 1])
        units = _isotropic_axes(some)
        units /= np.sqrt(np.median(np.einsum("ia,nia->n", units, some @ units)) / 3)
        places = rotate(nodes.places, np.linalg.inv(units).T)
        start, extent = places.min(axis=0), np.ptp(places, axis=0)
        axes = units * extent
        counts = np.rint(np.log((axes * (density @ axes)).sum(axis=1)) / 2 / _QUANTUM) * _QUANTUM
        return cls(units, start, extent, *_bisect((places - start) / extent, counts))

    @property
    def leaves(self) -> Ints:
        return np.flatnonzero(self.first == np.arange(len(self.first)))

    def groups(self) -> dict[int, Ints]:
        """Return the largest parts that have few enough leaves to be probed at once, with their leaves."""
        first, counts = self.first.tolist(), [1] * len(self.first)
        halved = [part for part, half in enumerate(first) if half != part]
        for part in reversed(halved):
            counts[part] = counts[first[part]] + counts[first[part] + 1]
        roots = np.arange(len(first))
        for part in halved:
            if counts[part] <= _GROUP:
                roots[first[part] : first[part] + 2] = roots[part]
        leaves = self.leaves[np.argsort(roots[self.leaves], kind="stable")]
        parts, starts = np.unique(roots[leaves], return_index=True)
        return dict(zip(parts.tolist(), np.split(leaves, starts[1:])))

    def points(self, leaves: Ints) -> Floats:
        """Return the points (9³ n, 3) of the bricks of some `leaves`, in the coordinates of `units`."""
        places = self.lower[leaves, None] + self.sides[leaves, None] * _STEPS
        return (places * self.extent + self.start).reshape(-1, 3)


def _isotropic_axes(density: Floats) -> Floats:
    """Axes in which the typical cell is a cube, from each cell's metric (n, 3, 3), by Tyler's estimate."""
    shape = np.eye(3)
    for _ in range(20):
        shape = (density / np.einsum("ij,nij->n", np.linalg.inv(shape), density)[:, None, None]).mean(axis=0)
    scales = np.sqrt(np.diag(shape))
    if np.linalg.cond(shape / np.outer(scales, scales)) < 2:  # the box's faces then stay planes of the bricks
        return np.diag(1 / scales)
    sizes, axes = np.linalg.eigh(shape)
    return axes * np.sign(np.linalg.det(axes)) / np.sqrt(sizes)


def _bisect(places: Floats, counts: Floats) -> tuple[Floats, Floats, Ints, Ints]:
    """The tree's parts for nodes at `places` (n, 3), whose cells fit exp(`counts`) times across the cube."""
    lower, sides, part = np.zeros((1, 3)), np.ones((1, 3)), np.zeros(len(places), np.intp)
    depths, done = [], 0
    while size := len(lower):
        nodes, *totals = (np.bincount(part, weights, size) for weights in (None, *counts.T))
        halved = (nodes > _MOST_NODES) & (sides.min(axis=1) >= 1e-9)
        across = halved * np.argmax((totals / np.maximum(nodes, 1)).T + np.log(sides), axis=1)
        first = 2 * (np.cumsum(halved) - 1)  # at the next depth
        depths.append((lower, sides, across, done + np.where(halved, size + first, np.arange(size))))
        step, going = np.eye(3)[across] * sides / 2, halved[part]
        places, counts, part = places[going], counts[going], part[going]
        part = first[part] + (
            places[np.arange(len(part)), across[part]] >= (lower + step)[part, across[part]]
        )
        lower = np.stack([lower, lower + step], axis=1)[halved].reshape(-1, 3)
        sides, done = (sides - step)[halved].repeat(2, axis=0), done + size
    lower, sides, across, first = map(np.concatenate, zip(*depths))
    return lower, sides, across, first
