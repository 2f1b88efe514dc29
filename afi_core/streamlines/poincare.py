"""Poincaré sections: where streamlines pierce a plane."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import AfiError
from ..fields import Spline, norm
from ..runtime import Floats, Ints, Progress, require_memory, silent
from .integrator import Steps, accurate_steps, high_order_step

_PARTS = 8  # a step can cross twice, so it is searched in parts
_T = np.linspace(0.0, 1.0, _PARTS + 1)
_HERMITE = np.array(
    [(1 + 2 * _T) * (1 - _T) ** 2, (3 - 2 * _T) * _T**2, _T * (1 - _T) ** 2, (_T - 1) * _T**2]
)


@dataclass(frozen=True, eq=False)
class Section:
    """The crossings, ordered by seed and then along the streamline."""

    points: Floats  # (n, 3), wrapped into the box on periodic axes
    seed: Ints
    arclength: Floats
    direction: Ints  # +1 along the normal, -1 against it
    reached: Floats  # (seeds,): the arclength at which each streamline ended


def poincare_section(
    velocity: Spline,
    seeds: Floats,
    origin: Floats,
    normal: Floats,
    arclength: float,
    transient: float = 0.0,
    tolerance: float = 1e-4,
    progress: Progress = silent,
) -> Section:
    """The crossings of the plane and its periodic images between the arclengths `transient` and `arclength`.

    `normal` has length one. `tolerance` is the error that one step may make, in cells.
    """
    grid, cell = velocity.grid, velocity.grid.cell
    period = _period_of_plane(np.array(grid.periods), normal)
    reached = np.zeros(len(seeds))
    found, count, checked = [], 0, 0
    for steps in accurate_steps(velocity, seeds, arclength, cell, tolerance, by_length=True):
        reached[steps.seed] = steps.after
        found.append(_brackets(steps, origin, normal, period, transient))
        count += len(found[-1])
        if count > 2 * checked:
            checked = count
            require_memory(600.0 * count, "The section", "Lower SeedCount or Arclength.")
        if len(steps.seed):
            progress(0.9 * min(steps.after.min() / arclength, 1.0))

    rows = np.concatenate([np.empty((0, 12)), *found])
    points, rate = np.empty((len(rows), 3)), np.empty(len(rows))
    for start in range(0, len(rows), 2048):
        piece = slice(start, start + 2048)
        points[piece], rate[piece] = _land(velocity, rows[piece], origin, normal, cell)
        progress(0.9 + 0.1 * start / len(rows))
    seed, along = rows[:, 10].astype(int), rows[:, 11]
    kept = np.flatnonzero(np.isfinite(rate) & (along >= transient) & (along <= arclength))
    kept = kept[np.lexsort((along[kept], seed[kept]))]
    points = points[kept]
    points -= np.floor((points - grid.lower) / grid.lengths) * grid.periods
    points -= ((points - origin) @ normal)[:, None] * normal
    return Section(points, seed[kept], along[kept], np.sign(rate[kept]).astype(int), reached)


def _period_of_plane(periods: Floats, normal: Floats) -> float:
    """The distance between the plane's periodic images; 0 if it has none."""
    if ((abs(normal) > 1e-6) & (periods > 0)).any() and (abs(normal) > 1e-6).sum() > 1:
        raise AfiError(
            "The plane is oblique to a periodic axis, so it does not repeat with the data. Point PlaneNormal "
            "along one axis, or at right angles to every periodic one."
        )
    return float(periods @ (abs(normal) > 1e-6))


def _brackets(steps: Steps, origin: Floats, normal: Floats, period: float, transient: float) -> Floats:
    """A row for each crossing of the steps' cubic interpolants.

    Its columns are the step's start (3) and velocity there (3), the estimated time to the crossing, the
    step's duration, the height of the plane's image, the side it is crossed to, the seed and the arclength.
    """
    ends = [(steps.start - origin) @ normal, (steps.end - origin) @ normal]
    rates = [steps.start_velocity @ normal * steps.duration, steps.end_velocity @ normal * steps.duration]
    height = np.array(ends + rates).T @ _HERMITE
    side = np.floor(height / period) if period else (height >= 0) - 1.0
    step, part = np.nonzero((side[:, 1:] != side[:, :-1]) & (steps.after >= transient)[:, None])
    low, high = height[step, part], height[step, part + 1]
    level = period * np.maximum(side[step, part], side[step, part + 1])
    fraction = (part + (level - low) / (high - low)) / _PARTS
    duration = steps.duration[step]
    along = steps.before[step] + fraction * (steps.after - steps.before)[step]
    rows = np.column_stack(
        [
            steps.start[step], steps.start_velocity[step], fraction * duration, duration, level,
            np.sign(high - low), steps.seed[step], along,
        ]
    )  # fmt: skip
    # A seed on the plane is no crossing, and neither is the rounding noise of a streamline within it.
    return rows[
        (along > 1e-6 * steps.after[step]) & (abs(high - low) > 1e-9 * (steps.after - steps.before)[step])
    ]


def _land(
    velocity: Spline, rows: Floats, origin: Floats, normal: Floats, cell: float
) -> tuple[Floats, Floats]:
    """The crossings to the integrator's own accuracy, and the normal velocity there (NaN for a near miss).

    Newton's method varies the duration of the step, so that every iterate lies on the streamline.
    """
    time, duration, level, side = rows[:, 6:10].T.copy()
    points, rates = np.zeros((len(rows), 3)), np.full(len(rows), np.nan)
    todo = np.arange(len(rows))
    for _ in range(8):
        end, _ = high_order_step(velocity, rows[todo, :3], rows[todo, 3:6], time[todo])
        slope = velocity(end)
        rate = np.where((slope @ normal) * side[todo] > 0, slope @ normal, np.nan)
        change = (level[todo] - (end - origin) @ normal) / rate
        near = abs(change) * norm(slope) < 1e-3 * cell
        points[todo[near]], rates[todo[near]] = (end + change[:, None] * slope)[near], rate[near]
        time[todo] += change
        todo = todo[~near & (abs(time[todo] / duration[todo] - 0.5) < 0.75)]
        if not len(todo):
            break
    return points, rates
