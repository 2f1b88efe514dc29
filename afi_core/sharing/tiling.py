"""The region in tiles with about equally many nodes: what a rank fetches when it reads past its window."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..fields import nearest_image
from ..runtime import Floats, Ints
from .census import Census

_TILES = 32  # a rank
_WANTED = 1 / 4  # the least share of a fetched box. Many small boxes are slow to fetch and to read


class Tiling:
    """For so many `ranks`. A block (3, 2) is a range of the tiles' indices along each axis."""

    def __init__(self, census: Census, ranks: int) -> None:
        self._middle, self._periods = census.box.mean(axis=1), census.periods
        self._planes = census.planes(round((_TILES * ranks) ** (1 / 3)))
        self.shape = [len(x) - 1 for x in self._planes]

    def folded(self, points: Floats) -> Floats:
        """The periodic images of `points` (n, 3) that lie in the region."""
        return self._middle + nearest_image(points - self._middle, self._periods)

    def tiles(self, places: Floats) -> tuple[Ints, ...]:
        """The indices of the tiles at `places` (n, 3), which are `folded`."""
        return tuple(np.searchsorted(x[1:-1], along) for x, along in zip(self._planes, places.T))

    def blocks(self, tiles: Ints) -> list[Ints]:
        """A few that hold the `tiles` (n, 3)."""
        return list(_blocks(np.unique(tiles, axis=0))) if len(tiles) else []

    def box(self, block: Ints) -> Floats:
        return np.array([x[ends] for x, ends in zip(self._planes, block)])


def _blocks(tiles: Ints) -> Iterator[Ints]:
    """A few ranges (3, 2) of indices that hold the distinct `tiles` (n, 3)."""
    low, high = tiles.min(axis=0), tiles.max(axis=0) + 1
    if len(tiles) >= _WANTED * np.prod(high - low):
        yield np.column_stack([low, high])
    else:
        axis = np.argmax(high - low)
        lower = tiles[:, axis] < (low + high)[axis] // 2
        yield from _blocks(tiles[lower])
        yield from _blocks(tiles[~lower])
