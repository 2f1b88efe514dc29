"""What every step needs: array types, fast products, threads, memory, progress and storage."""

from . import openblas
from .allocation import is_rank, variable
from .arrays import Array, Flags, Floats, Ints, Numbers
from .banded import Band
from .blas import blas_threads
from .linear import matmul, slowness_warning
from .memory import (
    MemoryShortage,
    available_memory,
    other_ranks_idle,
    require_memory,
    return_freed_memory,
    sharing_memory,
)
from .old_paths import forward_old_paths
from .progress import Progress, silent, subtask
from .storage import load_arrays, save_arrays
from .threads import cores, in_parallel, limit_cores, row_workers, workers

__all__ = [
    "Array",
    "Band",
    "Flags",
    "Floats",
    "Ints",
    "MemoryShortage",
    "Numbers",
    "Progress",
    "available_memory",
    "blas_threads",
    "cores",
    "forward_old_paths",
    "in_parallel",
    "is_rank",
    "limit_cores",
    "load_arrays",
    "matmul",
    "openblas",
    "other_ranks_idle",
    "require_memory",
    "return_freed_memory",
    "row_workers",
    "save_arrays",
    "sharing_memory",
    "silent",
    "slowness_warning",
    "subtask",
    "variable",
    "workers",
]
