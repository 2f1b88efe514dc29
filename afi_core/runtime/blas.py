"""Limits the threads of every BLAS in this process."""

from __future__ import annotations

import ctypes
import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Callable

import numpy as np
import scipy.linalg  # so that its BLAS is loaded, and found

from . import openblas

Control = tuple[Callable[[], int], Callable[[int], object]]  # gets and sets a library's number of threads

_lock = threading.Lock()
_held: list[list[int]] = []  # the counts found by each `blas_threads` now open


@contextmanager
def blas_threads(most: int) -> Iterator[None]:
    """No BLAS uses more than `most` threads inside this block."""
    with _lock:
        _held.append([get() for get, _ in controls()])
        for (_, put), count in zip(controls(), _held[-1]):
            put(min(count, most))
    try:
        yield
    finally:
        with _lock:
            for (_, put), count in zip(controls(), _held.pop()):
                put(count)


@cache
def controls() -> list[Control]:
    own = openblas.library()
    ours = [(own.scipy_openblas_get_num_threads, own.scipy_openblas_set_num_threads)] if own else []
    return ours + (_from_threadpoolctl() or _from_loaded_libraries())


def _from_threadpoolctl() -> list[Control]:
    """It knows more libraries and systems than we do, but ParaView seldom has it."""
    try:
        found = importlib.import_module("threadpoolctl").ThreadpoolController().select(user_api="blas")
    except (ImportError, AttributeError):  # absent, or older than version 3
        return []
    return [
        (blas.get_num_threads, blas.set_num_threads) for blas in found.lib_controllers if blas.num_threads
    ]


def _from_loaded_libraries() -> list[Control]:
    """Each OpenBLAS or MKL of NumPy's and SciPy's wheels, and on Linux any other."""
    packages = [Path(module.__file__ or "").parent for module in (np, scipy)]
    folders = [folder for p in packages for folder in (p.with_suffix(".libs"), p / ".dylibs", p / ".libs")]
    paths = {str(path) for folder in folders for path in folder.glob("*blas*")}
    if Path("/proc/self/maps").exists():
        lines = Path("/proc/self/maps").read_text(errors="replace").splitlines()
        paths |= {line.split(None, 5)[-1] for line in lines if "openblas" in line or "libmkl_rt" in line}
    names = [f"{start}openblas_{{}}_num_threads{end}" for start in ("", "scipy_") for end in ("", "64_")]
    pairs = [(name.format("get"), name.format("set")) for name in names]
    found: dict[int | None, Control] = {}
    for path in sorted(paths):
        try:
            library = ctypes.CDLL(path)
        except OSError:
            continue
        for get, put in (*pairs, ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads")):
            if hasattr(library, get) and hasattr(library, put):
                found[ctypes.cast(library[get], ctypes.c_void_p).value] = (library[get], library[put])
    return list(found.values())
