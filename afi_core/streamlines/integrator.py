"""Steps along the streamlines x' = velocity(x), for many points at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.integrate import DOP853

from ..fields import dot, norm
from ..runtime import Array

Velocity = Callable[[Array], Array]  # points (n, 3) to vectors (n, 3), NaN where there is no data


def advance(velocity: Velocity, points: Array, step: Array) -> Array:
    """One classical Runge–Kutta step from `points` (n, 3); `step` is a number or (n, 1). NaN stays NaN."""
    a = velocity(points)
    b = velocity(points + step / 2 * a)
    c = velocity(points + step / 2 * b)
    d = velocity(points + step * c)
    return points + step / 6 * (a + 2 * (b + c) + d)


@dataclass(frozen=True, eq=False)
class Steps:
    """One step on each of some streamlines. All arrays have a row a step."""

    seed: Array  # the index of the streamline
    start: Array
    end: Array
    start_velocity: Array
    end_velocity: Array
    duration: Array
    before: Array  # the streamline's time or arclength at `start`
    after: Array


def follow(
    velocity: Velocity, seeds: Array, extent: float, cell: float, tolerance: float, by_length: bool = False
) -> Iterator[Steps]:
    """Follow `seeds` (n, 3) for the time `extent`, or for that arclength, each with its own step size.

    The method is Dormand and Prince's of order 8. A step may err by `tolerance` × `cell`, with `cell` the
    spacing of the data. A streamline ends early where the data end; by length, also where it stays in one
    cell. Time is the variable of integration in both cases, as the unit field jumps at a stagnation point.
    """
    slope = velocity(seeds)
    seed: Array = np.flatnonzero(norm(slope) > (0.0 if by_length else -1.0))
    points, slope = seeds[seed], slope[seed]
    done: Array = np.zeros(len(seed))
    step = cell / np.maximum(norm(slope), 1e-100)
    anchor = points
    stalls: Array = np.zeros(len(seed), int)  # steps spent within a cell of the anchor
    while len(seed):
        if not by_length:
            step = np.minimum(step, extent - done)
        end, stages = high_order_step(velocity, points, slope, step)
        end_slope = velocity(end)
        error = step * _error_rate(stages) / (tolerance * cell)
        error[np.isnan(error + end_slope[:, 0])] = np.inf
        good = error <= 1
        length = step * (abs(DOP853.B @ norm(stages)))
        after = done + (length if by_length else step)
        yield Steps(*(a[good] for a in (seed, points, end, slope, end_slope, step, done, after)))

        points = np.where(good[:, None], end, points)
        slope = np.where(good[:, None], end_slope, slope)
        done = np.where(good, after, done)
        step = step * np.clip(0.8 * np.maximum(error, 1e-8) ** -0.125, 0.2, 2.0)
        step = np.minimum(step, 32 * cell / np.maximum(norm(slope), 1e-100))
        moved = norm(points - anchor) > cell
        anchor = np.where(moved[:, None], points, anchor)
        # In time, resting is no failure: only steps that leave the data count.
        stalls = np.where(moved, 0, stalls + (by_length | np.isinf(error)))
        alive = (done < extent * (1 - 1e-12)) & (stalls < (100 if by_length else 30))
        if not alive.all():
            seed, points, slope, step, done, anchor, stalls = (
                a[alive] for a in (seed, points, slope, step, done, anchor, stalls)
            )


def high_order_step(velocity: Velocity, points: Array, slope: Array, step: Array) -> tuple[Array, Array]:
    """The ends of steps (n,) from `points`, where the velocity is `slope`, and the stages (12, n, 3)."""
    stages = np.empty((DOP853.n_stages, *points.shape))
    rows = stages.reshape(len(stages), -1)
    step = np.repeat(step, 3).reshape(-1, 3)
    stages[0] = slope
    for i in range(1, len(stages)):
        stages[i] = velocity(points + step * (DOP853.A[i, :i] @ rows[:i]).reshape(-1, 3))
    return points + step * (DOP853.B @ rows).reshape(-1, 3), stages


def _error_rate(stages: Array) -> Array:
    """The method's estimate of a step's error, over its duration."""
    fifth, third = (np.tensordot(weights[:-1], stages, 1) for weights in (DOP853.E5, DOP853.E3))
    fifth, third = dot(fifth, fifth), dot(third, third)
    return fifth / np.sqrt(np.maximum(fifth + 0.01 * third, 1e-300))
