"""Where the data's nodes lie, and so how to cut a region into boxes (3, 2) that have equally many."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..fields import nearest_image
from ..runtime import Flags, Floats

_FEWEST = 12**3  # nodes in a rank's part: a smaller one would be nearly all halo


@dataclass(frozen=True, eq=False)
class Census:
    """`places` (n, 3) are a fair sample of the `nodes` in `box`, and the same on all ranks.

    `periods` (3,) is 0 on an axis that is not periodic. `spacing` (3,) is typical of the nodes.
    """

    box: Floats
    periods: Floats
    spacing: Floats
    places: Floats
    nodes: int

    def part(self, rank: int, size: int) -> Floats | None:
        """The box of one of `size` ranks; None if the nodes do not suffice for it."""
        box, places, size = self.box.copy(), self.places, min(size, max(self.nodes // _FEWEST, 1))
        if rank >= size:
            return None
        while size > 1:
            # Across the axis with most cells. A period that is cut for the first time gets two new faces.
            cells = np.ptp(np.quantile(places, [0.25, 0.75], axis=0), axis=0) / self.spacing
            axis, lower = int(np.argmax(cells / (1 + self.spans(box)))), size // 2
            order = np.argsort(places[:, axis], kind="stable")
            below, above = np.split(places[order], [len(places) * lower // size])
            box[axis, int(rank < lower)] = (below[-1, axis] + above[0, axis]) / 2
            places, rank, size = (below, rank, lower) if rank < lower else (above, rank - lower, size - lower)
        return box

    def spans(self, box: Floats) -> Flags:
        """The axes (3,) whose whole period `box` spans."""
        return (self.periods > 0) & (np.ptp(box, axis=1) >= (1 - 1e-9) * self.periods)

    def widened(self, box: Floats, share: float) -> Floats:
        """With a layer on each face that has this `share` of the box's own nodes, as far as there are any."""
        within, wider = self._within(box, self.places), box.copy()
        count = int(share * within.all(axis=1).sum())
        for axis in np.flatnonzero(~self.spans(box)):
            beside = self.places[np.delete(within, axis, axis=1).all(axis=1) & ~within[:, axis], axis]
            period = self.periods[axis]
            for end, sign in enumerate((-1, 1)):
                beyond = sign * (beside - box[axis, end])
                beyond = np.sort(beyond % period if period else beyond[beyond > 0])
                wider[axis, end] += sign * (beyond[count] if count < len(beyond) else np.inf)
            if not period:
                wider[axis] = wider[axis].clip(*self.box[axis])
            elif np.ptp(wider[axis]) >= period:
                wider[axis] = self.box[axis]
        return wider

    def _within(self, box: Floats, points: Floats) -> Flags:
        offsets = nearest_image(points - box.mean(axis=1), self.periods)
        return abs(offsets) <= (0.5 + 1e-9) * np.ptp(box, axis=1)
