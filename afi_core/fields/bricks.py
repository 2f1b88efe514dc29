"""A field on any mesh, held as small even grids that are fine wherever the mesh is.

Finding a point's cell in a mesh takes microseconds, and streamlines ask for millions of points. So the mesh
is probed once. A box is halved, across the axis along which it holds most cells, until each part has few
enough of the mesh's nodes for an even grid of 9³ points to resolve them all.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Callable

import numpy as np

from ..runtime import Array, Flags, Floats, Ints, Progress, require_memory, silent
from .field import Field
from .grid import Grid
from .interpolation import blend_corners
from .nodes import MeshNodes
from .unwrapping import nearest_image

_SIDE = 8  # cells along each side of a brick
_MOST_NODES = 100  # of the mesh in a brick, so that each has five of the brick's cells or more
_STRIDES = np.array([(_SIDE + 1) ** 2, _SIDE + 1, 1])
_CORNERS = (np.array(list(np.ndindex(2, 2, 2))) @ _STRIDES)[:, None]
_PIECE, _BRICKS_AT_ONCE = 8192, 512


@dataclass(frozen=True, eq=False)
class Bricks:
    """A binary tree over the unit cube, whose point u lies at `origin` + `axes` @ u.

    The field is cut to `box` (3, 2), and repeats along an axis with one of the `periods` (3,).
    Each part of the tree has a `lower` corner and `sides`. One that is halved `across` an axis has the
    halves `first` and `first` + 1; a leaf is its own `first`, and has the `values` of row `brick`, or none
    if that is −1. Values (bricks, 9³, 4) are the vector over `scale`, and 1 where there is data.
    """

    origin: Floats
    axes: Floats
    box: Floats
    periods: Floats
    scale: Floats
    lower: Floats
    sides: Floats
    across: Ints
    first: Ints
    brick: Ints
    values: Floats

    @classmethod
    def of(
        cls,
        nodes: MeshNodes,
        box: Floats,
        periods: Floats,
        prober: Callable[[Floats], Callable[[Floats], Floats]],
        progress: Progress = silent,
    ) -> Bricks:
        """Those that hold the `nodes`.

        `prober(matrix)` gives the mesh's vectors, NaN outside it, as a function of `matrix` @ point. A search
        tree along x, y and z does badly among flat, oblique cells, and the matrix makes them round. It also
        makes them about 1 long, since the search of older VTK has an absolute tolerance.
        """
        cells = nodes.cells(np.arange(nodes.size))
        density = np.linalg.inv(cells).swapaxes(1, 2) @ np.linalg.inv(cells)
        some = density[:: nodes.size // 5000 + 1]
        axes = _round_axes(some)
        axes /= np.sqrt(np.median(np.einsum("ia,nia->n", axes, some @ axes)) / 3)
        places, probe = nodes.places @ np.linalg.inv(axes).T, prober(np.linalg.inv(axes))
        start, extent = places.min(axis=0), np.ptp(places, axis=0)
        origin, axes = axes @ start, axes * extent
        counts = np.log(np.einsum("ia,nia->na", axes, density @ axes)) / 2
        lower, sides, across, first = _halved((places - start) / extent, counts)
        leaves = np.flatnonzero(first == np.arange(len(first)))
        steps = np.array(list(np.ndindex(*[_SIDE + 1] * 3))) / _SIDE
        require_memory(16.0 * len(leaves) * len(steps), "The mesh's field", "Analyse a smaller box.")
        values, brick = np.zeros((len(leaves), len(steps), 4), np.float32), np.full(len(first), -1)
        brick[leaves] = np.arange(len(leaves))
        scale = np.array([np.nanmax(abs(nodes.vectors)) or 1.0])
        for done in range(0, len(leaves), _BRICKS_AT_ONCE):
            progress(done / len(leaves))
            part = leaves[done : done + _BRICKS_AT_ONCE]
            points = (lower[part, None] + sides[part, None] * steps) * extent + start
            vectors = probe(points.reshape(-1, 3)).reshape(len(part), *[_SIDE + 1] * 3, 3) / scale
            values[brick[part]] = _continued(vectors).reshape(len(part), -1, 4)
        return cls(origin, axes, box, periods, scale, lower, sides, across, first, brick, values)

    @cached_property
    def grid(self) -> Grid:
        """The corners of the box."""
        return Grid(tuple(self.box), tuple(self.periods * (np.diff(self.box)[:, 0] >= self.periods)))

    @property
    def cell(self) -> float:
        """The typical distance between the points of a brick."""
        volume = np.median(self.sides[self.brick >= 0].prod(axis=1)) * abs(np.linalg.det(self.axes))
        return float(volume ** (1 / 3) / _SIDE)

    def at(self, points: Floats) -> Floats:
        """The vectors at `points` (n, 3), NaN where there is no data."""
        if len(points) > _PIECE:
            return np.concatenate([self.at(points[i : i + _PIECE]) for i in range(0, len(points), _PIECE)])
        part, places, inside = self._walk(points)
        brick = self.brick.take(part)
        places = (places - self.lower.take(part, axis=0).T) / self.sides.take(part, axis=0).T * _SIDE
        cell = np.minimum(places.astype(np.intp), _SIDE - 1)
        corner = np.maximum(brick, 0) * (_SIDE + 1) ** 3 + _STRIDES @ cell
        values = blend_corners(
            self.values.reshape(-1, 4).take(corner + _CORNERS, axis=0), (places - cell).astype(np.float32)
        )
        return (
            values[:, :3]
            * np.where(inside & (brick >= 0) & (values[:, 3] > 0.5), self.scale, np.nan)[:, None]
        )

    def on(self, grid: Grid) -> Field:
        return Field(grid, self.at(grid.points().reshape(-1, 3)).reshape(*grid.shape, 3))

    def within(self, box: Floats) -> Bricks:
        """The field cut to a smaller box (3, 2), which may cross a periodic seam."""
        return replace(self, box=box)

    def near(self, boxes: Floats) -> Bricks:
        """Only the bricks that may reach into one of `boxes` (k, 2, 3), and at least one."""
        leaves = np.flatnonzero(self.brick >= 0)
        middles = (self.lower + self.sides / 2)[leaves] @ self.axes.T + self.origin
        halves, kept = self.sides[leaves] / 2 @ abs(self.axes.T), leaves == leaves[0]
        for low, high in boxes:
            apart = nearest_image(middles - (low + high) / 2, self.periods)
            kept |= (abs(apart) <= halves + (high - low) / 2).all(axis=1)
        brick = np.full(len(self.brick), -1)
        brick[leaves[kept]] = np.arange(kept.sum())
        return replace(self, brick=brick, values=self.values[self.brick[leaves[kept]]])

    def moved(self, shift: Floats) -> Bricks:
        return replace(self, origin=self.origin + shift, box=self.box + shift[:, None])

    def to_arrays(self) -> dict[str, Array]:
        """Flat arrays from which `from_arrays` makes the same bricks."""
        return {item.name: getattr(self, item.name).ravel() for item in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Bricks:
        """Arrays that do not fit together raise `ValueError`."""
        count = len(arrays["first"])
        shapes = {
            "origin": 3,
            "axes": (3, 3),
            "box": (3, 2),
            "periods": 3,
            "scale": 1,
            "lower": (count, 3),
            "sides": (count, 3),
            "values": (-1, (_SIDE + 1) ** 3, 4),
        }
        bricks = cls(*(arrays[item.name].reshape(shapes.get(item.name, count)) for item in fields(cls)))
        # Halves come after their part, so that every walk down the tree ends.
        onward = bricks.first - np.arange(count)
        tree = (
            (onward >= 0) & (bricks.first + (onward > 0) < count) & np.isin(bricks.across, range(3))
        ).all()
        if not (tree and 0 <= bricks.brick.max() < len(bricks.values) and np.linalg.det(bricks.axes)):
            raise ValueError("the bricks are no tree")
        return bricks

    @cached_property
    def _walk(self) -> _Walk:
        return _Walk(self)


class _Walk:
    """Finds the leaves of points. Streamlines ask for a few at a time, so all else is prepared."""

    def __init__(self, bricks: Bricks) -> None:
        self._across, self._first, self._periods = bricks.across, bricks.first, bricks.periods
        self._middle, self._inverse = bricks.origin + bricks.axes.sum(axis=1) / 2, np.linalg.inv(bricks.axes)
        self._centre, self._periodic = bricks.box.mean(axis=1, keepdims=True), bricks.periods.any()
        self._room = np.where(bricks.grid.periodic[:, None], np.inf, (0.5 + 1e-9) * np.diff(bricks.box))
        self._cuts = np.take_along_axis(bricks.lower + bricks.sides / 2, bricks.across[:, None], axis=1)[:, 0]
        self._halved = bricks.first != np.arange(len(bricks.first))
        self._cuts[~self._halved] = np.inf
        # An even table holds the smallest part round each of its cells, which spares most of the way down.
        depths = np.rint(-np.log2(bricks.sides[~self._halved]))
        bits = np.zeros(3, int)
        while (
            bits.sum() < min(np.log2(len(depths)) + 8, 21) and (deeper := (depths > bits).sum(axis=0)).any()
        ):
            bits[np.argmax(deeper)] += 1
        self._counts = 2 ** bits[:, None]
        self._table = np.zeros(2**bits, np.intp)
        starts, sizes = bricks.lower * 2**bits, bricks.sides * 2**bits
        ends = ~self._halved | (np.take_along_axis(sizes, bricks.across[:, None], axis=1)[:, 0] < 2)
        for part in np.flatnonzero(ends & (sizes >= 1).all(axis=1)):
            self._table[tuple(slice(int(a), int(a + n)) for a, n in zip(starts[part], sizes[part]))] = part

    def __call__(self, points: Floats) -> tuple[Ints, Floats, Flags]:
        """The leaf of each point, its place (3, n) in the cube, and whether it is in the box and the cube."""
        with np.errstate(invalid="ignore"):
            offsets = points - self._middle
            places = self._inverse @ (nearest_image(offsets, self._periods) if self._periodic else offsets).T
            within = (abs(places) <= 0.5 + 1e-9) & (
                abs(np.ascontiguousarray(points.T) - self._centre) <= self._room
            )
        inside = within[0] & within[1] & within[2]
        places = np.where(inside, places + 0.5, 0.0)
        part = self._table[tuple(np.minimum((places * self._counts).astype(np.intp), self._counts - 1))]
        going = self._halved.take(part).nonzero()[0]
        while len(going):
            own = part.take(going)
            for _ in range(3):
                upper = places.take(self._across.take(own) * len(points) + going) >= self._cuts.take(own)
                own = self._first.take(own) + upper
            part[going] = own
            going = going[self._halved.take(own)]
        return part, places, inside


def _round_axes(density: Floats) -> Floats:
    """Axes in which the typical cell is a cube, from each cell's metric (n, 3, 3), by Tyler's estimate."""
    shape = np.eye(3)
    for _ in range(20):
        shape = (density / np.einsum("ij,nij->n", np.linalg.inv(shape), density)[:, None, None]).mean(axis=0)
    scales = np.sqrt(np.diag(shape))
    if np.linalg.cond(shape / np.outer(scales, scales)) < 2:  # the box's faces then stay planes of the bricks
        return np.diag(1 / scales)
    sizes, axes = np.linalg.eigh(shape)
    return axes * np.sign(np.linalg.det(axes)) / np.sqrt(sizes)


def _halved(places: Floats, counts: Floats) -> tuple[Floats, Floats, Ints, Ints]:
    """The tree's parts for nodes at `places` (n, 3), whose cells fit exp(`counts`) times across the cube."""
    parts = [(np.arange(len(places)), np.zeros(3), np.ones(3))]
    across, first = [], []
    for number, (own, corner, sides) in enumerate(parts):
        parts[number] = (own[:0], corner, sides)
        leaf = len(own) <= _MOST_NODES or sides.min() < 1e-9
        across.append(0 if leaf else int(np.argmax(counts[own].mean(axis=0) + np.log(sides))))
        first.append(number if leaf else len(parts))
        if not leaf:
            step = np.eye(3)[across[-1]] * sides / 2
            upper = places[own, across[-1]] >= (corner + step)[across[-1]]
            parts += [(own[~upper], corner, sides - step), (own[upper], corner + step, sides - step)]
    lower, sizes = np.array([part[1:] for part in parts]).swapaxes(0, 1)
    return lower, sizes, np.array(across), np.array(first)


def _continued(vectors: Floats) -> Floats:
    """Bricks (n, 9, 9, 9, 3) continued a point past their data, with a fourth value that marks the data.

    A cell at a wall then keeps its inner half. A lone point that the probe lost between two cells is data.
    """
    given = np.isfinite(vectors[..., :1])
    values, known = np.where(given, vectors, 0).astype(np.float32), given.copy()
    between = np.zeros(given.shape, np.int8)
    for a in (1, 2, 3):
        was, have, own = given.swapaxes(0, a), known.swapaxes(0, a), values.swapaxes(0, a)
        between.swapaxes(0, a)[1:-1] += was[2:] & was[:-2]
        total, count = np.zeros_like(own), np.zeros(have.shape, np.float32)
        for target, source in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None))):
            total[target] += own[source]
            count[target] += have[source]
        np.copyto(own, total / np.maximum(count, 1), where=~have)
        have |= count > 0
    return np.concatenate([values, given | (between > 1)], axis=-1)
