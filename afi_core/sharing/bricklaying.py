"""The ranks make the bricks of a mesh together: one tree for all, and each brick on one rank."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Callable

import numpy as np

from ..fields import BRICKS_AT_ONCE, BrickLayout, Bricks, MeshNodes, nearest_image
from ..runtime import Flags, Floats, Ints, Progress
from .census import Census
from .peers import Peers, joined

_Probe = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class MeshPart:
    """Some `nodes` of a mesh that has these `periods` (3,). `prober` and `progress` are for `Bricks.of`."""

    nodes: MeshNodes
    periods: Floats
    prober: Callable[[Floats], _Probe]
    progress: Progress


class Bricklayer:
    """One rank, with the `part` of the mesh in its `window`. Its `own` box is None if it has none.

    Each part of the `layout` has one of the `middles` in the region, and one of the `keepers`: the rank that
    makes its brick. All ranks make it together, and call `bricks` together.
    """

    def __init__(
        self, part: MeshPart | None, own: Floats | None, window: Floats, census: Census, peers: Peers
    ) -> None:
        self._part, self._window, self._census, self._peers = part, window, census, peers
        self._periods = joined(peers, [part.periods if part else np.zeros(3)]).max(axis=0)
        self._boxes = joined(peers, [np.full((3, 2), np.nan) if own is None else own])
        places: Floats = np.zeros((0, 3))
        cells: Floats = np.zeros((0, 3, 3))
        if part and len(mine := np.flatnonzero(self._in(peers.rank, self._folded(part.nodes.places)))):
            places, cells = part.nodes.points(mine), part.nodes.cells(mine)
        self.layout = layout = BrickLayout.of(places, cells, partial(joined, peers))
        middles = (layout.lower + layout.sides / 2) * layout.extent + layout.start
        self.middles = self._folded(middles @ layout.units.T)
        self.keepers = self._owners(self.middles)

    def bricks(self) -> Bricks:
        """The whole tree, with the bricks that this rank keeps."""
        part, layout = self._part, self.layout
        leaves = layout.leaves[self.keepers[layout.leaves] == self._peers.rank]
        largest = joined(self._peers, [float(np.nanmax(abs(part.nodes.vectors))) if part else 0.0]).max()
        bricks = Bricks.blank(layout, leaves, self._census.box, self._periods, largest)
        probe = part.prober(np.linalg.inv(layout.units)) if part else _nothing
        within = np.zeros(len(leaves), bool)
        for done in range(0, len(leaves), BRICKS_AT_ONCE):
            if part:
                part.progress(done / len(leaves))
            batch = slice(done, done + BRICKS_AT_ONCE)
            places = self._folded(layout.points(leaves[batch]) @ layout.units.T)
            within[batch] = (
                self._census.holds(self._window, places).reshape(len(leaves[batch]), -1).all(axis=1)
            )
            if len(chosen := leaves[batch][within[batch]]):
                bricks.fill(chosen, probe(layout.points(chosen)))
        bricks.fill(leaves[~within], self._probed_by_owners(layout.points(leaves[~within]), probe))
        return bricks

    def _probed_by_owners(self, points: Floats, probe: _Probe) -> Floats:
        """For the few bricks that reach past their keeper's window."""
        owners, peers = self._owners(self._folded(points @ self.layout.units.T)), self._peers
        asked = peers.exchange([{"points": points[owners == rank]} for rank in range(peers.size)])
        answers = peers.exchange(
            [{"vectors": (probe if len(m["points"]) else _nothing)(m["points"])} for m in asked]
        )
        vectors = np.empty(points.shape)
        vectors[np.argsort(owners, kind="stable")] = np.concatenate([m["vectors"] for m in answers])
        return vectors

    def _folded(self, points: Floats) -> Floats:
        """The places in the region that are nearest to `points` (n, 3) or to their periodic images."""
        box = self._census.box
        return (box.mean(axis=1) + nearest_image(points - box.mean(axis=1), self._periods)).clip(*box.T)

    def _in(self, rank: int, places: Floats) -> Flags:
        """A place between two ranks' boxes is in the upper one."""
        low, high = self._boxes[rank].T
        return np.asarray(
            ((low <= places) & ((places < high) | (high == self._census.box[:, 1]))).all(axis=1)
        )

    def _owners(self, places: Floats) -> Ints:
        owners = np.zeros(len(places), int)
        for rank in range(1, self._peers.size):
            owners[self._in(rank, places)] = rank
        return owners


def _nothing(points: Floats) -> Floats:
    return np.full(points.shape, np.nan)
