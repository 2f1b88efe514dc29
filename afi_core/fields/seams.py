"""What the data say about the two ends of an axis that is meant to be periodic."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime import Floats

_ALIKE = 0.01  # of the change from one node to the next: two planes this close are the same plane
_STANDS_OUT = 5.0  # times the largest like measure away from the seam


@dataclass(frozen=True, eq=False)
class Seam:
    """`period` is the axis's span if the last plane repeats the first, and a step more if not.

    If `joins`, then v(x + period) = v(x) + `jump`. A rigid rotation added to a periodic flow gives such a
    jump; `jumps` tells whether it is large enough to see. `evident` is true if the last plane repeats the
    first in a way that cannot be chance.
    """

    period: float
    joins: bool
    jump: Floats
    jumps: bool
    evident: bool


def inspect_seam(nodes: Floats, lines: Floats) -> Seam:
    """The seam of an axis, from a sample of the `lines` (nodes, lines, 3) along it."""
    span = nodes[-1] - nodes[0]
    period = span + (nodes[1] - nodes[0] + nodes[-1] - nodes[-2]) / 2
    lines = lines[:, ~np.isnan(lines[0, :, 0] + lines[-1, :, 0])]
    if not lines.size or len(nodes) < 4:
        return Seam(period, True, np.zeros(3), False, False)
    step = _rms(lines[[1, -1]] - lines[[0, -2]])
    jump, misfit, roughness = _join(lines)
    difference = lines[-1] - lines[0]
    offset = difference.mean(axis=0)
    scatter, repeats = _rms(difference - offset), False
    if scatter <= _ALIKE * step:
        # Ends that differ by a constant may still be a step apart: the smoother join decides.
        _, other_misfit, other_roughness = _join(lines[:-1], offset)
        equal = _rms(offset) <= _ALIKE * step
        repeats = other_misfit <= (3 * max(misfit, other_roughness) if equal else misfit)
        if repeats:
            period, misfit, roughness = span, other_misfit, other_roughness
            jump = offset * (_rms(offset) > _STANDS_OUT * scatter)
    count = len(nodes) - repeats
    joins = misfit <= _STANDS_OUT * roughness + 1e-3 * step and not _kinks(
        nodes[:count], lines[:count], period, jump
    )
    jumps = joins and _rms(jump) > _ALIKE * step
    evident = repeats and joins and not jumps and step > 0 and _rms(lines[0] - lines[0].mean(axis=0)) > step
    return Seam(period, joins, jump * joins, jumps, evident)


def _rms(values: Floats) -> float:
    values = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(values**2))) if values.size else 0.0


def _join(lines: Floats, jump: Floats | None = None) -> tuple[Floats, float, float]:
    """Close the lines into rings: the jump, and the high differences across the seam and away from it."""
    count = len(lines)
    for order in (16, 8, 4, 2, 1):
        usable = ~np.isnan(lines[:order, :, 0] + lines[-order:, :, 0]).any(axis=0)
        if order <= count // 2 and usable.mean() >= 0.25:
            break
    response = np.diff(np.repeat([0.0, 1.0], order), order)  # to a unit jump
    scale = abs(response).max()
    response = response / scale
    if not usable.any():
        return np.zeros(3), 0.0, 0.0
    lines = lines[:, usable]
    across = np.diff(np.concatenate([lines[-order:], lines[:order]]), order, axis=0) / scale
    away = np.diff(lines, order, axis=0) / scale
    if jump is None:
        jump = -response @ across.mean(axis=1) / (response @ response)
        noise = max(map(_rms, np.nan_to_num(away).mean(axis=1)))
        jump = jump * (_rms(jump) > _STANDS_OUT * noise)
    return jump, _rms(across + response[:, None, None] * jump), max(map(_rms, away))


def _kinks(nodes: Floats, lines: Floats, period: float, jump: Floats) -> bool:
    """Whether the slope breaks at the seam, as between two walls, where the values alone do agree."""
    steps = np.diff(np.append(nodes, nodes[0] + period))
    slopes = np.diff(np.concatenate([lines, lines[:1] + jump]), axis=0) / steps[:, None, None]
    changes = [_rms(change) for change in slopes - np.roll(slopes, 1, axis=0)]
    return changes[0] > _STANDS_OUT * max(changes[1:-1]) + 1e-3 * _rms(slopes)
