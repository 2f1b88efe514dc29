"""Where the nodes of a case lie, before the domain is stretched and turned."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from .geometry import Flags, Floats, Warp, length, log_uniform

GRIDS = ("image", "rectilinear", "curvilinear", "hexahedra", "tetrahedra")
UNSTRUCTURED = GRIDS[3:]


@dataclass(frozen=True)
class Lattice:
    """A warped tensor grid. Each axis runs from 0 to its side; a periodic one has both ends."""

    grid: str
    axes: tuple[Floats, ...]
    periodic: tuple[int, ...]
    warp: Warp
    focus: Floats  # where the cells are smallest

    @property
    def sides(self) -> Floats:
        return np.array([axis[-1] for axis in self.axes])

    @property
    def periods(self) -> Floats:
        """The side along each periodic axis, and 0 along the others."""
        return self.sides * self.periodic

    def nodes(self) -> Floats:
        """Indexed [ix, iy, iz, component]."""
        return self.warp(np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1))

    def inside(self, points: Floats) -> Flags:
        plain = self.warp.undo(points)
        return np.asarray((((plain >= 0) & (plain <= self.sides)) | (self.periods > 0)).all(axis=-1))

    def wrapped(self, points: Floats) -> Floats:
        return points - np.floor(points / self.sides) * self.periods

    def shifts(self) -> Floats:
        """The translations to the domain's periodic neighbours, and none."""
        return np.array(list(itertools.product(*[(0, -p, p) if p else (0,) for p in self.periods])), float)

    def index(self, points: Floats) -> Floats:
        """Fractional node numbers, continued past the faces at the spacing there."""
        columns = []
        for x, axis in zip(np.moveaxis(self.warp.undo(points), -1, 0), self.axes):
            cell = np.clip(np.searchsorted(axis, x) - 1, 0, len(axis) - 2)
            columns.append(cell + (x - axis[cell]) / np.diff(axis)[cell])
        return np.stack(columns, axis=-1)

    def cells_between(self, starts: Floats, ends: Floats) -> Floats:
        return length(self.index(ends) - self.index(starts))


def random_lattice(rng: Generator, grid: str, count: float) -> Lattice:
    """Of about `count` nodes, or fewer if it is unstructured."""
    if grid in UNSTRUCTURED:
        count = min(count, rng.uniform(1.1e5, 1.45e5))
    sides = np.exp(rng.uniform(-0.25, 0.25, 3))
    sides /= sides.prod() ** (1 / 3)
    periodic = np.zeros(3, int)
    if grid in GRIDS[:2] and rng.random() < 0.3:
        periodic[rng.permutation(3)[: rng.choice([1, 1, 2, 3])]] = 1
    focus = sides * rng.uniform(0.25, 0.75, 3)
    graded = grid == "rectilinear" or (grid != "image" and rng.random() < 0.6)
    ratio = log_uniform(rng, 2, 20) if graded else 1.0
    axes = tuple(
        _axis(side, round(side * count ** (1 / 3)), at, 1.0 if flag else ratio)
        for side, at, flag in zip(sides, focus, periodic)
    )
    warp = Warp() if grid in GRIDS[:2] else Warp.random(rng, np.zeros(3), slope=0.35, waves=1.0)
    return Lattice(grid, axes, tuple(map(int, periodic)), warp, warp(focus))


def _axis(side: float, count: int, focus: float, ratio: float) -> Floats:
    """Nodes whose spacing grows by about `ratio` from the focus to half a side away."""
    if ratio == 1:
        return np.linspace(0, side, count)
    scale = side / 2 / np.sqrt(ratio**2 - 1)
    nodes = np.sinh(np.linspace(np.arcsinh(-focus / scale), np.arcsinh((side - focus) / scale), count))
    return scale * (nodes - nodes[0])
