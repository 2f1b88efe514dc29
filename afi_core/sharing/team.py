"""Work that reads the flow, done by one process or shared among ranks."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Callable, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..runtime import Array, Ints, Progress
from .courier import Courier
from .peers import Peers, exchanged, joined

T = TypeVar("T")
_Work = Callable[[Array, Ints, Progress], list[T]]


class Team:
    """One process alone."""

    size = 1

    def run(self, work: Callable[[Progress], T], progress: Progress) -> T:
        """Each member does its own `work`."""
        return work(progress)

    def joined(self, rows: ArrayLike) -> Array:
        """Those of all members."""
        return np.asarray(rows)

    def dealt(self, work: _Work[T], rows: Array, keys: Ints, hosts: Ints, progress: Progress) -> list[T]:
        """A result for each of this member's `rows`, from the member that is its host.

        There `work` gets the rows of all members in the order of their `keys`, and those. One's own ascend.
        """
        return work(rows, keys, progress)


ALONE = Team()


class RankTeam(Team):
    """Its methods are collective, and its `courier` goes round while they work."""

    def __init__(self, peers: Peers) -> None:
        self.peers, self.size, self.courier = peers, peers.size, Courier(peers)

    def run(self, work: Callable[[Progress], T], progress: Progress) -> T:
        return self.courier.run(work, progress)

    def joined(self, rows: ArrayLike) -> Array:
        return joined(self.peers, rows)

    def dealt(self, work: _Work[T], rows: Array, keys: Ints, hosts: Ints, progress: Progress) -> list[T]:
        sent = [np.flatnonzero(hosts == rank) for rank in range(self.size)]
        guests, their_keys = zip(*exchanged(self.peers, [(rows[own], keys[own]) for own in sent]))
        every = np.concatenate(their_keys)
        order = np.argsort(every)
        results = self.run(partial(work, np.concatenate(guests)[order], every[order]), progress)
        places = np.split(np.argsort(order), np.cumsum(list(map(len, guests)))[:-1])
        replies = exchanged(self.peers, [_chosen(results, own) for own in places])
        return _chosen(list(chain(*replies)), np.argsort(np.concatenate(sent)))


def _chosen(items: Sequence[T], places: Ints) -> list[T]:
    return [items[place] for place in places.tolist()]
