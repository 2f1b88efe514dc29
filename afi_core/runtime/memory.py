"""How much memory is left, so that a request is refused before the system kills the process."""

from __future__ import annotations

import ctypes
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from ..errors import AfiError

_PROC = Path("/proc")
_CGROUP = Path("/sys/fs/cgroup")


def available_memory() -> float:
    """Bytes that this process may still allocate: the least of the machine's and any container's."""
    return min([_machine(), *_containers(), *_address_space()])


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what` unless `size` bytes are available."""
    available = available_memory()
    if size > available:
        raise AfiError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, "
            f"but {available / 1e9:.3g} GB is available. {remedy}"
        )


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _number(path: Path, label: str = "") -> float | None:
    found = re.search(rf"^{label}\s*(\d+)", _text(path), re.MULTILINE)
    return float(found[1]) if found else None


def _machine() -> float:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, whose first field is its own size
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return float(status[2])
    kilobytes = _number(_PROC / "meminfo", "MemAvailable:")
    if kilobytes is not None:
        return 1024 * kilobytes
    return float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))


def _containers() -> Iterator[float]:
    """What is left under each control group (version 1 or 2) above this process."""
    for line in _text(_PROC / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, names = _CGROUP, ("memory.max", "memory.current", "inactive_file ")
        elif "memory" in controllers.split(","):
            root = _CGROUP / "memory"
            names = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file ")
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            limit = _number(root / folder / names[0])
            if limit is not None:
                used = _number(root / folder / names[1]) or 0.0
                reclaimable = _number(root / folder / "memory.stat", names[2]) or 0.0
                yield max(limit - used + reclaimable, 0.0)


def _address_space() -> Iterator[float]:
    limit = _number(_PROC / "self/limits", "Max address space")
    if limit is not None:
        yield max(limit - 1024 * (_number(_PROC / "self/status", "VmSize:") or 0.0), 0.0)
