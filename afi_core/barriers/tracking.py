"""Identities of barriers from one time step to the next."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..describe import Identities
from ..fields import nearest_image, norm
from ..parallel import Communicator, allgather
from ..runtime import Floats, Ints
from ..surfaces import Surface, subsample
from .proxies import Proxy, near_pairs

_VOLUME_RATIO = 5.0  # more than this between two steps is another structure


class BarrierTracker:
    """Gives a barrier the id of the nearest one of the step before, if they are within their radius."""

    def __init__(self) -> None:
        self._surfaces: Mapping[int, Surface] = {}
        self._identities = Identities()

    def ids(self, surfaces: Mapping[int, Surface], periods: Floats, comm: Communicator) -> Ints:
        """The ids of this rank's closed `surfaces`, whose keys count from 0 through those of all ranks.

        A step that comes round again gets the ids it had.
        """
        rows = allgather(
            comm, np.reshape([(n, len(s.points), s.volume) for n, s in surfaces.items()], (-1, 3))
        )
        step = tuple((count, f"{volume:.3g}") for _, count, volume in sorted(rows.tolist()))
        grown = list(_matches(self._surfaces, surfaces, True, periods, comm))
        shrunk = [
            (cost, new, old) for cost, old, new in _matches(surfaces, self._surfaces, False, periods, comm)
        ]
        pairs = allgather(comm, np.reshape(grown + shrunk, (-1, 3))).tolist()
        ids = self._identities.of(step, len(rows), [(cost, int(new), int(old)) for cost, new, old in pairs])
        self._surfaces = surfaces
        return ids[list(surfaces)]


def _matches(
    smaller: Mapping[int, Surface],
    larger: Mapping[int, Surface],
    grown: bool,
    periods: Floats,
    comm: Communicator,
) -> Iterator[tuple[float, int, int]]:
    """(distance over radius, key in `larger`, key in `smaller`) of each pair that may be one structure.

    The rank of the larger surface measures it. If `grown`, that is the one of the new step.
    """
    proxies = [Proxy(n, _reach(s), s.volume, subsample(s.points, 32)) for n, s in smaller.items()]
    keys = list(larger)
    for small, index in near_pairs(comm, proxies, [_reach(s) for s in larger.values()], periods):
        large = larger[keys[index]]
        reach = large.diagonal if grown else np.ptp(small.box[:, 0]) / 2
        near = norm(nearest_image(small.box.mean(axis=0) - large.centre, periods)) < reach
        ordered = small.volume <= large.volume if grown else small.volume < large.volume
        if near and ordered and large.volume < _VOLUME_RATIO * small.volume:
            gap = np.median(large.distance(small.points, periods))
            radius = (3 * large.volume / (4 * np.pi)) ** (1 / 3)
            if gap < radius:
                yield float(gap / radius), keys[index], small.number


def _reach(surface: Surface) -> Floats:
    """The corners (2, 3) of the cube that reaches a diagonal from the centre."""
    return surface.centre + surface.diagonal * np.array([[-1.0], [1.0]])
