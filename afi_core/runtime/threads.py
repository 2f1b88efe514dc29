"""Share work among Python threads without oversubscribing the BLAS."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, Callable, TypeVar

import numpy as np

from .allocation import allotted_cores
from .arrays import Array
from .blas import blas_threads
from .memory import MemoryShortage, sharing_memory

T = TypeVar("T")
R = TypeVar("R")

_local = threading.local()


def cores() -> int:
    """The threads that this one may start. Workers share those of the thread that started them."""
    return getattr(_local, "cores", 0) or allotted_cores()


def limit_cores(count: int) -> None:
    """Make this the number of `cores` of the calling thread."""
    _local.cores = count


@contextmanager
def workers(limit: int | None = None) -> Iterator[Callable[..., list[Any]]]:
    """A `map(function, items, tick=None)` that runs on up to `limit` threads and returns a list.

    `tick` is called in the caller's thread while it waits. If it raises, items not yet begun are dropped.
    Threads that work at once each get a share of `available_memory`. An item for which that is too little
    is run again by the caller, after the others.
    """
    allowed = cores()
    count = min(allowed, limit or sys.maxsize)

    def run(
        function: Callable[[T], R], items: Iterable[T], tick: Callable[[], None] | None = None
    ) -> list[R]:
        if count == 1 and tick is None:
            return [function(item) for item in items]
        items = list(items)
        take_share = sharing_memory(min(count, len(items)))

        def work(item: T) -> R:
            take_share()
            return function(item)

        futures = [pool.submit(work, item) for item in items]
        try:
            while wait(futures, 0.1).not_done:
                if tick:
                    tick()
            short = [count > 1 and isinstance(future.exception(), MemoryShortage) for future in futures]
            return [
                function(i) if again else future.result() for i, future, again in zip(items, futures, short)
            ]
        finally:
            for future in futures:
                future.cancel()

    with blas_threads(1), ThreadPoolExecutor(count, "", limit_cores, (allowed // count,)) as pool:
        yield run


@contextmanager
def row_workers(count: int) -> Iterator[Callable[[Callable[[Array], Array], Array], Array]]:
    """A `map(function, rows)` for up to `count` rows, each of which takes milliseconds and starts no threads.

    The caller works too: one more thread than cores is slow to find a core, each time that it wakes.
    """
    count = min(cores(), count)

    def run(function: Callable[[Array], Array], rows: Array) -> Array:
        own, *others = np.array_split(rows, min(count, len(rows)))
        futures = [pool.submit(function, some) for some in others]
        return np.concatenate([function(own), *(future.result() for future in futures)])

    with blas_threads(1), ThreadPoolExecutor(max(count - 1, 1)) as pool:
        yield run


def in_parallel(function: Callable[[T], R], items: Iterable[T], progress: Callable[[float], None]) -> list[R]:
    """`function` of each item, on all cores, reporting the share done from the caller's thread."""
    items = list(items)
    done: list[None] = []

    def counted(item: T) -> R:
        result = function(item)
        done.append(None)
        return result

    with workers() as run:
        return run(counted, items, lambda: progress(len(done) / len(items)))
