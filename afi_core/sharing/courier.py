"""Lets a rank fetch data from the others while all are busy.

Messages are collective, and MPI wants them in the main thread. So the work runs in another thread, and the
main threads of all ranks meet from time to time to see if anyone is waiting for something.
"""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Callable, Generic, TypeVar

from ..runtime import Array, Progress
from .peers import Peers, joined

T = TypeVar("T")
G = TypeVar("G")
_SOON, _LATE = 0.02, 0.4  # seconds between two meetings: one order is often followed by another


class Courier(Generic[G]):
    """`deliver` is collective: it takes this rank's order, or None if only other ranks have one."""

    def __init__(self, peers: Peers, deliver: Callable[[Array | None], G]) -> None:
        self._peers, self._deliver, self._done = peers, deliver, 0.0
        self._stopped = threading.Event()
        self._orders: queue.SimpleQueue[tuple[Sequence[Array], Future[list[G]]]] = queue.SimpleQueue()

    def run(self, work: Callable[[Progress], T], progress: Progress) -> T:
        """Collective. Returns what `work` does, once it has ended on all ranks. It may call `fetch`."""
        self._stopped, self._orders, self._done = threading.Event(), queue.SimpleQueue(), 0.0
        with ThreadPoolExecutor(1) as pool:
            result = pool.submit(work, self._report)
            try:
                self._serve(result, progress)
            finally:
                self._stopped.set()
        return result.result()

    def fetch(self, orders: Sequence[Array]) -> list[G]:
        """The goods of each order. It waits for the next meeting."""
        reply: Future[list[G]] = Future()
        self._orders.put((orders, reply))
        while wait([reply], 0.1).not_done:
            self._report(0.0)
        return reply.result()

    def _report(self, done: float) -> None:
        self._done = max(self._done, done)
        if self._stopped.is_set():
            raise InterruptedError

    def _serve(self, result: Future[T], progress: Progress) -> None:
        pause = _SOON
        while True:
            time.sleep(pause)
            progress(self._done)
            if finished := result.done():
                result.result()  # a failure goes to the others now, and not once they have finished
            own, reply = ((), None) if self._orders.empty() else self._orders.get()
            ended, orders = joined(self._peers, [[finished, len(own)]]).T
            if ended.all():
                return
            goods = [self._deliver(own[i] if i < len(own) else None) for i in range(orders.max())]
            if reply:
                reply.set_result(goods[: len(own)])
            pause = _SOON if orders.any() else min(1.3 * pause, _LATE)
