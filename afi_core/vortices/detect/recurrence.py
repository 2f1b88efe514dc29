"""A first look at streamlines, before there is any H: how often they wind, and whether they are recurrent.

Each streamline is traced with a perturbed trajectory, which is put back at a fixed distance after every step,
as for a finite-time Lyapunov exponent. The offset's rotation gives the turns, and its growth shows chaos.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...fields import dot, norm
from ...runtime import Flags, Floats, Ints
from ...streamlines import Velocity, advance
from .. import settings
from ..winding import max_steps, rotations, triads, winding_number

_OBLIQUE = (0.36, 0.48, 0.8)  # a unit vector along no axis or diagonal, for the first offset


@dataclass(frozen=True, eq=False)
class Streamline:
    """The part `path` (k, 3) of a streamline that winds, and the `turns_from_seed` (k,) at each point.

    `seed` is the index of the point at which it was started. It is `trapped` if it stayed in the data both
    ways, was recurrent, and was not chaotic. `log_separation` is the log of the factor by which the perturbed
    trajectory has moved away from it.
    """

    path: Floats
    turns_from_seed: Floats
    seed: int
    trapped: bool
    log_separation: float

    @property
    def turns(self) -> float:
        """The turns forwards and backwards together."""
        return float(self.turns_from_seed[0] + self.turns_from_seed[-1])

    def cut_at(self, barred: Flags) -> Streamline:
        """Return the piece round the seed that has none of the `barred` (k,) points, or the seed alone."""
        stops = np.flatnonzero(barred)
        if not len(stops):
            return self
        start = min(stops[stops <= self.seed].max(initial=-1) + 1, self.seed)
        end = max(stops[stops >= self.seed].min(initial=len(barred)), self.seed + 1)
        return Streamline(
            self.path[start:end],
            self.turns_from_seed[start:end],
            self.seed - start,
            False,
            self.log_separation,
        )


def trace_perturbed(
    velocity: Velocity,
    seeds: Floats,
    cells: Floats,
    periods: Floats,
    frame_velocities: Floats,
    min_turns: Floats,
    step_factor: float,
) -> list[Streamline | None]:
    """Trace both ways from `seeds` (n, 3), each in the metric of its cell (n, 3, 3).

    Each is traced in a frame with one of the `frame_velocities` (n, 3). Its result is None if it makes fewer
    than its `min_turns` (n,). The steps are longer than usual by `step_factor`.
    """
    count = len(seeds)
    points, owners, so_far, survived, log_separation = _integrate(
        velocity,
        np.tile(seeds, (2, 1)),
        np.tile(cells, (2, 1, 1)),
        np.tile(frame_velocities, (2, 1)),
        np.repeat([1.0, -1.0], count),
        step_factor,
    )
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(2 * count + 1))
    points, so_far = points[order], so_far[order]
    max_turns = np.maximum.reduceat(so_far, starts[:-1])

    def winding_part(line: int) -> tuple[Floats, Floats]:
        steps = slice(starts[line], starts[line + 1])
        last = np.argmax(so_far[steps] >= settings.WINDING_PART_SHARE * max_turns[line])
        turns = np.append(np.maximum.accumulate(so_far[steps])[:last], max_turns[line])
        return points[steps][: last + 1], turns

    lines: list[Streamline | None] = [None] * count
    for one in np.flatnonzero(max_turns[:count] + max_turns[count:] >= min_turns).tolist():
        both = [one, one + count]
        behind, ahead = winding_part(one + count), winding_part(one)
        path, turns_from_seed = (np.concatenate([back[::-1], on]) for back, on in zip(behind, ahead))
        winds = max_turns[both].min() >= settings.MIN_RECURRENT_TURNS_EACH_WAY
        trapped = survived[both].all() and winds and _is_recurrent(path, cells[one], periods)
        lines[one] = Streamline(
            path, turns_from_seed, len(behind[0]), bool(trapped), float(log_separation[both].sum())
        )
    return lines


def _is_recurrent(path: Floats, cell: Floats, periods: Floats) -> bool:
    """Say whether a path spans a period, or has both its halves in one place, as a spiral has not."""
    if ((periods > 0) & (np.ptp(path, axis=0) > periods)).any():
        return True
    index = path @ np.linalg.inv(cell).T
    spread = np.linalg.cholesky(np.cov(index.T) + np.eye(3) / 12)
    halves = np.array_split(np.linalg.solve(spread, (index - index.mean(axis=0)).T).T, 2)
    # The halves of a straight helix are √3 standard deviations apart. Those of a flat spiral differ in size.
    sizes = [dot(half, half).mean() for half in halves]
    offset = norm(halves[0].mean(axis=0) - halves[1].mean(axis=0))
    alike = max(sizes) < settings.MAX_RECURRENT_VARIANCE_RATIO * min(sizes)
    return bool(offset < settings.MAX_RECURRENT_OFFSET and alike)


def _integrate(
    velocity: Velocity, x: Floats, cell: Floats, frame_velocity: Floats, sense: Floats, step_factor: float
) -> tuple[Floats, Floats, Floats, Flags, Floats]:
    """Trace streamlines from `x` (n, 3) in the `sense` (n,) ±1, until they leave the data or prove chaotic.

    Return for every step of every streamline its point, the streamline's index and the turns so far. Then
    return for each streamline whether it lasted to the end, and its log separation.
    """
    # In Fortran order NumPy's inner loops run over the streamlines, and not over three components.
    x, cell, inverse, frame_velocity = map(np.asfortranarray, (x, cell, np.linalg.inv(cell), frame_velocity))
    count = len(x)
    index: Ints = np.arange(count)
    total: Floats = np.zeros((count, 2, 3), order="F")
    step, side = np.full(count, settings.SEED_FIRST_STEP), np.full(count, settings.PERTURBATION_SIZE)
    survived, log_separation = np.zeros(count, bool), np.zeros(count)

    def in_cells(vectors: Floats) -> Floats:
        return np.einsum("nij,nj->ni", inverse, vectors)

    def direction(pairs: Floats) -> Floats:
        return directions_of(np.array(velocity(pairs), float, order="F"))

    def directions_of(vectors: Floats) -> Floats:
        for half in (vectors[: len(index)], vectors[len(index) :]):
            half -= frame_velocity
            half /= norm(in_cells(half))[:, None] + 1e-300
        return vectors

    def triads_of(vectors: Floats, aside: Floats) -> Floats:
        along = in_cells(np.subtract(vectors, frame_velocity, order="F"))
        return np.asfortranarray(triads(along, aside))

    record: list[tuple[Floats, Ints, Floats]] = [(x, index, np.zeros(count))]
    with np.errstate(invalid="ignore"):
        here = velocity(x)
        triad = triads_of(here, np.tile(_OBLIQUE, (count, 1)))
        for _ in range(int(max_steps() / step_factor)):
            perturbed = x + side[:, None] * np.einsum("nij,nj->ni", cell, triad[:, 1])
            slope = directions_of(np.array(np.concatenate([here, velocity(perturbed)]), float, order="F"))
            pairs = advance(direction, np.concatenate([x, perturbed]), np.tile(sense * step, 2), slope)
            moved, perturbed = pairs[: len(x)].copy("F"), pairs[len(x) :]
            apart = in_cells(perturbed - moved) / side[:, None]
            # If the perturbed trajectory has entered a wall, the next starts on the other side.
            lost = np.flatnonzero(np.isnan(apart[:, 0]))
            apart[lost], side[lost] = triad[lost, 1], -side[lost]
            there = velocity(moved)
            # A step that has grown along a straight stretch may overshoot a corner. It is tried again.
            again = np.flatnonzero(np.isnan(there[:, 0]) & (step > settings.SEED_MAX_LAST_STEP))
            moved[again], there[again], apart[again] = x[again], here[again], triad[again, 1]
            x, here, before = moved, there, triad
            triad = triads_of(here, apart)
            turned = rotations(before, triad)
            total += turned
            turns = winding_number(total)
            log_separation[index] += np.log(np.maximum(dot(apart, triad[:, 1]), 1e-9))
            change = step_factor * settings.TURNS_PER_STEP / (norm(turned[:, 0]) + 1e-9)
            change = np.clip(change, *settings.SEED_STEP_CHANGE)
            change[again] = settings.SEED_RETRY_FACTOR
            step = np.maximum(step * change, settings.SEED_MIN_STEP)
            limit = np.log(settings.MAX_SEPARATION_PER_TURN * (1 + turns))
            going = survived[index] = abs(log_separation[index]) < limit
            if not going.all():
                kept = np.flatnonzero(going)
                x, inverse, cell, triad, total, frame_velocity = (
                    a.T.take(kept, axis=-1).T for a in (x, inverse, cell, triad, total, frame_velocity)
                )
                sense, turns, step, side = (a[kept] for a in (sense, turns, step, side))
                index, here = index[kept], here.take(kept, axis=0)
            if not len(index):
                break
            record.append((x, index, turns))
    points, owners, so_far = map(np.concatenate, zip(*record))
    return points, owners, so_far, survived, abs(log_separation)
