"""How to get ParaView, or a package for its Python, on the user's own system."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

_OS_RELEASE = Path("/etc/os-release")
_DOWNLOAD = "use a ParaView from paraview.org/download, which has Python, NumPy and SciPy"
# By family of Linux: the command, the prefix of Python's packages, and ParaView with its Python.
_SYSTEMS = {
    "debian": ("apt install", "python3-", "paraview python3-paraview"),
    "fedora": ("dnf install", "python3-", "paraview"),
    "suse": ("zypper install", "python3-", "paraview python3-paraview"),
    "arch": ("pacman -S", "python-", "paraview"),
}


def to_get_paraview() -> str:
    if system := _system():
        command, prefix, paraview = system
        return f"run `{command} {paraview} {prefix}scipy`, or {_DOWNLOAD}"
    return _DOWNLOAD


def to_get_package(name: str, pvpython: str) -> str:
    """The system's packages reach only the system's own ParaView."""
    root = Path(pvpython).resolve().parent.parent
    if (root / "conda-meta").is_dir():
        return f"run `conda install --prefix {root} {name}`"
    if root == Path("/usr") and (system := _system()):
        return f"run `{system[0]} {system[1]}{name}`"
    return f"install {name} in the Python that this ParaView was built with, or {_DOWNLOAD}"


def _system() -> tuple[str, str, str] | None:
    with suppress(OSError):
        lines = re.findall(r"^ID(?:_LIKE)?=(.*)", _OS_RELEASE.read_text(errors="replace"), re.MULTILINE)
        return next(
            (_SYSTEMS[name] for name in re.findall(r"\w+", " ".join(lines)) if name in _SYSTEMS), None
        )
    return None
