"""Step 1: where vortices may be. Hills of swirl at every scale, and streamlines that stay on tori."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Callable

import numpy as np

from ..fields import Flow, Nodes, norm, swirling_strength
from ..runtime import Flags, Floats, Ints, Progress, in_parallel, subtask
from ..surfaces import subsample
from . import constants as c
from .merge_tree import MergeTree
from .observers import Swirl, frames_of
from .twins import Streamline, follow_twins

_SEEDS_AT_ONCE = 4096
_MOST_POINTS = 50_000  # that stand for a hill


class Lead(Enum):
    """What drew attention to a candidate."""

    SWIRL = auto()  # a hill of the swirling strength
    TORUS = auto()  # a streamline that is held
    NEIGHBOUR = auto()  # a hill of H beside another candidate
    CHILD = auto()  # a summit of H inside a vortex


@dataclass(frozen=True, eq=False)
class Candidate:
    """`points` (n, 3) that may lie in a vortex, about a `cell` (3, 3) apart. `grain` is the data's cell."""

    lead: Lead
    points: Floats
    cell: Floats
    grain: Floats
    inner: bool = False  # it lies in a vortex, and so counts only if it is a trap
    held: bool = False  # one of its streamlines stayed
    room: float = np.inf  # the most volume that it may take: a child's, down to its parent's saddle
    observer: Floats = field(default_factory=lambda: np.zeros(3))  # the velocity of the frame of its fit
    origin: _Winding | None = None

    @property
    def shoulder(self) -> bool:
        """Whether it comes from a summit on the skirt of a higher hill."""
        return bool(self.origin and self.origin.hill.shoulder)

    def outside(self, taken: Callable[[Floats], Flags]) -> Candidate | None:
        """Without the turns that its streamlines make in places that are `taken`; None if few are left."""
        if self.origin is None:
            return self
        lines = [line.short_of(taken(line.path)) for line in self.origin.lines]
        return _Winding(self.origin.hill, lines).candidate(self.observer)


@dataclass(frozen=True, eq=False)
class _Hill(Swirl):
    grain: Floats
    seeds: Floats
    shoulder: bool  # of a higher hill


@dataclass(frozen=True, eq=False)
class _Winding:
    """A hill, and the `lines` through it that wind."""

    hill: _Hill
    lines: Sequence[Streamline]

    @property
    def best(self) -> Streamline:
        return max(self.lines, key=lambda line: line.turns)

    def candidate(self, frame: Floats) -> Candidate | None:
        hill, best = self.hill, self.best
        if best.turns < c.SLACK * c.TURNS * (c.KNEE if hill.shoulder else 1):
            return None
        points = np.concatenate([hill.points, _filled(best, hill.grain)])
        return Candidate(
            Lead.SWIRL, points, hill.cell, hill.grain, held=best.held, observer=frame, origin=self
        )


def find_candidates(
    flow: Flow, wanted: Callable[[Floats], Flags], least: float, travelling: bool, progress: Progress
) -> list[Candidate]:
    """Those that start from a `wanted` point, the most promising first.

    A hill must hold the share `least` of the nodes. If `travelling`, each gets the frame that suits it.
    """
    finest = flow.nodes()
    hills: list[_Hill] = []
    for scale, nodes in _scales(finest):
        swirl = _swirl(nodes)
        if scale == 1:
            finest_swirl = swirl[:2]
        hills += _hills(nodes, scale, *swirl, wanted, least)
        progress(0.4 * (1 - 0.1 / scale))
    frames = frames_of(hills, flow, finest) if travelling else np.zeros((len(hills), 3))
    chief = frames[np.argmax([hill.weight for hill in hills])] if hills else np.zeros(3)
    lone = _lone_seeds(flow.seen_from(chief), finest, *finest_swirl)
    lone = lone[wanted(finest.points(lone))]

    counts = [len(hill.seeds) for hill in hills]
    grains = np.repeat(np.reshape([hill.grain for hill in hills], (-1, 3, 3)), counts, axis=0)
    starts = np.concatenate([*(hill.seeds for hill in hills), finest.points(lone)])
    cells = np.concatenate([grains, finest.cells(lone)])
    observers = np.repeat([*frames, chief], [*counts, len(lone)], axis=0)
    lines = _followed(flow, starts, cells, observers, subtask(progress, 0.4, 1))

    winding = []
    for hill, frame, end, count in zip(hills, frames, np.cumsum(counts), counts):
        found = _Winding(hill, list(filter(None, lines[end - count : end])))
        if candidate := found.lines and found.candidate(frame):
            winding.append(((min(found.best.turns, c.HELD), len(hill.points)), candidate))
    winding.sort(key=lambda item: item[0], reverse=True)
    held = [(line, cell, frame) for line, cell, frame in zip(lines, cells, observers) if line and line.held]
    held.sort(key=lambda item: item[0].stretch - 2 * np.log(item[0].turns))
    return [candidate for _, candidate in winding] + [
        Candidate(Lead.TORUS, _filled(line, cell), cell, cell, held=True, observer=frame)
        for line, cell, frame in held
    ]


