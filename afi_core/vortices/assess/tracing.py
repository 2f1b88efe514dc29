"""Count the turns of streamlines round the level sets of H, until they leave them.

All is in the coordinates of the knots. The streamlines may belong to many vortices at once, since for a few
streamlines NumPy's calls cost ten times their arithmetic.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ...fields import norm
from ...runtime import Floats, Ints
from ...streamlines import advance
from .. import settings
from ..winding import azimuth_increments, max_steps, rotations, triads, winding_number


@dataclass(frozen=True, eq=False)
class Region:
    """Where streamlines are traced. The functions take points (n, 3), and the number (n,) of the seed of each.

    `vectors` gives the field, and `height` gives H and its gradient. A streamline has left once H is below
    the `floors` entry of its seed, or once it is slower than that of `noise`.
    """

    vectors: Callable[[Floats, Ints], Floats]
    height: Callable[[Floats, Ints], tuple[Floats, Floats]]
    floors: Floats
    noise: Floats
    longest_step: float
    periodic_axes: Sequence[int] = ()

    def directions(self, points: Floats, seeds: Ints) -> Floats:
        vectors = self.vectors(points, seeds)
        speeds = norm(vectors)
        return vectors / np.where(speeds > self.noise[seeds], speeds, np.nan)[:, None]


class Streamlines(NamedTuple):
    """What each of n streamlines did while it was inside: (2, n, ...), forwards and then backwards."""

    turns: Floats
    poloidal_turns: Floats  # those round the core alone, without the transits along it
    lowest: Floats  # the least H
    moments: Floats  # (4, 4): of 1 and the position
    net_angles: Floats  # round each periodic axis, with their signs
    gross_angles: Floats  # the same without their signs


def trace_turns(region: Region, seeds: Floats, each_way: float, enough: float) -> Streamlines:
    """Trace streamlines both ways from `seeds` (bands, k, 3).

    Turns are counted up to `each_way` in each direction, and until they are `enough` in all. Once most of a
    band's streamlines have enough, those that are still inside get the full count. So does one that still
    winds when the steps run out.
    """
    (bands, per_band), count = seeds.shape[:2], seeds[..., 0].size
    x, step = np.tile(seeds.reshape(-1, 3), (2, 1)), np.repeat([1, -1], count) * settings.FIRST_STEP
    lines, total, axes = np.arange(len(x)), np.zeros((len(x), 2, 3)), list(region.periodic_axes)
    (turns, poloidal), (net, gross) = np.zeros((2, len(x))), np.zeros((2, len(x), len(axes)))
    lowest, moments = np.full(len(x), np.inf), np.zeros((len(x), 4, 4))
    with np.errstate(invalid="ignore"):
        for _ in range(max_steps() // settings.STEPS_PER_CHECK):
            own = lines % count
            path, values, slopes, turned = _advance_steps(region, x, step, own)
            has_data = np.isfinite(turned[..., 0, 0])
            inside = np.logical_and.accumulate((values > region.floors[own]) & has_data)
            last = inside.sum(axis=0), np.arange(len(x))
            # A long step may overshoot a corner into the wall. The streamline then goes on with short ones.
            overshot = (has_data.sum(axis=0) == last[0]) & ~inside[-1] & (abs(step) > settings.MAX_LAST_STEP)
            lowest[lines] = np.minimum(lowest[lines], np.where(inside, values, np.inf).min(axis=0))
            sums = total + np.cumsum(np.where(inside[..., None, None], turned, 0), axis=0)
            turns[lines] = np.clip(winding_number(sums).max(axis=0), turns[lines], each_way)
            if axes:
                angles = np.where(inside[..., None], azimuth_increments(slopes, axes), 0)
                net[lines] += angles.sum(axis=0)
                gross[lines] += abs(angles).sum(axis=0)
            places = np.where(inside[..., None], np.insert(path[1:], 0, 1, axis=2), 0)
            moments[lines] += places.transpose(1, 2, 0) @ places.swapaxes(0, 1)
            twist, _, bend = sums[-1, :, 0].T
            poloidal[lines] = np.maximum(poloidal[lines], np.hypot(twist, (np.sign(step) * bend).clip(0)))
            done = turns.reshape(2, bands, per_band).sum(axis=0) >= enough
            settled = (done.mean(axis=1) > 0.5)[own // per_band]
            moved = norm(np.ptp(path, axis=0)) > settings.SINK_DISTANCE
            going = (inside[-1] & moved | overshot) & (turns[lines] < each_way) & ~done.ravel()[own]
            turns[lines[going & settled]] = each_way
            going &= ~settled
            adapted = _next_steps(step, norm(turned[..., 0, :]).max(axis=0), region.longest_step)
            step = np.where(overshot, np.sign(step) * settings.MIN_STEP, adapted)
            x, step, lines, total = path[last][going], step[going], lines[going], sums[-1][going]
            if not len(lines):
                break
    turns[lines[turns[lines] > settings.FULL_COUNT_MIN_TURNS]] = each_way
    results = turns, poloidal, lowest, moments, net, gross
    return Streamlines(*(each.reshape(2, count, *each.shape[1:]) for each in results))


def _advance_steps(region: Region, x: Floats, step: Floats, seeds: Ints) -> tuple[Floats, ...]:
    """Take k steps from `x` (n, 3).

    Return the path (k + 1, n, 3), H (k, n) after each step, its gradient (k + 1, n, 3) along the path, and
    the `rotations` (k, n, 2, 3) of the steps.
    """
    direction = partial(region.directions, seeds=seeds)
    points, directions = [x], [direction(x)]
    for _ in range(settings.STEPS_PER_CHECK):
        points.append(advance(direction, points[-1], step, directions[-1]))
        directions.append(direction(points[-1]))
    path = np.array(points)
    values, slopes = region.height(np.nan_to_num(path).reshape(-1, 3), np.tile(seeds, len(path)))
    triad = triads(np.array(directions), slopes.reshape(path.shape))
    return (
        path,
        values.reshape(len(path), -1)[1:],
        slopes.reshape(path.shape),
        rotations(triad[:-1], triad[1:]),
    )


def _next_steps(steps: Floats, turned: Floats, longest: float) -> Floats:
    """Adapt signed `steps` (n,) to the turns that each has just `turned`."""
    change = np.minimum(settings.TURNS_PER_STEP / (turned + 1e-9), settings.MAX_STEP_GROWTH)
    return np.sign(steps) * np.clip(abs(steps) * change, settings.MIN_STEP, longest)
