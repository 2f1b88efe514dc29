"""The script that `afi doctor` runs in a ParaView's pvpython. It writes what it finds as JSON."""

from __future__ import annotations

import importlib
import json
import platform
import runpy
import sys
import timeit
from pathlib import Path
from typing import Any, Callable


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
    found.update(_speed())


def _speed() -> dict[str, Any]:
    """Call this once the plugin is loaded, which is what makes afi_core importable."""
    import numpy as np

    from afi_core.runtime import blas_threads, matmul, openblas

    def gflops(product: Callable[..., Any]) -> float:
        matrix = np.ones((400, 400))
        return 2e-9 * len(matrix) ** 3 / min(timeit.repeat(lambda: product(matrix, matrix), number=1))

    with blas_threads(1):
        speeds = {"numpy_gflops": gflops(np.matmul), "plugin_gflops": gflops(matmul)}
    return {**speeds, "reference_blas": openblas.numpy_is_slow(), "why_slow": openblas.why_slow()}


if __name__ == "__main__":
    findings: dict[str, Any] = {}
    try:
        examine(Path(sys.argv[1]), findings)
    finally:
        Path(sys.argv[2]).write_text(json.dumps(findings))
