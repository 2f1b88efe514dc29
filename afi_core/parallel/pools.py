"""Jobs on the cores of this process: in forks where the system allows, and otherwise in threads."""

from __future__ import annotations

import selectors
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, suppress
from itertools import islice
from typing import Callable, TypeVar

from ..runtime import (
    Progress,
    available_memory,
    blas_threads,
    cores,
    limit_cores,
    return_freed_memory,
    sharing_memory,
)
from .forks import Fork, may_fork

T = TypeVar("T")
R = TypeVar("R")

JOB_MEMORY = 3e8  # bytes for an ordinary job
_PATIENCE = 0.1  # seconds between two reports of progress


def map_unordered(
    function: Callable[[T], R], items: Sequence[T], progress: Progress, memory: float = JOB_MEMORY
) -> Iterator[tuple[int, R]]:
    """Yield the index and the result of each of the `items`, as they come. See `Executor.map`.

    Jobs that run at once each have a share of the cores and of the memory. One that fails among others is
    therefore run again at the end, alone and in this process. Only then does its error count.
    """
    left = dict.fromkeys(range(len(items)))

    def tick() -> None:
        progress(1 - len(left) / len(items))

    with blas_threads(1):
        for size in sorted({int(max(min(cores(), len(items), available_memory() / memory), 1)), 1})[::-1]:
            job = _within_share(lambda number: function(items[number]), size)
            run = _in_forks if size > 1 and may_fork() else _in_threads
            for number, result in run(job, list(left), size, tick):
                del left[number]
                yield number, result


def _within_share(job: Callable[[int], R], size: int) -> Callable[[int], R]:
    """Return the `job` as one of `size` workers runs it, with its share of the cores and the memory."""
    own_cores, take_memory = cores() // size, sharing_memory(size)

    def run(number: int) -> R:
        limit_cores(own_cores)
        take_memory()
        return job(number)

    return run


def _in_forks(
    job: Callable[[int], R], numbers: Sequence[int], size: int, tick: Callable[[], None]
) -> Iterator[tuple[int, R]]:
    """Yield the numbers and results of the jobs that succeed. A fork whose job fails takes no other."""
    return_freed_memory()
    waiting = iter(numbers)
    with ExitStack() as forks, selectors.DefaultSelector() as busy:

        def give_work(fork: Fork) -> None:
            if (number := next(waiting, None)) is not None:
                fork.start(number)
                busy.register(fork, selectors.EVENT_READ, (fork, number))

        with suppress(OSError):  # the system may refuse a fork
            for _ in range(size):
                give_work(forks.enter_context(closing(Fork(job))))
        while busy.get_map():
            for key, _ in busy.select(_PATIENCE):
                fork, number = busy.unregister(key.fileobj).data
                if outcome := fork.outcome():
                    give_work(fork)
                    yield number, outcome[0]
            tick()


def _in_threads(
    job: Callable[[int], R], numbers: Sequence[int], size: int, tick: Callable[[], None]
) -> Iterator[tuple[int, R]]:
    """Yield the numbers and results of the jobs that succeed. If they run one by one, a failure is raised.

    The caller's thread stays free, to report progress.
    """
    waiting = iter(numbers)
    with ThreadPoolExecutor(size) as pool:
        busy = {pool.submit(job, number): number for number in islice(waiting, size)}
        while busy:
            for future in wait(busy, _PATIENCE, FIRST_COMPLETED).done:
                number = busy.pop(future)
                if size == 1 or not future.exception():
                    yield number, future.result()
                    busy.update({pool.submit(job, number): number for number in islice(waiting, 1)})
            tick()
