"""The box to analyse, and the nodes that cover a box. A box is (3, 2): low and high on each axis."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from afi_core.errors import AfiError
from afi_core.fields import Frame, Grid
from afi_core.runtime import Flags, Floats, Ints, Numbers

_SAME = 1e-4  # of a period: what a user types for 2π is that


@dataclass(frozen=True, eq=False)
class RegionOfInterest:
    """`periods` is 0 on an axis unless that is periodic and `box` spans its whole period."""

    box: Floats
    periods: Floats
    notes: tuple[str, ...] = ()


def find_region(
    bounds: Numbers | None, origin: Floats, data_box: Floats, periods: Numbers, steps: Floats
) -> RegionOfInterest:
    """The user's `bounds`, measured from `origin` and cut to the data; with None, all the data."""
    if bounds is None:
        return RegionOfInterest(data_box, np.array(periods, float))
    box = np.reshape(bounds, (3, 2)) - origin[:, None]
    spanned, notes = np.zeros(3), []
    for axis, (letter, (low, high), (first, last), period) in enumerate(
        zip("xyz", box.copy(), data_box, periods)
    ):
        extent = f"{letter} from {first + origin[axis]:.7g} to {last + origin[axis]:.7g}"
        if low >= high:
            raise AfiError(
                f"Bounds is empty: {letter} min is not below {letter} max. The data have {extent}."
            )
        if period and high - low >= (1 - _SAME) * period:
            box[axis, 1], spanned[axis] = low + period, period
            if high - low > period + steps[axis]:
                notes.append(f"Bounds is longer than the period along {letter}. One period is analysed.")
        elif not period:
            box[axis] = max(low, first), min(high, last)
            if box[axis, 1] - box[axis, 0] <= 1e-6 * steps[axis]:
                raise AfiError(
                    f"Bounds lies outside the data, which have {extent}. "
                    "Move the box, or turn UseInputBounds on."
                )
            if max(first - low, high - last) > steps[axis]:
                notes.append(f"Bounds lies partly outside the data, which have {extent}. It is cut to them.")
    return RegionOfInterest(box, spanned, tuple(notes))


def covering_nodes(grid: Grid, box: Floats) -> tuple[list[Ints], Grid]:
    """The indices of the nodes that cover `box`, with one to spare, and the grid that they make.

    A periodic axis stays whole if the box spans its period. Otherwise it is unrolled to where the box is.
    """
    indices: list[Ints] = []
    axes, periods = [], []
    for nodes, period, repeats, (low, high) in zip(grid.axes, grid.periods, grid.repeats, box):
        index = np.arange(len(nodes))
        whole = period > 0 and high - low >= (1 - 1e-9) * period
        if period and not whole:
            turns = np.floor((low - nodes[0]) / period) + np.arange(-1, 3)[:, None]
            index = np.tile(index[: len(nodes) - repeats], len(turns))
            nodes = (nodes[: len(nodes) - repeats] + period * turns).ravel()
        if not whole:
            slack = 1e-3 * np.diff(nodes).min()  # so that rounding does not choose the nodes
            first = np.clip(np.searchsorted(nodes, low + slack) - 2, 0, len(nodes) - 2)
            part = slice(first, max(np.searchsorted(nodes, high - slack) + 2, first + 2))
            index, nodes = index[part], nodes[part]
        indices.append(index)
        axes.append(nodes)
        periods.append(period * whole)
    return indices, Grid(tuple(axes), tuple(periods))


def nodes_inside(nodes: Floats, period: float, low: float, high: float) -> Flags:
    """Which nodes of an axis lie from `low` to `high`, or are a corner of a cell that does."""
    steps = np.diff(nodes)
    start = low - np.append(steps, steps[-1]) * (1 - 1e-6)
    end = high + np.append(steps[0], steps) * (1 - 1e-6)
    if period:
        return (nodes - start) % period <= end - start
    return (start <= nodes) & (nodes <= end)


def corners(box: Floats) -> Floats:
    return np.array(list(product(*box)))


def bounding_box(points: Floats) -> Floats:
    """The box round points (n, 3)."""
    return np.stack([points.min(axis=0), points.max(axis=0)], axis=1)


def is_turned(frame: Frame) -> bool:
    return not np.array_equal(frame.rotation, np.eye(3))
