"""Share work among Python threads without oversubscribing the BLAS. Nothing forks."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Callable, TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")

_local = threading.local()
_lock = threading.Lock()
_held: list[list[int]] = []  # the BLAS thread counts found by each `_one_blas_thread` now open


def cores() -> int:
    """The threads that this one may start: its processors, unless the user or MPI asks for fewer."""
    if getattr(_local, "is_worker", False):
        return 1
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for name in ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"):
        if os.environ.get(name, "").isdigit():
            count = min(count, (os.cpu_count() or 1) // max(int(os.environ[name]), 1))
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            count = min(count, int(os.environ[name]) or count)
    return max(count, 1)


@contextmanager
def workers(limit: int | None = None) -> Iterator[Callable[..., list[Any]]]:
    """A `map(function, items, tick=None)` that runs on up to `limit` threads and returns a list.

    `tick` is called in the caller's thread while it waits. If it raises, items not yet begun are dropped.
    """
    count = min(cores(), limit or sys.maxsize)

    def mark() -> None:
        _local.is_worker = True

    def run(
        function: Callable[[T], R], items: Iterable[T], tick: Callable[[], None] | None = None
    ) -> list[R]:
        if count == 1 and tick is None:
            return [function(item) for item in items]
        futures = [pool.submit(function, item) for item in items]
        try:
            while wait(futures, 0.1).not_done:
                if tick:
                    tick()
            return [future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()

    with _one_blas_thread(), ThreadPoolExecutor(count, initializer=mark) as pool:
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


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    with _lock:
        _held.append([get() for get, _ in _blas_controls()])
        for _, put in _blas_controls():
            put(1)
    try:
        yield
    finally:
        with _lock:
            for (_, put), count in zip(_blas_controls(), _held.pop()):
                put(count)


@cache
def _blas_controls() -> list[tuple[Any, Any]]:
    """The (get, set) functions for the thread count of each OpenBLAS or MKL in this process."""
    package = Path(np.__file__).parent
    paths = {
        str(p)
        for folder in (package.with_suffix(".libs"), package / ".dylibs")
        for p in folder.glob("*blas*")
    }
    if Path("/proc/self/maps").exists():
        lines = Path("/proc/self/maps").read_text().splitlines()
        paths |= {line.split(None, 5)[-1] for line in lines if "openblas" in line or "libmkl_rt" in line}
    names = [f"{start}openblas_{{}}_num_threads{end}" for start in ("", "scipy_") for end in ("", "64_")]
    pairs = [(name.format("get"), name.format("set")) for name in names]
    controls = {}
    for path in sorted(paths):
        try:
            library = ctypes.CDLL(path)
        except OSError:
            continue
        for get, put in (*pairs, ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads")):
            if hasattr(library, get) and hasattr(library, put):
                address = ctypes.cast(library[get], ctypes.c_void_p).value
                controls[address] = (library[get], library[put])
    return list(controls.values())
