"""Step 3: which levels of a hill are a vortex, if any."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy.ndimage import median_filter

from ..runtime import Flags, Floats, Ints
from ..streamlines import Velocity
from . import constants as c
from .candidates import Lead
from .hill import Hill
from .turns import shell_turns


class Rejection(Enum):
    """Why a candidate is no vortex. The values finish the sentence "So many candidates ..."."""

    CROSSED = "had no surfaces that the field follows"
    STRAIGHT = "had streamlines that leave before they have gone round"
    NOISE = "swirled no more than the noise round them"
    THIN = "were too thin for the data to resolve"
    KNOWN = "were part of a vortex already found"


@dataclass(frozen=True, eq=False)
class Verdict:
    """The `shells` of `hill` that are good, outermost first, and the `turns` of each.

    `best` is their least angle, in degrees. `held` says that the vortex keeps its streamlines.
    """

    hill: Hill
    shells: Ints
    turns: Floats
    best: float
    held: bool

    @property
    def edge(self) -> int:
        return int(self.shells[0])

    @property
    def volume(self) -> float:
        return self.hill.volume(self.edge)


def judge(hill: Hill, velocity: Velocity, record: float, lead: Lead, rough: bool) -> Verdict | Rejection:
    """`record` is the least angle that earlier fits reached."""
    slack = c.SLACK if rough else 1.0
    if not hill.resolved:
        return Rejection.THIN
    shells = _followed(hill, record, slack)
    if len(shells) and shells[0] > 2 and hill.above(hill.levels[shells[0] - 1]).resolved:
        hill = hill.above(hill.levels[shells[0] - 1])  # thinner shells place the edge better
        shells = _followed(hill, record, slack)
    if len(shells) < 2:
        return Rejection.CROSSED
    if hill.clarity(shells[0]) < 2 * c.SIGNAL:  # solid rotation has twice the curl of its swirl
        return Rejection.NOISE

    # Turns belong to the streamlines, not to the fit, so only a window that may be too small excuses few.
    first = bool(np.isinf(record))
    least, trap = c.TURNS / (slack if first else 1), lead.holds and not first
    core = c.SLACK * least
    each_way, enough = (c.HELD, 2 * c.HELD) if not rough else (c.HELD / c.KNEE, c.HELD) if trap else (core, core)
    counted = shell_turns(hill, velocity, shells, each_way, enough)
    # Closed streamlines can be bundled into a ring of any shape. An island turns as slowly, but has a parent.
    if counted.only_laps and lead is not Lead.CHILD:
        return Rejection.STRAIGHT
    turns, stay = _steadied(counted.total), _steadied(counted.fewer) >= c.HELD / c.KNEE
    held = trap or bool(stay.mean() >= 0.5)
    winding = _longest_run(stay if trap else turns >= (c.HELD if held else least))
    if len(winding) < 2 or turns[winding].max() < core:
        return Rejection.STRAIGHT
    shells, turns = shells[winding], turns[winding]
    if not rough:
        # A vortex that is mostly clear of walls and faces ends before it meets one.
        whole = ~hill.cut_shells()[shells]
        clear = int(np.argmax(whole)) if whole.mean() >= 0.5 and whole.sum() > 1 else 0
        shells, turns = shells[clear:], turns[clear:]
    return Verdict(hill, shells, turns, float(np.sort(hill.angles[shells])[1]), held)


def _followed(hill: Hill, record: float, slack: float) -> Ints:
    """The longest run of shells that the field follows nearly as well as it does the best."""
    angles = _steadied(hill.angles)
    limits = np.full(len(angles), min(c.LIMIT, max(c.GOOD, c.KNEE * min(np.sort(angles)[1], record))))
    # Any rough surface can be drawn round two vortices. Only an exact one makes them one family.
    for rival in hill.rivals:
        saddle = hill.joins[rival.basin]
        if saddle < c.PROMINENCE * min(rival.top, hill.top):
            limits[hill.levels[:-1] <= saddle] = c.GOOD / c.KNEE
    shells = _longest_run(angles <= slack * limits)
    while len(shells) and hill.is_sheet(shells[0]):
        shells = shells[1:]
    return shells


def _steadied(values: Floats) -> Floats:
    return median_filter(values, 3, mode="nearest")


def _longest_run(flags: Flags) -> Ints:
    ends = np.flatnonzero(np.diff(np.concatenate([[0], flags, [0]]))).reshape(-1, 2)
    return np.arange(*ends[np.argmax(np.diff(ends)[:, 0])]) if len(ends) else np.zeros(0, int)
