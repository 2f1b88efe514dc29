"""A block-structured resampling of any mesh: small even grids, or bricks, that are fine where the mesh is.

Finding a point's cell in a mesh takes microseconds, and streamlines ask for millions of points. So the mesh
is probed once, at the points of a `BrickLayout`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Callable

import numpy as np

from ..parallel import LOCAL, Executor
from ..runtime import Array, Flags, Floats, Ints, Progress, require_memory, silent
from .brick_layout import SIDE, BrickLayout
from .field import Field
from .grid import Grid
from .interpolation import blend_corners
from .nodes import MeshNodes
from .unwrapping import nearest_image

_POINTS = (SIDE + 1) ** 3
_STRIDES = np.array([(SIDE + 1) ** 2, SIDE + 1, 1])
_CORNERS = (np.array(list(np.ndindex(2, 2, 2))) @ _STRIDES)[:, None]
_PIECE = 8192
_GROUPS_AT_ONCE = 32  # of up to 1.5 MB each, which the ranks probe before they send them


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
        executor: Executor = LOCAL,
    ) -> Bricks:
        """Resample the mesh that has these `nodes`.

        `prober(matrix)` gives the mesh's vectors, NaN outside it, as a function of `matrix` @ point. A search
        tree along x, y and z does badly among flat, oblique cells, and the matrix makes them cubes. It also
        makes them about 1 long, since the search of older VTK has an absolute tolerance.
        The ranks of the `executor` all have the mesh, and share the probing.
        """
        layout = BrickLayout.of(nodes)
        groups, probe = list(layout.groups().values()), prober(np.linalg.inv(layout.units))
        count, scale = len(layout.leaves), np.array([float(np.nanmax(abs(nodes.vectors))) or 1.0])
        require_memory(16.0 * count * _POINTS, "The mesh's field", "Analyse a smaller box.")
        values, brick = np.zeros((count, _POINTS, 4), np.float32), np.full(len(layout.first), -1)
        brick[layout.leaves] = np.arange(count)

        def probe_groups(own: Sequence[Ints]) -> Iterator[Floats]:
            for leaves in own:
                vectors = probe(layout.points(leaves)).reshape(len(leaves), *[SIDE + 1] * 3, 3) / scale
                yield _extrapolate(vectors).reshape(len(leaves), _POINTS, 4)
                progress(start / len(groups))

        for start in range(0, len(groups), _GROUPS_AT_ONCE):
            some = groups[start : start + _GROUPS_AT_ONCE]
            for leaves, rows in zip(some, executor.map_shares(probe_groups, some)):
                values[brick[leaves]] = rows
        origin, axes = layout.units @ layout.start, layout.units * layout.extent
        tree = layout.lower, layout.sides, layout.across, layout.first
        return cls(origin, axes, box, periods, scale, *tree, brick, values)

    @cached_property
    def grid(self) -> Grid:
        """The corners of the box."""
        return Grid(tuple(self.box), tuple(self.periods * (np.diff(self.box)[:, 0] >= self.periods)))

    @property
    def cell(self) -> float:
        """The typical distance between the points of a brick."""
        volume = np.median(self.sides[self.brick >= 0].prod(axis=1)) * abs(np.linalg.det(self.axes))
        return float(volume ** (1 / 3) / SIDE)

    def at(self, points: Floats) -> Floats:
        """The vectors at `points` (n, 3), NaN where there is no data."""
        if len(points) > _PIECE:
            return np.concatenate([self.at(points[i : i + _PIECE]) for i in range(0, len(points), _PIECE)])
        part, places, inside = self._walk(points)
        brick = self.brick.take(part)
        places = (places - self.lower.take(part, axis=0).T) / self.sides.take(part, axis=0).T * SIDE
        cell = np.minimum(places.astype(np.intp), SIDE - 1)
        rows = np.maximum(brick, 0) * _POINTS + _STRIDES @ cell + _CORNERS
        corners = self.values.reshape(-1, 4).take(rows, axis=0)
        values = blend_corners(corners, (places - cell).astype(np.float32))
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
        """Return only the bricks that may reach into one of `boxes` (k, 2, 3), and at least one."""
        leaves = np.flatnonzero(self.brick >= 0)
        kept = (leaves == leaves[0]) | self._may_reach(leaves, boxes)
        brick = np.full(len(self.brick), -1)
        brick[leaves[kept]] = np.arange(kept.sum())
        return replace(self, brick=brick, values=self.values[self.brick[leaves[kept]]])

    def _may_reach(self, leaves: Ints, boxes: Floats) -> Flags:
        """Which of the `leaves` may reach into one of `boxes` (k, 2, 3)."""
        middles = (self.lower + self.sides / 2)[leaves] @ self.axes.T + self.origin
        halves, reach = self.sides[leaves] / 2 @ abs(self.axes.T), np.zeros(len(leaves), bool)
        for low, high in boxes:
            apart = nearest_image(middles - (low + high) / 2, self.periods)
            reach |= (abs(apart) <= halves + (high - low) / 2).all(axis=1)
        return reach

    def moved(self, shift: Floats) -> Bricks:
        return replace(self, origin=self.origin + shift, box=self.box + shift[:, None])

    def to_arrays(self) -> dict[str, Array]:
        """Flat arrays from which `from_arrays` makes the same bricks."""
        return {item.name: getattr(self, item.name).ravel() for item in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Bricks:
        """Rebuild bricks from `to_arrays`. Arrays that do not fit together raise `ValueError`."""
        count = len(arrays["first"])
        shapes = {
            "origin": 3,
            "axes": (3, 3),
            "box": (3, 2),
            "periods": 3,
            "scale": 1,
            "lower": (count, 3),
            "sides": (count, 3),
            "values": (-1, _POINTS, 4),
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


def _extrapolate(vectors: Floats) -> Floats:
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
