"""Points brought back into periodic data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from afi_core.fields import Grid
from afi_core.runtime import Floats, Ints


class Folded(NamedTuple):
    """A value at a point is the sum of those at the `places` (k, 3) that it `owns`, times their `weights`."""

    places: Floats
    owns: Ints
    weights: Floats


def fold(points: Floats, grid: Grid) -> Folded:
    """A point past the last plane of a period, which no cell holds, is shared with the first plane."""
    places, owns, weights = points.copy(), np.arange(len(points)), np.ones(len(points))
    for a in np.flatnonzero(grid.periodic):
        first, last, period = grid.axes[a][0], grid.axes[a][-1], grid.periods[a]
        places[:, a] = first + (places[:, a] - first) % period
        past = np.flatnonzero(places[:, a] > last)
        shares = (places[past, a] - last) / (first + period - last)
        onward = np.where(np.arange(3) == a, first, places[past])
        places[past, a] = last
        places, owns = np.vstack([places, onward]), np.append(owns, owns[past])
        weights = np.append(weights, weights[past] * shares)
        weights[past] *= 1 - shares
    return Folded(places, owns, weights)
