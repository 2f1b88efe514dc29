"""Work that reads the flow, done by one process or dealt out among ranks."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Callable, TypeVar

from ..runtime import Progress
from .courier import Courier
from .peers import Peers, exchanged

T = TypeVar("T")
R = TypeVar("R")
_Work = Callable[[Sequence[T], Progress], list[R]]


class Team:
    """One process alone."""

    def run(self, work: Callable[[Progress], T], progress: Progress) -> T:
        """Each member does its own `work`."""
        return work(progress)

    def dealt(self, work: _Work[T, R], items: Sequence[T], progress: Progress) -> list[R]:
        """The result of `work` on each of the `items`, which only the first member has."""
        return work(items, progress)


ALONE = Team()


class RankTeam(Team):
    """Its methods are collective, and its `courier` goes round while they work."""

    def __init__(self, peers: Peers) -> None:
        self.peers, self.courier = peers, Courier(peers)

    def run(self, work: Callable[[Progress], T], progress: Progress) -> T:
        return self.courier.run(work, progress)

    def dealt(self, work: _Work[T, R], items: Sequence[T], progress: Progress) -> list[R]:
        peers, size = self.peers, self.peers.size
        own = exchanged(peers, [items[rank::size] for rank in range(size)])[0]
        hands = exchanged(peers, [self.run(partial(work, own), progress), *[[]] * (size - 1)])
        return [hands[number % size][number // size] for number in range(len(items))]
