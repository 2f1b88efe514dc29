"""The turns of the many small vortices of the fast preset, which are counted together after their fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...fields import Knots, SplinePatch
from ...runtime import Floats, Ints
from ...streamlines import Velocity
from ...surfaces import subsample
from .. import settings
from .tracing import Region, trace_turns


def count_turns(
    patches: Sequence[SplinePatch], noise: Floats, velocity: Velocity
) -> list[SplinePatch | None]:
    """Return each patch with its `turns` and without the outer levels that have too few, or else None.

    Their lattices must have one shape. The data do not resolve speeds below each one's `noise`, in its knots.
    """
    seeds, heights, floors = map(np.array, zip(*map(_seeds, patches)))
    owners = np.arange(len(patches)).repeat(seeds[0, ..., 0].size)
    shape = np.array(patches[0].knots.shape)
    # The lattices lie end to end along their first axis.
    stack = np.concatenate([patch.coefficients for patch in patches])
    knots = Knots(np.zeros(3), np.eye(3), stack.shape, np.zeros(3, bool), np.zeros(3), np.zeros((3, 3)))
    cells, origins = (np.array([getattr(p.knots, name) for p in patches]) for name in ("cell", "origin"))
    rows = cells, origins, np.linalg.inv(cells), np.array([patch.velocity for patch in patches])

    def vectors(index: Floats, numbers: Ints) -> Floats:
        cell, origin, inverse, shift = (each.take(owners[numbers], axis=0) for each in rows)
        return np.einsum(
            "nij,nj->ni", inverse, velocity(np.einsum("nij,nj->ni", cell, index) + origin) - shift
        )

    def height(index: Floats, numbers: Ints) -> tuple[Floats, Floats]:
        return knots.evaluate(stack, index.clip(0, shape - 1) + np.outer(owners[numbers], [shape[0], 0, 0]))

    region, most = (
        Region(vectors, height, floors[owners], noise[owners], settings.MAX_STEP),
        settings.MAX_COUNTED_TURNS,
    )
    counts = trace_turns(region, np.concatenate(seeds), most / 2, most).turns.sum(axis=0)
    medians = np.median(counts.reshape(seeds.shape[:3]), axis=2)
    return [_trim(p, np.interp(p.levels, at, turns)) for p, at, turns in zip(patches, heights, medians)]


def _seeds(patch: SplinePatch) -> tuple[Floats, Floats, float]:
    """Return seeds (levels, k, 3) near some levels as fractional indices, those levels, and the escape level."""
    levels, lines = settings.FAST_COUNTED_LEVELS, settings.FAST_STREAMLINES_PER_LEVEL
    cells = np.argwhere(patch.support).astype(float)
    values = patch.knots.evaluate(patch.coefficients, cells)[0]
    inside = max(int((values > patch.levels[0]).sum()), levels * lines)
    order, each = np.argsort(-values), max(inside // len(patch.levels), lines)
    starts = np.linspace(inside - each, 0, levels).astype(int)
    chosen = np.array([subsample(order[start : start + each], lines) for start in starts])
    all_values = np.sort(patch.coefficients, axis=None)[::-1]
    escape = all_values[min(int(settings.ESCAPE_VOLUME_RATIO * inside), len(all_values) - 1)]
    floor = max(escape, settings.MIN_ESCAPE_LEVEL * all_values[0])
    return cells[chosen], np.median(values[chosen], axis=1), float(floor)


def _trim(patch: SplinePatch, turns: Floats) -> SplinePatch | None:
    """Apply the least turns of the edge and of the core to a patch with these `turns` on its levels."""
    first = int(np.argmax(turns >= settings.MIN_TURNS))
    bands = len(turns) - 1 - first
    if turns.max() < settings.CORE_TURNS_RATIO * settings.MIN_TURNS or bands < settings.MIN_BANDS:
        return None
    return replace(patch, levels=patch.levels[first:], turns=turns[first:])
