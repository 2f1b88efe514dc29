"""A flow of which each rank holds one window, and fetches further tiles when it first reads them."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..fields import Bricks, Field, Flow, Grid, nearest_image
from ..runtime import Floats, Ints
from .census import Census
from .courier import Courier, Parcel
from .peers import Peers

_HALO = 0.15  # of a rank's own nodes, on each face
_TILES = 32  # a rank
_WANTED = 1 / 4  # the least share of a fetched box. Many small boxes are slow to fetch and to read
_BACKDROP = 64  # cells along each axis

_At = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class _View:
    """What a `Flow` reads of its data."""

    grid: Grid
    at: _At


@dataclass(frozen=True, eq=False)
class _Book:
    """The number of the page that holds each tile, and the pages. Page 0 is the backdrop.

    A fetch replaces the whole book, so that other threads can go on reading the old one.
    """

    page_of: Ints
    pages: dict[int, _At]


class SharedFlow:
    """The ranks' `own` boxes tile the region. A rank with none, or with no fluid there, is `idle`.

    `exact` reads the data themselves anywhere, and so may be used only inside `run`. `rough` fetches nothing:
    where this rank has no data it reads a coarse backdrop of the whole region. It is for streamlines that
    may go anywhere. The nodes of both are those of the window, which reaches a little past `inner`.
    `cell` is the length on which the data are resolved. All ranks must make it together.
    """

    def __init__(
        self,
        census: Census,
        peers: Peers,
        open_window: Callable[[Floats | None], Flow | None],
        deliver: Callable[[Floats | None], Parcel],
    ) -> None:
        self.census, self.peers, self._lock = census, peers, threading.Lock()
        own = census.part(peers.rank, peers.size)
        self.own = census.box if own is None else own
        self.inner, self._window = (census.widened(self.own, share * _HALO) for share in (2 / 3, 1))
        home = open_window(None if own is None else self._window)
        self.idle, self.cell = home is None, _cell(home, census)
        self._home = self._reader(home, self._window)
        self._held = own is not None
        self._planes = census.planes(round((_TILES * peers.size) ** (1 / 3)))
        self._book = _Book(np.zeros([len(x) - 1 for x in self._planes], int), {0: self._sampled_backdrop()})
        self._courier = Courier(peers, deliver)
        self.run = self._courier.run
        grid = Grid(tuple(census.box), tuple(census.periods))
        views: Any = [_View(grid, self._exact), _View(grid, self._rough)]
        nodes: Any = home.nodes() if home else None
        self.exact, self.rough = (Flow(view, nodes) for view in views)

    def _exact(self, points: Floats) -> Floats:
        return self._at(points, True)

    def _rough(self, points: Floats) -> Floats:
        return self._at(points, False)

    def _at(self, points: Floats, fetching: bool) -> Floats:
        vectors, census = self._home(points), self.census
        away = np.flatnonzero(np.isnan(vectors[:, 0]) & np.isfinite(points[:, 0]))
        if len(away):
            solid = self._held & census.holds(self._window, points[away])
            away = away[census.holds(census.box, points[away]) & ~solid]
        if not len(away):
            return vectors
        middle = census.box.mean(axis=1)
        places = middle + nearest_image(points[away] - middle, census.periods)
        tiles = tuple(np.searchsorted(x[1:-1], along) for x, along in zip(self._planes, places.T))
        if fetching and not self._book.page_of[tiles].all():
            self._fetch(tiles)
        book = self._book
        numbers = book.page_of[tiles]
        for number in np.unique(numbers).tolist():
            vectors[away[numbers == number]] = book.pages[number](places[numbers == number])
        return vectors

    def _fetch(self, tiles: tuple[Ints, ...]) -> None:
        with self._lock:
            page_of, pages = self._book.page_of.copy(), dict(self._book.pages)
            blocks = list(_blocks(np.unique(np.transpose(tiles)[page_of[tiles] == 0], axis=0)))
            boxes = [np.array([x[ends] for x, ends in zip(self._planes, block)]) for block in blocks]
            for block, box, flow in zip(blocks, boxes, self._courier.fetch(boxes) if boxes else ()):
                number = page_of[tuple(slice(*ends) for ends in block)] = max(pages) + 1
                pages[number] = self._reader(flow, box)
            self._book = _Book(page_of, {n: pages[n] for n in np.union1d(page_of, [0]).tolist()})

    def _reader(self, flow: Flow | None, box: Floats) -> _At:
        """The `flow` in `box` at any periodic image of a point."""
        if flow is None:
            return lambda points: np.full(points.shape, np.nan)
        at, middle, periods = flow.at, box.mean(axis=1), self.census.periods * ~self.census.spans(box)
        return (lambda points: at(middle + nearest_image(points - middle, periods))) if periods.any() else at

    def _sampled_backdrop(self) -> _At:
        grid = Grid(tuple(self.census.planes(_BACKDROP)), tuple(self.census.periods))
        points = grid.points().reshape(-1, 3)
        own = np.flatnonzero(self.census.holds(self.own, points) & self._held)
        vectors = np.full(points.shape, np.nan)
        for message in self.peers.gather_all({"nodes": own, "vectors": self._home(points[own])}):
            vectors[message["nodes"]] = message["vectors"]
        field = Field(grid, vectors.reshape(*grid.shape, 3))
        return self._reader(Flow(field) if field.valid.any() else None, self.census.box)


def _cell(flow: Flow | None, census: Census) -> float:
    if flow is None:
        return float(census.spacing.prod()) ** (1 / 3)
    return flow.data.cell if isinstance(flow.data, Bricks) else flow.data.grid.cell


def _blocks(tiles: Ints) -> Iterator[Ints]:
    """A few ranges (3, 2) of indices that hold the distinct `tiles` (n, 3)."""
    if not len(tiles):
        return
    low, high = tiles.min(axis=0), tiles.max(axis=0) + 1
    if len(tiles) >= _WANTED * np.prod(high - low):
        yield np.column_stack([low, high])
    else:
        axis = np.argmax(high - low)
        lower = tiles[:, axis] < (low + high)[axis] // 2
        yield from _blocks(tiles[lower])
        yield from _blocks(tiles[~lower])
