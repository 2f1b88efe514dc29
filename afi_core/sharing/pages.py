"""A table that is too large for one rank. Each keeps some of its pages, and borrows others as it reads."""

from __future__ import annotations

import threading
from functools import partial

import numpy as np
from scipy import sparse

from ..runtime import Floats, Ints, available_memory
from .courier import Courier


def _room() -> int:
    """Bytes for borrowed pages. Streamlines that must ask for their rows take several times as long."""
    return int(available_memory() / 4)


class Pages:
    """Each page has one of the `keepers`, and is borrowed together with the others in one of the `groups`.

    `own` (pages, rows, columns) are those that this `rank` keeps, in order.
    """

    def __init__(self, own: Floats, keepers: Ints, groups: Ints, rank: int, courier: Courier) -> None:
        self._keepers, self._groups, self._courier, self._lock = keepers, groups, courier, threading.Lock()
        self._own, (_, self._length, columns) = len(own), own.shape
        self._room = min(_room() // (own.itemsize * self._length * columns), len(keepers) - len(own))
        self._values = np.zeros((max(len(own) + self._room, 1), self._length, columns), own.dtype)
        self._values[: len(own)], self._rows = own, self._values.reshape(-1, columns)
        self._slots = np.where(keepers == rank, np.cumsum(keepers == rank) - 1, -1)
        self._tenants, others = np.full(self._room, -1), np.flatnonzero(keepers != rank)
        self._members = sparse.csr_matrix(
            (np.ones(len(others), bool), (groups[others], others)), (groups.max() + 1, len(groups))
        )
        # Not methods: a cycle of references would keep the table until the next collection of garbage.
        courier.readers["pages"] = partial(_kept_pages, self._values, self._slots)
        courier.readers["rows"] = partial(_kept_rows, self._values, self._slots)

    def take(self, pages: Ints, rows: Ints) -> Floats:
        """Some `rows` of some `pages`, which broadcast. It may wait for the courier."""
        with self._lock:
            slots = self._slots.take(pages)
            if slots.min(initial=0) < 0:
                self._borrow(pages)
                slots = self._slots.take(pages)
            values = self._rows.take(np.maximum(slots, 0) * self._length + rows, axis=0)
        if slots.min(initial=0) < 0:
            keepers, numbers = self._keepers.take(pages), pages * self._length + rows
            ranks = np.flatnonzero(np.bincount(keepers[slots < 0])).tolist()
            away = {
                rank: np.flatnonzero(np.broadcast_to((keepers == rank) & (slots < 0), numbers.shape))
                for rank in ranks
            }
            answers = self._courier.ask("rows", {rank: numbers.take(own) for rank, own in away.items()})
            for own, answer in zip(away.values(), answers):
                values.reshape(numbers.size, -1)[own] = answer
        return values

    def _borrow(self, pages: Ints) -> None:
        """Those that are lacking, unless the reading is so scattered that they would soon be turned out."""
        wanted = self._members[np.flatnonzero(np.bincount(self._groups.take(pages).ravel()))].indices
        lacking = wanted[self._slots[wanted] < 0]
        if len(lacking) > (self._tenants < 0).sum():
            if 2 * len(wanted) > self._room:
                return
            idle = (self._tenants >= 0) & ~np.isin(self._tenants, wanted)
            self._slots[self._tenants[idle]], self._tenants[idle] = -1, -1
        free = np.flatnonzero(self._tenants < 0)[: len(lacking)]
        keepers = self._keepers[lacking]
        questions = {rank: lacking[keepers == rank] for rank in np.unique(keepers).tolist()}
        for rank, answer in zip(questions, self._courier.ask("pages", questions)):
            self._values[self._own + free[keepers == rank]] = answer
        self._slots[lacking], self._tenants[free] = self._own + free, lacking


def _kept_pages(values: Floats, slots: Ints, pages: Ints) -> Floats:
    return values[slots[pages]]


def _kept_rows(values: Floats, slots: Ints, numbers: Ints) -> Floats:
    """Those with these `numbers`, which count through all pages."""
    _, length, columns = values.shape
    pages = numbers // length
    return values.reshape(-1, columns).take(numbers + (slots.take(pages) - pages) * length, axis=0)
