"""Identities of barriers from one time step to the next."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..fields import nearest_image, norm
from ..runtime import Floats, Ints
from ..surfaces import Surface, subsample
from ..vortices import Identities

_VOLUME_RATIO = 5.0  # more than this between two steps is another structure


class BarrierTracker:
    """Gives a barrier the id of the nearest one of the step before, if they are within their radius."""

    def __init__(self) -> None:
        self._surfaces: Sequence[Surface] = ()
        self._identities = Identities()

    def ids(self, surfaces: Sequence[Surface], periods: Floats) -> Ints:
        """The ids of this step's closed `surfaces`. A step that comes round again gets the ids it had."""
        step = tuple((len(surface.points), f"{surface.volume:.3g}") for surface in surfaces)
        ids = self._identities.of(step, len(surfaces), self._pairs(surfaces, periods))
        self._surfaces = surfaces
        return ids

    def _pairs(self, surfaces: Sequence[Surface], periods: Floats) -> list[tuple[float, int, int]]:
        """(distance over radius, new index, old index) of each pair that may be one structure."""
        centres = np.reshape([old.centre for old in self._surfaces], (-1, 3))
        pairs = []
        for index, new in enumerate(surfaces):
            apart = norm(nearest_image(centres - new.centre, periods))
            for before in np.flatnonzero(apart < new.diagonal).tolist():
                old = self._surfaces[before]
                small, large = sorted((old, new), key=lambda surface: surface.volume)
                gap = np.median(large.distance(subsample(small.points, 32), periods))
                radius = (3 * large.volume / (4 * np.pi)) ** (1 / 3)
                if gap < radius and large.volume < _VOLUME_RATIO * small.volume:
                    pairs.append((float(gap / radius), index, before))
        return pairs
