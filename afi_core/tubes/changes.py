"""Whether the vortices of a time series change from one step to another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..describe import Core
from ..runtime import Floats
from .choice import DECISIVE_SHARE, sample_core, swirl_share
from .search import Tube

# Radii. A core is in the same place in two time steps if it is this near, apart from a common translation.
MAX_STEADY_OFFSET = 0.5


def have_changed(first: Sequence[Tube], second: Sequence[Tube], periods: Floats) -> bool:
    """Whether the tubes of one time step are not those of another, even after a common translation."""
    return bool(first and second) and (_are_gone(first, second, periods) or _are_gone(second, first, periods))


def _are_gone(before: Sequence[Tube], after: Sequence[Tube], periods: Floats) -> bool:
    """Whether a decisive share of the tubes `before` lie on no core of those `after`."""
    cores = np.concatenate([_resample(tube.core) for tube in after])
    origin = cores.min(axis=0)

    def folded(points: Floats) -> Floats:
        return np.where(
            periods > 0, (points - origin) % np.where(periods > 0, periods, 1) * (1 - 1e-12), points - origin
        )

    tree = cKDTree(folded(cores), boxsize=periods)

    def share_displaced(shift: Floats) -> float:
        gaps = [np.median(tree.query(folded(sample_core(tube.core) + shift))[0]) for tube in before]
        return swirl_share(before, [gap > MAX_STEADY_OFFSET * t.core.radius for gap, t in zip(gaps, before)])

    # If the pattern has travelled, its strongest tube has become one of the strongest few.
    shifts = [np.zeros(3), *(tube.core.centre - before[0].core.centre for tube in after[:8])]
    return all(share_displaced(shift) > DECISIVE_SHARE for shift in shifts)


def _resample(core: Core) -> Floats:
    """Points along a core that are far closer together than its radius."""
    places = np.linspace(0, len(core.points) - 1, 8 * len(core.points))
    return np.column_stack([np.interp(places, np.arange(len(x)), x) for x in core.points.T])
