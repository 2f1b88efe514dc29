"""What every step needs: array types, threads, memory, progress and storage."""

from .arrays import Array, Flags, Floats, Ints, Numbers
from .memory import available_memory, require_memory
from .old_paths import forward_old_paths
from .progress import Progress, silent, subtask
from .storage import load_arrays, save_arrays
from .threads import cores, in_parallel, workers

__all__ = [
    "Array",
    "Flags",
    "Floats",
    "Ints",
    "Numbers",
    "Progress",
    "available_memory",
    "cores",
    "forward_old_paths",
    "in_parallel",
    "load_arrays",
    "require_memory",
    "save_arrays",
    "silent",
    "subtask",
    "workers",
]
