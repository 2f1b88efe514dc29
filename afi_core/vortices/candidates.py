"""Step 1: where vortices may be. Hills of swirl at every scale, and streamlines that stay on tori."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Callable, NamedTuple

import numpy as np

from ..fields import Flow, Nodes, norm, swirling_strength
from ..runtime import Flags, Floats, Ints, Progress, by_crew, in_parallel, silent, subtask
from ..sharing import ALONE, Team
from ..surfaces import subsample
from . import constants as c
from .node_hills import hills_on
from .observers import AT_REST, Observer, Swirl, observers_of
from .twins import Streamline, follow_twins

_SEEDS_AT_ONCE = 4096
_MOST_POINTS, _MOST_LINES = 50_000, 16  # that stand for a hill
_MANY_NODES = 1 << 23  # from which the swirl of single-precision data is kept in single precision


class Lead(Enum):
    """What drew attention to a candidate."""

    SWIRL = auto()  # a hill of the swirling strength
    TORUS = auto()  # a streamline that is held
    NEIGHBOUR = auto()  # a hill of H beside another candidate
    PIECES = auto()  # two results that may be parts of one tube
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
    doubtful: bool = False  # nothing vouches for that frame
    again: bool = False  # it has been tried once

    @property
    def shoulder(self) -> bool:
        """Whether it comes from a summit on the skirt of a higher hill."""
        return bool(self.origin and self.origin.hill.shoulder)

    @property
    def home(self) -> Floats:
        """Its points, without those of a hill's streamlines, which may run on into another vortex."""
        return self.origin.hill.points if self.origin else self.points

    @property
    def box(self) -> Floats:
        """The corners (2, 3) round its points."""
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    def is_left_out(self, holds: Callable[[Floats], Flags]) -> bool:
        """Whether this is a hill's first trial, and the vortex that it led to hardly `holds` the hill."""
        return bool(self.origin and not self.again and holds(self.origin.hill.seeds).mean() < c.SOME)

    def outside(self, taken: Callable[[Floats], Flags]) -> Candidate | None:
        """Without the turns that its streamlines make in places that are `taken`; None if few are left."""
        if self.origin is None:
            return self
        paths = [line.path for line in self.origin.lines]
        barred = np.split(taken(np.concatenate(paths)), np.cumsum([len(path) for path in paths]))
        lines = [line.short_of(own) for line, own in zip(self.origin.lines, barred)]
        return _Winding(self.origin.hill, lines).candidate(Observer(self.observer, self.doubtful))


class _Swirling(NamedTuple):
    """At every node, in this `unit`: the swirl's `strength`, or 0 if it is lost in the `noise`."""

    strength: Floats
    noise: Floats
    unit: float


@dataclass(frozen=True, eq=False)
class _Hill(Swirl):
    grain: Floats
    seeds: Floats

    @property
    def turns_needed(self) -> float:
        """By one of its streamlines, for it to stand out in turbulence."""
        return c.HELD / c.KNEE if len(self.points) < (c.KNEE * c.NARROWEST) ** 3 else 0.0


@dataclass(frozen=True, eq=False)
class _Winding:
    """A hill, and the `lines` through it that wind."""

    hill: _Hill
    lines: Sequence[Streamline]

    @property
    def best(self) -> Streamline:
        return max(self.lines, key=lambda line: line.turns)

    def candidate(self, observer: Observer) -> Candidate | None:
        hill, best = self.hill, self.best
        if best.turns < c.SLACK * c.TURNS * (c.KNEE if hill.shoulder else 1):
            return None
        # One streamline that leaves may go anywhere. Those that wind nearly as much outline the vortex.
        lines = sorted(self.lines, key=lambda line: -line.turns)[: 1 if best.held else _MOST_LINES]
        lines = [line for line in lines if line.turns >= c.PROMINENCE * best.turns]
        points = np.concatenate([hill.points, *(_filled(line, hill.grain) for line in lines)])
        return Candidate(
            Lead.SWIRL, points, hill.cell, hill.grain, held=best.held, observer=observer.velocity,
            origin=self, doubtful=observer.doubtful,
        )  # fmt: skip


