"""Where the first streamlines start."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np

from ...fields import Flow, Nodes, ReferenceFrame, norm
from ...parallel import Executor
from ...runtime import Flags, Floats, Ints, Progress, in_parallel, silent
from ...surfaces import subsample
from .. import settings
from .recurrence import Streamline, trace_perturbed

_BATCH_SIZE = 4096  # seeds that are traced together


class Seeds(NamedTuple):
    """Some `points` (n, 3), each traced in the metric of one of the `cells` (n, 3, 3) and in one `frame`.

    A streamline from them is of no use if it makes fewer than `min_turns`.
    """

    points: Floats
    cells: Floats
    frame: ReferenceFrame
    min_turns: float


def recurrence_seeds(
    flow: Flow,
    nodes: Nodes,
    swirl: tuple[Floats, float],
    frame: ReferenceFrame,
    wanted: Callable[[Floats], Flags] | None,
    fast: bool,
) -> Seeds:
    """Return the seeds that look for tori which have no maximum of swirl.

    Some are spread at random through all the data. The others lie where streamlines are curved tightly enough
    for a small recirculation region. `swirl` is the swirling strength at the `nodes`, and its unit.
    """
    random = np.random.default_rng(0)
    spread: Ints = random.integers(nodes.size, size=int(nodes.size / settings.SEED_SPACING**3) + 1)
    curved = _high_curvature_nodes(frame.apply(flow), nodes, *swirl, random)
    chosen = np.append(spread, subsample(curved, len(spread)) if fast else curved)
    if wanted:
        chosen = chosen[wanted(nodes.points(chosen))]
    return Seeds(nodes.points(chosen), nodes.cells(chosen), frame, settings.MIN_CANDIDATE_TURNS)


def _high_curvature_nodes(
    flow: Flow, nodes: Nodes, strength: Floats, unit: float, random: np.random.Generator
) -> Ints:
    """Choose nodes at random, the more likely the tighter their streamlines are curved.

    The speed over the swirling strength is a radius of curvature, r cells. A node is chosen with a chance in
    proportion to 1 / r³, so that an eddy gets about as many seeds whatever its size.
    """
    at, samples = flow.at, []
    for part in nodes.parts():
        swirling = part.start + np.flatnonzero(strength[part])
        samples.append(swirling[random.random(len(swirling)) < settings.CURVATURE_SEED_SHARE])

    def choose(sample: tuple[Ints, Floats]) -> Ints:
        tried, draws = sample
        speeds = norm(nodes.in_cells(tried, at(nodes.points(tried))))
        with np.errstate(invalid="ignore"):
            radii = speeds / (strength[tried].astype(float) * unit)
            return tried[draws * radii**3 < settings.CURVATURE_SEED_RADIUS**3]

    return np.concatenate(in_parallel(choose, [(own, random.random(len(own))) for own in samples], silent))


def trace_seeds(
    flow: Flow, groups: Sequence[Seeds], step_factor: float, executor: Executor, progress: Progress
) -> list[list[Streamline | None]]:
    """Return `trace_perturbed` of the seeds in each of the `groups`."""
    counts, at = [len(seeds.points) for seeds in groups], flow.at
    points = np.concatenate([seeds.points for seeds in groups])
    cells = np.concatenate([seeds.cells for seeds in groups])
    velocities = np.repeat([seeds.frame.velocity for seeds in groups], counts, axis=0)
    min_turns = np.repeat([seeds.min_turns for seeds in groups], counts)
    # Each seed moves at random within its cell, since a plane of symmetry traps those that lie on it.
    points += np.einsum("nij,nj->ni", cells, np.random.default_rng(0).uniform(-0.5, 0.5, points.shape))

    def trace(rows: Ints) -> list[Streamline | None]:
        return trace_perturbed(
            at, points[rows], cells[rows], flow.periods, velocities[rows], min_turns[rows], step_factor
        )

    batches = np.array_split(np.arange(len(points)), len(points) // _BATCH_SIZE + 1) if len(points) else []
    lines = [line for batch in executor.map(trace, batches, progress) for line in batch]
    return [lines[end - count : end] for count, end in zip(counts, np.cumsum(counts))]
