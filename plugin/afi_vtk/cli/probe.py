"""The script that `afi doctor` runs in a ParaView's pvpython. It writes what it finds as JSON."""

from __future__ import annotations

import importlib
import json
import platform
import re
import runpy
import sys
from pathlib import Path
from typing import Any


def examine(plugin: Path, found: dict[str, Any]) -> None:
    from paraview import __version_full__, simple

    found.update(paraview=__version_full__, python=platform.python_version())
    for name in ("numpy", "scipy"):
        try:
            found[name] = importlib.import_module(name).__version__
        except ImportError:
            found[name] = None
    if not (found["numpy"] and found["scipy"]):
        return
    found["reference_blas"] = _has_reference_blas()
    try:
        importlib.import_module("paraview.detail.pythonalgorithm")
    except ImportError:
        found["broken_loader"] = True
        runpy.run_path(str(plugin / "startup" / "sitecustomize.py"), run_name="sitecustomize")
    simple.LoadPlugin(str(plugin / "afi_plugin.py"))
    flow = simple.AnalyticFlow(Resolution=[12, 12, 12])
    integral = simple.ApproximateFirstIntegral(Input=flow, Method="Published", Order=3)
    integral.UpdatePipeline()
    found["works"] = "H" in list(integral.PointData.keys())


def _has_reference_blas() -> bool:
    """Debian and its relatives keep each libblas in a folder named after it, and the slow one in blas/."""
    maps = Path("/proc/self/maps")
    return maps.exists() and bool(re.search(r"/blas/libblas\.so", maps.read_text(errors="replace")))


if __name__ == "__main__":
    findings: dict[str, Any] = {}
    try:
        examine(Path(sys.argv[1]), findings)
    finally:
        Path(sys.argv[2]).write_text(json.dumps(findings))
