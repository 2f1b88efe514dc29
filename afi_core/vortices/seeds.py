"""Where the first streamlines start. They are traced in the same batches on any number of ranks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable, NamedTuple

import numpy as np

from ..fields import Flow, Nodes, norm
from ..runtime import Flags, Floats, Ints, Progress, by_crew, silent
from ..sharing import Team
from ..surfaces import subsample
from . import constants as c
from .swirl import Swirl
from .twins import Streamline, follow_twins

_AT_ONCE = 4096
# A seed is measured in its `cell` and seen by its `observer`, and is of no use under the `least` turns.
_SEED = np.dtype([("point", float, 3), ("cell", float, (3, 3)), ("observer", float, 3), ("least", float)])


class Seeds(NamedTuple):
    """This rank's `rows`, and their ascending `places` among the `total` of all ranks."""

    rows: Any
    places: Ints
    total: int

    def followed_by(self, other: Seeds) -> Seeds:
        places = np.append(self.places, self.total + other.places)
        return Seeds(np.concatenate([self.rows, other.rows]), places, self.total + other.total)


def hill_seeds(views: Sequence[tuple[Swirl, Floats, float]], team: Team) -> Seeds:
    """Those of some hills, in order. Each comes with an observer's velocity, and the least turns."""
    counts = np.array([len(hill.seeds) for hill, *_ in views], np.int64)
    keys = np.array([hill.key for hill, *_ in views], np.int64)
    rows, ends = np.empty(counts.sum(), _SEED), np.cumsum(counts)
    for (hill, observer, least), own in zip(views, np.split(rows, ends)):
        own["point"], own["cell"], own["observer"], own["least"] = hill.seeds, hill.grain, observer, least
    every = team.joined(np.column_stack([keys, counts]))
    every = every[np.argsort(every[:, 0])]
    before = np.append(0, np.cumsum(every[:, 1]))
    # A hill may be seen twice, so its seeds are counted from those of its first view.
    shifts = before[np.searchsorted(every[:, 0], keys)] - (ends - counts)[np.searchsorted(keys, keys)]
    return Seeds(rows, np.arange(len(rows)) + shifts.repeat(counts), int(before[-1]))


def lone_seeds(
    flow: Flow,
    nodes: Nodes,
    swirl: tuple[Floats, float],
    observer: Floats,
    wanted: Callable[[Floats], Flags] | None,
    brief: bool,
    team: Team,
) -> Seeds:
    """Nodes spread through all the data, and those where streamlines curl tightly enough for a small trap.

    `swirl` is the strength at the `nodes`, and its unit. Only a `team` of one can have `wanted` or `brief`.
    """
    random, numbering = np.random.default_rng(0), nodes.numbering
    spread: Ints = random.integers(numbering.total, size=int(numbering.total / c.SEED_SPACING**3) + 1)
    curled = _curled(flow.seen_from(observer), nodes, *swirl, random, team)
    curled = subsample(curled, len(spread)) if brief else curled
    if wanted:
        spread, curled = (some[wanted(nodes.points(some))] for some in (spread, curled))
    spread += numbering.own.start - numbering.first
    places = np.flatnonzero((numbering.own.start <= spread) & (spread < numbering.own.stop))
    own, (before, after) = np.append(spread[places], curled), numbering.place_of(len(curled))
    rows = np.empty(len(own), _SEED)
    rows["point"], rows["cell"] = nodes.points(own), nodes.cells(own)
    rows["observer"], rows["least"] = observer, c.SLACK * c.TURNS
    places = np.append(places, len(spread) + before + np.arange(len(curled)))
    return Seeds(rows, places, len(spread) + before + len(curled) + after)


def _curled(
    flow: Flow, nodes: Nodes, strength: Floats, unit: float, random: np.random.Generator, team: Team
) -> Ints:
    """Some of the own nodes. The ranks share one stream of `random` numbers, in the order of the nodes."""
    numbering = nodes.numbering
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

    return team.run(curled, silent)


def followed(
    flow: Flow, seeds: Seeds, pace: float, team: Team, progress: Progress
) -> list[Streamline | None]:
    """`follow_twins` of each of this rank's `seeds`."""
    count = seeds.total // _AT_ONCE + 1
    size, longer = divmod(seeds.total, count)
    starts = np.arange(count) * size + np.minimum(np.arange(count), longer)

    def follow(batch: tuple[Any, int]) -> list[Streamline | None]:
        rows, start = batch
        random: Any = np.random.default_rng(0)
        random.bit_generator.advance(3 * start)
        points, cells, observers, least = (rows[name].copy() for name in rows.dtype.names)
        # Nodes often lie on a plane of symmetry, which holds streamlines that any others would leave.
        points += np.einsum("nij,nj->ni", cells, random.uniform(-0.5, 0.5, points.shape))
        return follow_twins(flow.at, points, cells, flow.periods, observers, least, pace)

    def follow_all(rows: Any, places: Ints, progress: Progress) -> list[Streamline | None]:
        cuts = np.flatnonzero(np.isin(places, starts))
        batches = list(zip(np.split(rows, cuts[1:]), places[cuts].tolist()))
        return [line for batch in by_crew(follow, batches, progress) for line in batch]

    hosts = (np.searchsorted(starts, seeds.places, "right") - 1) % team.size
    return team.dealt(follow_all, seeds.rows, seeds.places, hosts, progress)