def _hills(
    nodes: Nodes,
    scale: int,
    swirling: Ints,
    swirl: Floats,
    noise: Floats,
    wanted: Callable[[Floats], Flags],
    least: float,
) -> Iterator[_Hill]:
    """The hills of `swirl` that stand clear of the `noise`, on `nodes` that are `scale` cells apart."""
    tree = MergeTree.of(swirl, nodes.edges(swirling))
    for members in tree.hills(c.PROMINENCE):
        large = len(members) >= max(4, least * nodes.size)
        clear = large and swirl[members].sum() > c.SLACK * c.SIGNAL * noise[members].sum()
        if clear and wanted(nodes.points(swirling[members[:1]]))[0]:
            own = swirling[subsample(members, int(len(members) ** 0.5) + 2)]
            cells = nodes.cells(own)
            cell = np.linalg.cholesky((cells @ cells.swapaxes(1, 2)).mean(axis=0))
            points = nodes.points(swirling[subsample(members, _MOST_POINTS)])
            weight = float(np.square(swirl[members], dtype=float).sum()) * scale**3
            shoulder = tree.saddle[tree.basin[members[0]]] > c.PROMINENCE * swirl[members[0]]
            yield _Hill(points, cell, weight, cell / scale, nodes.points(own), bool(shoulder))


def _followed(
    flow: Flow, starts: Floats, cells: Floats, observers: Floats, progress: Progress
) -> list[Streamline | None]:
    # Nodes often lie on a plane of symmetry, which holds streamlines that any others would leave.
    starts = starts + np.einsum(
        "nij,nj->ni", cells, np.random.default_rng(0).uniform(-0.5, 0.5, starts.shape)
    )
    batches = np.array_split(np.arange(len(starts)), len(starts) // _SEEDS_AT_ONCE + 1) if len(starts) else []
    traced = in_parallel(
        lambda i: follow_twins(flow.at, starts[i], cells[i], flow.periods, observers[i]), batches, progress
    )
    return [line for batch in traced for line in batch]


def _scales(finest: Nodes) -> Iterator[tuple[int, Nodes]]:
    """Noise hides a wide vortex from derivatives between neighbouring nodes, but not from coarser ones."""
    scale, nodes = 1, finest
    while True:
        yield scale, nodes
        coarser = nodes.coarser()
        if coarser is None:
            return
        scale, nodes = 2 * scale, coarser


def _swirl(nodes: Nodes) -> tuple[Ints, Floats, Floats]:
    """The nodes at which the swirling strength stands out from the noise, and both there."""
    with np.errstate(invalid="ignore"):
        parts = [(swirling_strength(g), abs(np.trace(g, axis1=1, axis2=2))) for g in nodes.gradients()]
        swirl, divergence = np.concatenate(parts, axis=1)
        noise = nodes.nearby_mean(divergence)
        swirling = np.flatnonzero(swirl > c.SIGNAL * noise)
    return swirling, swirl[swirling], noise[swirling]


def _lone_seeds(flow: Flow, nodes: Nodes, swirling: Ints, swirl: Floats) -> Ints:
    """Nodes spread through all the data, and more where streamlines curl tightly enough for a small trap."""
    random = np.random.default_rng(0)
    spread = random.integers(nodes.size, size=int(nodes.size / c.SEED_SPACING**3) + 1)
    tried = random.random(len(swirling)) < 1 / 2
    swirling, swirl = swirling[tried], swirl[tried]
    speeds = norm(np.linalg.solve(nodes.cells(swirling), flow.at(nodes.points(swirling))[..., None])[..., 0])
    with np.errstate(invalid="ignore"):
        tight = random.random(len(swirling)) * (speeds / swirl) ** 3 < 1
    return np.concatenate([spread, swirling[tight]])


def _filled(line: Streamline, cell: Floats) -> Floats:
    """Points along a streamline, about a cell apart."""
    lengths = np.append(0, np.cumsum(norm(np.diff(line.path, axis=0) @ np.linalg.inv(cell).T)))
    places = np.linspace(0, lengths[-1], min(int(lengths[-1]) + 2, 8 * len(lengths)))
    return np.column_stack([np.interp(places, lengths, x) for x in line.path.T])