def find_candidates(
    flow: Flow,
    wanted: Callable[[Floats], Flags] | None,
    brief: bool,
    travelling: bool,
    progress: Progress,
    part: Flow | None = None,
    team: Team = ALONE,
) -> list[Candidate]:
    """Those that start from a `wanted` point, or from any, the most promising first.

    If `brief`, a small hill must have a streamline that winds for long: in turbulence, few of the others
    have a barrier. If `travelling`, each gets the frame that suits it.
    If there is a `part` of the flow that holds the wanted points, only its nodes are looked at.
    Of a `team` of ranks, which wants any point, the first rank gets all candidates.
    """
    finest = (part or flow).nodes()
    if part and not finest.size:
        return []
    swirl = _swirl(finest, subtask(progress, 0.0, 0.2))
    hills = list(_hills(finest, 1, swirl, wanted))
    strength, unit = swirl.strength, swirl.unit
    del swirl  # this and `strength` are as large as a component of the data
    for scale, nodes in _coarser(finest):
        progress(0.4 * (1 - 0.2 / scale))
        hills += _hills(nodes, scale, _swirl(nodes, silent), wanted)
    choices, chief = [[AT_REST]] * len(hills), AT_REST.velocity
    if travelling:
        choices, chief = observers_of(hills, flow, finest, team, subtask(progress, 0.4, 0.5))
    spread, curled = _lone_seeds(flow.seen_from(chief), finest, strength, unit, team)
    del strength
    lone = np.concatenate([spread, subsample(curled, len(spread)) if brief else curled])
    if wanted:
        lone = lone[wanted(finest.points(lone))]
    places, sides = (finest.numbering.read(each, [lone]) for each in (finest.points, finest.cells))

    views = [(hill, observer, rank) for hill, own in zip(hills, choices) for rank, observer in enumerate(own)]
    counts = [len(hill.seeds) for hill, *_ in views]
    grains = np.repeat(np.reshape([hill.grain for hill, *_ in views], (-1, 3, 3)), counts, axis=0)
    starts = np.concatenate([*(hill.seeds for hill, *_ in views), *places])
    cells = np.concatenate([grains, *sides])
    observers = np.repeat([*(view[1].velocity for view in views), chief], [*counts, len(lone)], axis=0)
    needs = [hill.turns_needed if brief else 0.0 for hill, *_ in views]
    least = np.maximum(c.PROMINENCE * np.repeat([*needs, 0], [*counts, len(lone)]), c.SLACK * c.TURNS)
    lines = _followed(
        flow, starts, cells, observers, least, c.SLACK if brief else 1.0, team, subtask(progress, 0.5, 1)
    )

    winding = []
    for (hill, observer, rank), end, count, need in zip(views, np.cumsum(counts), counts, needs):
        found = _Winding(hill, list(filter(None, lines[end - count : end])))
        if candidate := found.lines and found.best.turns >= need and found.candidate(observer):
            winding.append(((-rank, min(found.best.turns, c.HELD), len(hill.points)), candidate))
    winding.sort(key=lambda item: item[0], reverse=True)
    held = [(line, cell, frame) for line, cell, frame in zip(lines, cells, observers) if line and line.held]
    held.sort(key=lambda item: item[0].stretch - 2 * np.log(item[0].turns))
    return [candidate for _, candidate in winding] + [
        Candidate(Lead.TORUS, _filled(line, cell), cell, cell, held=True, observer=frame)
        for line, cell, frame in held
    ]


def _hills(
    nodes: Nodes, scale: int, swirl: _Swirling, wanted: Callable[[Floats], Flags] | None
) -> Iterator[_Hill]:
    """The hills of `swirl` that stand clear of the noise, on `nodes` that are `scale` cells apart."""
    (strength, noise, unit), read = swirl, nodes.numbering.read
    found, clear = hills_on(nodes, strength, c.PROMINENCE, 4, wanted), []
    groups = [members for members, _ in found]
    for (members, shoulder), own, floor in zip(found, read(strength.take, groups), read(noise.take, groups)):
        if own.sum(dtype=float) > c.SLACK * c.SIGNAL * floor.sum(dtype=float):
            clear.append((members, float(np.square(own, dtype=float).sum()) * unit**2 * scale**3, shoulder))
    few = [subsample(members, int(len(members) ** 0.5) + 2) for members, *_ in clear]
    many = read(nodes.points, [subsample(members, _MOST_POINTS) for members, *_ in clear])
    for (_, weight, shoulder), points, seeds, cells in zip(
        clear, many, read(nodes.points, few), read(nodes.cells, few)
    ):
        cell = np.linalg.cholesky((cells @ cells.swapaxes(1, 2)).mean(axis=0))
        yield _Hill(points, cell, weight, shoulder, cell / scale, seeds)


