"""Whether a mesh is periodic along an axis. It may be spread over the ranks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from afi_core.fields import Frame, runs_on
from afi_core.parallel import allgather
from afi_core.runtime import Flags, Floats

from ..pipeline import Ranks

_LINES = 256
_MOST_SIZES = 100_000  # that a rank sends the others


@dataclass(frozen=True, eq=False)
class Outline:
    """Of a whole mesh: its `box` (3, 2) in `frame`, and how far rounding may have moved its points."""

    frame: Frame
    box: Floats
    periods: Floats
    error: float


@dataclass(frozen=True, eq=False)
class Fluid:
    """Cells from `low` to `high` (n, 3), of which the `usable` have data. `prober()` interpolates those."""

    low: Floats
    high: Floats
    centres: Floats
    usable: Flags
    prober: Callable[[], Callable[[Floats], Floats]]


def repeats(
    axis: int, outline: Outline, on_cells: bool, points: Floats, fluid: Callable[[], Fluid], ranks: Ranks
) -> bool:
    """Whether two opposite faces of the box have the same nodes, and the flow runs on across them.

    Collective: `points` (n, 3) and `fluid` are this rank's.
    """
    (low, high), across = outline.box[axis], np.arange(3) != axis
    tolerance = 4 * outline.error + 1e-6 * (high - low)
    first, last = (allgather(ranks, points[abs(points[:, axis] - end) <= tolerance]) for end in (low, high))
    if min(len(first), len(last)) < 16:
        return False
    if np.mean(cKDTree(last[:, across]).query(first[:, across])[0] <= tolerance) < 0.9:
        return False
    cells = fluid()
    sizes = (cells.high - cells.low)[:, axis]
    at_ends = (cells.low[:, axis] <= low + tolerance) | (cells.high[:, axis] >= high - tolerance)
    starts, end_sizes = (
        allgather(ranks, cells.centres[at_ends & cells.usable]),
        allgather(ranks, sizes[at_ends]),
    )
    sizes = allgather(ranks, sizes[:: allgather(ranks, [len(sizes)]).sum() // _MOST_SIZES + 1])
    # Cells that crowd towards the ends resolve a wall layer, which the lines below would step over.
    if not len(starts) or np.median(end_sizes) < np.quantile(sizes, 0.75) / 8:
        return False
    # Cell data that are averaged to the points are only of first order at a face: stay a cell away.
    step = np.median(end_sizes) * (1 + on_cells)
    count = int(np.clip(round((high - low) / step), 1, 256))
    places = np.tile(starts[np.random.default_rng(0).permutation(len(starts))[:_LINES]], (count, 1, 1))
    places[..., axis] = low + (high - low) * (np.arange(count)[:, None] + 0.5) / count
    values = np.full((places[..., 0].size, 3), np.nan)
    own = cells.prober()(places.reshape(-1, 3)) if cells.usable.any() else values
    found = np.flatnonzero(np.isfinite(own[:, 0]))
    values[allgather(ranks, found)] = allgather(ranks, own[found])
    return runs_on(values.reshape(places.shape), slack=0.2)
