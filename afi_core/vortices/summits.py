"""The summits of H inside a vortex: the cores of the families that it encloses."""

from __future__ import annotations

import numpy as np

from ..fields import norm, unit
from ..streamlines import Velocity, advance
from . import constants as c
from .hill import Hill


def summits_of(hill: Hill, level: float, velocity: Velocity) -> list[Hill]:
    """Those above `level`, each down to its saddle. A hill with one core has one."""
    tree = hill.tree
    inside = np.flatnonzero(tree.joins(hill.basin) > level).tolist()
    lower = [Hill(hill.fit, tree, basin, float(tree.saddle[basin])) for basin in inside[1:]]
    lower = [summit for summit in lower if summit.resolved and _is_core(summit, velocity)]
    return [Hill(hill.fit, tree, inside[0], max([level, *(summit.foot for summit in lower)])), *lower]


def _is_core(summit: Hill, velocity: Velocity) -> bool:
    """H ripples along any core, and a thin island stands no higher than a ripple.

    But the streamline through a ripple passes on to the next, and that through an island stays in it.
    Where nothing flows along the core, the height alone decides.
    """
    if summit.foot < c.RIDGE * summit.top and np.median(summit.angles) < c.GOOD:
        return True
    fit, knots = summit.fit, summit.fit.knots
    speeds = np.median(norm(fit.vectors.reshape(-1, 3)[summit.shells[[0, -1]]]), axis=1)
    if speeds[1] < c.PROMINENCE * speeds[0]:
        return summit.foot < c.RIDGE * summit.top
    inverse = np.linalg.inv(knots.cell).T
    path = [fit.index(summit.shells[-1, -3:])]
    with np.errstate(invalid="ignore"):
        for _ in range(2 * max(knots.shape)):
            path.append(advance(lambda index: unit(velocity(knots.points(index)) @ inverse), path[-1], 1.5))
    places = np.concatenate(path)
    places = places[np.isfinite(places[:, 0])]  # a tube may run out through a face
    own = fit.spread(summit.reach.max(axis=1) > summit.foot)
    return bool(own.take(knots.numbers(places)).mean() > c.RIDGE)
