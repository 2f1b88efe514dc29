"""Both methods in pvpython with the reference BLAS, over the same with OpenBLAS.

Debian's libblas3 and liblapack3, put first on the library path, stand in for a ParaView that was built
without a fast BLAS. Times are CPU seconds on one thread, so other load on the machine matters little.
With --checkout the plugin is also timed without the OpenBLAS that `afi launch` brings, which takes long.
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent))
from measure import ROOT, row

from afi_core.runtime import openblas
from afi_vtk import AnalyticFlow, ApproximateFirstIntegral, InvarianceErrorFilter
from afi_vtk.reading import read

PERIODIC = {"Periodic": (1, 1, 1)}
BUBBLE = {"UseInputBounds": 0, "Bounds": (0.35, 1.3, -0.74, -0.34, 0.12, 0.42)}
PUBLISHED = {"Method": "Published"}
# A file of sample_data or the settings of Analytic Flow, and those of Approximate First Integral.
CASES = {
    "ABC 100³, Published, N = 13": ({"Resolution": (100,) * 3}, {**PERIODIC, **PUBLISHED}),
    "Hill 60³, Published, N = 13": ({"Flow": "Hill", "Resolution": (60,) * 3}, PUBLISHED),
    "`turbulence.vti`, Published, N = 13": ("turbulence.vti", {**PERIODIC, **PUBLISHED}),
    "ABC 64³, Automatic": ({}, PERIODIC),
    "The junction's bubble, Automatic": ("v_junction_re280.vti", BUBBLE),
}


def time_case(name: str) -> float:
    source, settings = CASES[name]
    data = read(ROOT / "sample_data" / source) if isinstance(source, str) else AnalyticFlow(**source).apply()
    start = time.process_time()
    InvarianceErrorFilter(Members="Outermost").apply(ApproximateFirstIntegral(**settings).apply(data))
    return time.process_time() - start


def in_pvpython(number: int, **variables: str) -> float:
    environment = {**os.environ, "PYTHONPATH": "", "OPENBLAS_NUM_THREADS": "1", **variables}
    done = subprocess.run(
        ["pvpython", __file__, str(number)], env=environment, capture_output=True, check=True
    )
    return float(done.stdout.split()[-1])


def main() -> None:
    folders = [*Path("/usr/lib").glob("*/blas"), *Path("/usr/lib").glob("*/lapack")]
    if not (folders and openblas.package_folder()):
        sys.exit("This needs Debian's libblas3 and liblapack3, and pip's scipy-openblas32.")
    path = os.pathsep.join(map(str, folders))
    stacks = {"Reference BLAS, `afi launch`": str(openblas.package_folder())}
    if "--checkout" in sys.argv:
        stacks["Reference BLAS, plain checkout"] = ""
    row("Work", "OpenBLAS", *(cell for stack in stacks for cell in (stack, "Ratio")))
    for number, name in enumerate(CASES):
        fast = in_pvpython(number)
        times = [in_pvpython(number, LD_LIBRARY_PATH=path, AFI_OPENBLAS=ours) for ours in stacks.values()]
        row(name, fast, *(cell for seconds in times for cell in (seconds, seconds / fast)))


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].isdigit():
        print(time_case(list(CASES)[int(sys.argv[1])]))
    else:
        main()
