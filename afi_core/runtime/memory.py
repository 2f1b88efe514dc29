"""How much memory is left, so that a request is refused before the system kills the process."""

from __future__ import annotations

import ctypes
import math
import mmap
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Callable

from ..errors import AfiError
from . import allocation
from .allocation import control_groups, local_ranks, number, variable

_local = threading.local()


class MemoryShortage(AfiError):
    """A request does not fit. If it was made `in_share` of the memory, it may still fit alone."""

    in_share = False


def available_memory() -> float:
    """Bytes that this thread may still allocate: its share of the least of the machine's and the job's."""
    return min(_for_process(getattr(_local, "ranks", None)), getattr(_local, "share", lambda: math.inf)())


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what` unless `size` bytes are available."""
    available = available_memory()
    if size > available:
        error = MemoryShortage(
            f"{what} needs about {size / 1e9:.3g} GB of memory, "
            f"but {available / 1e9:.3g} GB is available. {remedy}"
        )
        error.in_share = getattr(_local, "workers", 1) > 1
        raise error


@contextmanager
def other_ranks_idle() -> Iterator[None]:
    """Inside this block, this rank alone works, and so may have all the memory of its node."""
    before, _local.ranks = getattr(_local, "ranks", None), 1
    try:
        yield
    finally:
        _local.ranks = before


def sharing_memory(threads: int) -> Callable[[], None]:
    """Return a function that each of so many `threads` calls, to take an even share of this one's memory."""
    ranks, outer = getattr(_local, "ranks", None), getattr(_local, "share", lambda: math.inf)

    workers = threads * getattr(_local, "workers", 1)

    @cache  # so that it is taken once, before any of them has allocated much
    def share() -> float:
        return min(_for_process(ranks), outer()) / threads

    def join() -> None:
        _local.ranks, _local.share, _local.workers = ranks, share, workers

    return join


def return_freed_memory() -> None:
    """Give freed blocks back to the system. A fork that used them again would copy their pages."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


def _for_process(ranks: int | None) -> float:
    ranks = ranks or local_ranks()
    return min([min([_machine(), *_containers()]) / ranks, *_slurm(ranks), *_address_space()])


def _machine() -> float:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, whose first field is its own size
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return float(status[2])
    if sys.platform == "darwin" and (free := _mach_memory()):
        return free
    kilobytes = number(allocation.PROC / "meminfo", "MemAvailable:")
    if kilobytes is not None:
        return 1024 * kilobytes
    return float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))


def _mach_memory() -> float:
    """The free and the inactive pages of macOS; 0 if it does not tell."""
    system, host_vm_info = ctypes.CDLL(None), 2
    pages = (ctypes.c_uint32 * 15)()  # vm_statistics, which begins: free, active, inactive
    count = ctypes.c_uint32(len(pages))
    failed = system.host_statistics(system.mach_host_self(), host_vm_info, pages, ctypes.byref(count))
    return 0.0 if failed else float(pages[0] + pages[2]) * mmap.PAGESIZE


def _containers() -> Iterator[float]:
    """What is left under each control group above this process."""
    for folder in control_groups("memory"):
        for limit, used, reclaimable in (
            ("memory.max", "memory.current", "inactive_file "),
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file "),
        ):
            if (most := number(folder / limit)) is not None:
                held = (number(folder / used) or 0.0) - (number(folder / "memory.stat", reclaimable) or 0.0)
                yield max(most - held, 0.0)


def _slurm(ranks: int) -> Iterator[float]:
    """Slurm may enforce its limit by polling, with no control group."""
    each, cores = variable("SLURM_MEM_PER_CPU") or 0, variable("SLURM_CPUS_ON_NODE") or 0
    if megabytes := variable("SLURM_MEM_PER_NODE") or each * cores:
        yield max(megabytes * 2**20 / ranks - _own("VmRSS:"), 0.0)


def _address_space() -> Iterator[float]:
    limit = number(allocation.PROC / "self/limits", "Max address space")
    if limit is not None:
        yield max(limit - _own("VmSize:"), 0.0)


def _own(label: str) -> float:
    return 1024 * (number(allocation.PROC / "self/status", label) or 0.0)
