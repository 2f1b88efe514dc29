"""The even grid on which a mesh, or a rotated image in a box, is sampled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from afi_core.fields import Grid
from afi_core.runtime import Floats, Ints

from .region import RegionOfInterest

MAX_POINTS = 2.5e6
MIN_POINTS = 48  # along an axis: enough for the paper's orders, and for smooth surfaces


@dataclass(frozen=True, eq=False)
class EvenGrid:
    """`counts` steps across a region, continued beyond it. A window is a first and a last index an axis."""

    region: RegionOfInterest
    counts: Ints

    @classmethod
    def over(cls, region: RegionOfInterest, steps: Floats, max_points: float = MAX_POINTS) -> EvenGrid:
        """With about these `steps`, or with all of them longer by one factor if the points are too many."""
        wanted = np.diff(region.box)[:, 0] / steps
        while True:
            counts = np.maximum(np.ceil(wanted - 1e-3), MIN_POINTS - 1)
            if (counts + 1).prod() <= max_points:
                return cls(region, counts.astype(int))
            wanted = wanted * 0.98

    @property
    def steps(self) -> Floats:
        return np.diff(self.region.box)[:, 0] / self.counts

    def indices(self, points: Floats) -> Floats:
        """Points in units of the steps."""
        return (points - self.region.box[:, 0]) / self.steps

    def covering(self, box: Floats) -> tuple[Ints, Grid]:
        """The window that covers `box`, and its grid: periodic where the box spans a period."""
        low, high = self.indices(box.T)
        window = np.column_stack([np.floor(low + 1e-6), np.ceil(high - 1e-6)]).astype(int)
        window[:, 1] = np.maximum(window[:, 1], window[:, 0] + 1)
        whole = (self.region.periods > 0) & (high - low >= self.counts - 1e-6)
        window[whole] = np.column_stack([np.zeros(3), self.counts])[whole]
        axes = [
            start + step * np.arange(first, last + 1)
            for start, step, (first, last) in zip(self.region.box[:, 0], self.steps, window)
        ]
        return window, Grid(tuple(axes), tuple(self.region.periods * whole))

    def box_of(self, window: Ints) -> Floats:
        return self.region.box[:, :1] + self.steps[:, None] * window
