"""What a rank holds of a mesh's field. A mesh is slow to probe, so the ranks lend each other their bricks."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import Callable

import numpy as np

from ..runtime import Floats, Ints
from .bricklaying import Bricklayer, MeshPart
from .census import Census
from .courier import Courier
from .peers import Peers
from .tiling import Tiling


class SharedBricks:
    """At first those in the `window`, where this rank has a `part` of the mesh. All ranks make it together.

    `cell` is the length on which the data are resolved.
    """

    def __init__(
        self, part: MeshPart | None, own: Floats | None, window: Floats, census: Census, peers: Peers
    ) -> None:
        layer = Bricklayer(part, own, window, census, peers)
        self._peers, self._keepers, self._leaves = peers, layer.keepers, layer.layout.leaves
        self._bricks, self._tiling, self._lock = layer.bricks(), Tiling(census, peers.size), threading.Lock()
        self._tiles = np.transpose(self._tiling.tiles(layer.middles))
        self.nodes = part.nodes.within(window, part.periods) if part else None
        self.courier = Courier(peers, self._borrowed)
        every = np.where(np.isin(np.arange(len(self._keepers)), self._leaves), 0, -1)
        self.cell = replace(self._bricks, brick=every).cell
        lacking = self._lacking()
        halo = lacking[self._bricks.reaching(lacking, window.T[None]) & (own is not None)]
        self._bricks = self._bricks.with_more(halo, self._borrowed(halo))

    def exact(self, points: Floats) -> Floats:
        """The vectors at `points` (n, 3). It may wait for the `courier`."""
        vectors, away = self._held(points)
        if len(away):
            self._fetch(points[away])
            vectors[away] = self._bricks.at(points[away])
        return vectors

    def rough(self, points: Floats, backdrop: Callable[[Floats], Floats]) -> Floats:
        """`exact`, but with the `backdrop` wherever that would have to wait."""
        vectors, away = self._held(points)
        if len(away):
            vectors[away] = backdrop(points[away])
        return vectors

    def _held(self, points: Floats) -> tuple[Floats, Ints]:
        """The vectors that this rank has, and which points lie in bricks that it lacks."""
        bricks = self._bricks  # a fetch replaces them, so that other threads can go on reading
        vectors, leaves = bricks.at_leaves(points)
        return vectors, ((bricks.brick.take(leaves) < 0) & (leaves >= 0)).nonzero()[0]

    def _fetch(self, points: Floats) -> None:
        """The bricks at `points` (n, 3), and the others in a few blocks of tiles round them."""
        with self._lock:
            lacking, wanted = self._lacking(), np.zeros(self._tiling.shape, bool)
            read = np.intersect1d(self._bricks.at_leaves(points)[1], lacking)
            for block in self._tiling.blocks(self._tiles[read]):
                wanted[tuple(slice(*ends) for ends in block)] = True
            if len(leaves := lacking[wanted[tuple(self._tiles[lacking].T)]]):
                self._bricks = self._bricks.with_more(leaves, *self.courier.fetch([leaves]))

    def _lacking(self) -> Ints:
        return self._leaves[self._bricks.brick[self._leaves] < 0]

    def _borrowed(self, leaves: Ints | None) -> Floats:
        """Collective. The values of some `leaves`, from their keepers."""
        leaves = np.zeros(0, int) if leaves is None else leaves
        bricks, keepers = self._bricks, self._keepers[leaves]
        asked = self._peers.exchange(
            [{"leaves": leaves[keepers == rank]} for rank in range(self._peers.size)]
        )
        loans = self._peers.exchange([{"values": bricks.values[bricks.brick[m["leaves"]]]} for m in asked])
        values = np.empty((len(leaves), *bricks.values.shape[1:]), bricks.values.dtype)
        values[np.argsort(keepers, kind="stable")] = np.concatenate([m["values"] for m in loans])
        return values
