"""The module paths of release 0.1 that its manual, examples and benchmarks import."""

from __future__ import annotations

import sys
from importlib import import_module

_MOVED = {
    "afi_core": {"field": "fields", "grid": "fields", "threads": "runtime"},
    "afi_vtk": {"algorithm": "pipeline", "parameter": "pipeline", "source": "inputs.source"},
}


def forward_old_paths(package: str) -> None:
    """Make each old module of `package` another name of the one that now holds its contents."""
    for old, new in _MOVED[package].items():
        module = sys.modules[f"{package}.{old}"] = import_module(f"{package}.{new}")
        setattr(sys.modules[package], old, module)
