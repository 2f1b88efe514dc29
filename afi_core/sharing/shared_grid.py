"""What a rank holds of a grid's field: its window, and a page for each block of tiles that it has fetched."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..fields import Flow, nearest_image
from ..runtime import Floats, Ints
from .census import Census
from .courier import Courier
from .peers import Peers
from .tiling import Tiling

At = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class _Book:
    """The number of the page that holds each tile, or 0 if none does, and the pages.

    A fetch replaces the whole book, so that other threads can go on reading the old one.
    """

    page_of: Ints
    pages: dict[int, At]


class SharedGrid:
    """As `SharedBricks`, from the flow at `home` in the `window`. `deliver` brings that in any other box."""

    def __init__(
        self,
        home: Flow | None,
        window: Floats | None,
        census: Census,
        peers: Peers,
        deliver: Callable[[Floats | None], Flow | None],
    ) -> None:
        self._census, self._window, self._tiling = census, window, Tiling(census, peers.size)
        self._home = reader(home, census.box if window is None else window, census)
        self._book, self._lock = _Book(np.zeros(self._tiling.shape, int), {}), threading.Lock()
        self.nodes, self.courier = home.nodes() if home else None, Courier(peers, deliver)
        self.cell = home.data.grid.cell if home else float(census.spacing.prod()) ** (1 / 3)

    def exact(self, points: Floats) -> Floats:
        return self._at(points, None)

    def rough(self, points: Floats, backdrop: At) -> Floats:
        return self._at(points, backdrop)

    def _at(self, points: Floats, backdrop: At | None) -> Floats:
        vectors, census = self._home(points), self._census
        away = np.flatnonzero(np.isnan(vectors[:, 0]) & np.isfinite(points[:, 0]))
        if len(away):
            away = away[census.holds(census.box, points[away])]
        if len(away) and self._window is not None:  # what is missing in there is solid
            away = away[~census.holds(self._window, points[away])]
        if not len(away):
            return vectors
        places = self._tiling.folded(points[away])
        tiles = self._tiling.tiles(places)
        if not backdrop and not self._book.page_of[tiles].all():
            self._fetch(tiles)
        book = self._book
        numbers = book.page_of[tiles]
        for number in np.unique(numbers).tolist():
            page = backdrop if backdrop and not number else book.pages[number]
            vectors[away[numbers == number]] = page(places[numbers == number])
        return vectors

    def _fetch(self, tiles: tuple[Ints, ...]) -> None:
        with self._lock:
            page_of, pages = self._book.page_of.copy(), dict(self._book.pages)
            blocks = self._tiling.blocks(np.transpose(tiles)[page_of[tiles] == 0])
            boxes = list(map(self._tiling.box, blocks))
            for block, box, flow in zip(blocks, boxes, self.courier.fetch(boxes) if boxes else ()):
                number = page_of[tuple(slice(*ends) for ends in block)] = max(pages, default=0) + 1
                pages[number] = reader(flow, box, self._census)
            self._book = _Book(page_of, {n: pages[n] for n in np.unique(page_of).tolist() if n})


def reader(flow: Flow | None, box: Floats, census: Census) -> At:
    """The `flow` in `box` at any periodic image of a point."""
    if flow is None:
        return lambda points: np.full(points.shape, np.nan)
    at, middle, periods = flow.at, box.mean(axis=1), census.periods * ~census.spans(box)
    return (lambda points: at(middle + nearest_image(points - middle, periods))) if periods.any() else at
