"""What the benchmarks share: timing, peak memory, output, and where the data are."""

from __future__ import annotations

import os
import resource
import sys
import time
from pathlib import Path
from typing import Any, Callable

from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "plugin"), str(ROOT / "tests")]

from afi_core.parallel import shared_zeros  # noqa: E402
from afi_core.runtime.allocation import PROC, number, text  # noqa: E402

_with_forks = shared_zeros(1)  # kilobytes

DATA = Path(os.environ.get("AFI_DATA", ROOT.parent / "shared" / "data"))  # third-party files; optional
CHANNEL = DATA / "channel_dns_2x.vtr"
CHANNEL_BOXES = {"Periodic": (1, 0, 1), "BoxSize": (2, 1, 1.5), "BoxOverlap": (0.5, 0.5, 1 / 3)}


def channel_settings(method: str) -> dict[str, Any]:
    """The paper's boxes for its method, and only `Periodic` for ours."""
    given = CHANNEL_BOXES if method == "Published" else {"Periodic": CHANNEL_BOXES["Periodic"]}
    return {"Method": method, **given}


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The shortest of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_gigabytes() -> float:
    """The most memory that this process has held, with that of its forks since `watch_forks`."""
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        own = 1024 * number(PROC / "self" / "status", "VmHWM:")
    else:
        own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return max(own, 1024 * float(_with_forks[0])) / 1e9


def watch_forks() -> None:
    """Sample them twice a second, counting shared pages once. A thread here would stop the forking."""
    parent = os.getpid()
    if sys.platform != "linux" or os.fork():
        return
    try:
        while os.getppid() == parent:
            family = {str(parent), *text(PROC / f"{parent}/task/{parent}/children").split()} - {
                str(os.getpid())
            }
            held = sum(number(PROC / each / "smaps_rollup", "Pss:") or 0 for each in family)
            _with_forks[0] = max(_with_forks[0], held)
            time.sleep(0.5)
    finally:
        os._exit(0)


def row(*cells: Any) -> None:
    """One row of a Markdown table."""
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )


def keep(surfaces: Any, name: str) -> None:
    """Write them as `name`.vtp, if the command line gives a folder."""
    if len(sys.argv) > 1:
        writer = vtkXMLPolyDataWriter()
        writer.SetInputData(surfaces)
        writer.SetFileName(str(Path(sys.argv[1]) / f"{name}.vtp"))
        writer.Write()