def _followed(
    flow: Flow,
    starts: Floats,
    cells: Floats,
    observers: Floats,
    least: Floats,
    pace: float,
    team: Team,
    progress: Progress,
) -> list[Streamline | None]:
    # Nodes often lie on a plane of symmetry, which holds streamlines that any others would leave.
    starts = starts + np.einsum(
        "nij,nj->ni", cells, np.random.default_rng(0).uniform(-0.5, 0.5, starts.shape)
    )
    batches = np.array_split(np.arange(len(starts)), len(starts) // _SEEDS_AT_ONCE + 1) if len(starts) else []

    def follow(batch: tuple[Floats, ...]) -> list[Streamline | None]:
        return follow_twins(flow.at, batch[0], batch[1], flow.periods, batch[2], batch[3], pace)

    seeds = [(starts[i], cells[i], observers[i], least[i]) for i in batches]
    traced = team.dealt(lambda own, progress: by_crew(follow, own, progress), seeds, progress)
    return [line for batch in traced for line in batch]


def _coarser(finest: Nodes) -> Iterator[tuple[int, Nodes]]:
    """Noise hides a wide vortex from derivatives between neighbouring nodes, but not from coarser ones."""
    scale, nodes = 2, finest.coarser()
    while nodes is not None:
        yield scale, nodes
        scale, nodes = 2 * scale, nodes.coarser()


def _swirl(nodes: Nodes, progress: Progress) -> _Swirling:
    precision: np.dtype[np.floating] = np.dtype(np.float64)
    unit, first, numbering = 1.0, np.zeros(1, int), nodes.numbering
    if numbering.total >= _MANY_NODES:
        # Times a cell, a rate is a difference of the vectors, and so within the range of their type.
        (vector,), (cell,) = (numbering.read(each, [first]) for each in (nodes.values, nodes.cells))
        precision, unit = vector.dtype, 1 / float(abs(cell).max())
    strength, divergence, noise = (np.empty(nodes.size, precision) for _ in range(3))

    def differentiate(part: slice) -> None:
        piece = slice(part.start)
        with np.errstate(invalid="ignore"):
            for gradients in nodes.gradients(part):
                piece = slice(piece.stop, piece.stop + len(gradients))
                strength[piece] = swirling_strength(gradients) / unit
                divergence[piece] = abs(np.trace(gradients, axis1=1, axis2=2)) / unit

    def sift(part: slice) -> None:
        with np.errstate(invalid="ignore"):
            noise[part] = nodes.nearby_mean(divergence, part)
            strength[part] = np.where(strength[part] > c.SIGNAL * noise[part], strength[part], 0)

    _on_parts(differentiate, nodes, subtask(progress, 0.0, 0.7))
    numbering.synced(divergence)
    _on_parts(sift, nodes, subtask(progress, 0.7, 1.0))
    return _Swirling(numbering.synced(strength), noise, unit)


def _on_parts(work: Callable[[slice], None], nodes: Nodes, progress: Progress) -> None:
    parts = nodes.parts()
    if len(parts) == 1:
        work(parts[0])
    else:
        in_parallel(work, parts, progress)


def _lone_seeds(flow: Flow, nodes: Nodes, strength: Floats, unit: float, team: Team) -> tuple[Ints, Ints]:
    """Nodes spread through all the data, and those where streamlines curl tightly enough for a small trap.

    Only the first rank gets any. The ranks share one stream of random numbers, in the order of the nodes.
    """
    random, numbering = np.random.default_rng(0), nodes.numbering
    spread = random.integers(numbering.total, size=int(numbering.total / c.SEED_SPACING**3) + 1)
    first, last = numbering.own.start, numbering.own.stop
    parts = [slice(max(part.start, first), min(part.stop, last)) for part in nodes.parts()]
    stream: Any = random.bit_generator
    # All choices of nodes to try are drawn before any other, lest the seeds depend on the parts.
    before, after = numbering.place_of(int(np.count_nonzero(strength[numbering.own])))
    stream.advance(before)
    choices = [random.random(np.count_nonzero(strength[part])) < 1 / 2 for part in parts]
    stream.advance(after + numbering.place_of(sum(int(chosen.sum()) for chosen in choices))[0])

    def curled(_: Progress) -> Ints:
        seeds = []
        for part, chosen in zip(parts, choices):
            tried = part.start + np.flatnonzero(strength[part])[chosen]
            speeds = norm(nodes.in_cells(tried, flow.at(nodes.points(tried))))
            with np.errstate(invalid="ignore"):
                curl = speeds / (strength[tried].astype(float) * unit)
                seeds.append(tried[random.random(len(tried)) * curl**3 < 1])
        return np.concatenate(seeds)

    seeds = numbering.gathered([team.run(curled, silent)])
    return (spread, seeds[0]) if seeds else (spread[:0], spread[:0])


def _filled(line: Streamline, cell: Floats) -> Floats:
    """Points along a streamline, about a cell apart."""
    lengths = np.append(0, np.cumsum(norm(np.diff(line.path, axis=0) @ np.linalg.inv(cell).T)))
    places = np.linspace(0, lengths[-1], min(int(lengths[-1]) + 2, 8 * len(lengths)))
    return np.column_stack([np.interp(places, lengths, x) for x in line.path.T])
