"""Times the filters as users run them. Each case has a process of its own, for its peak memory.

python benchmarks/speed.py [words]    only the cases whose names hold one of the words
"""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np
import scipy.linalg

sys.path.insert(0, str(Path(__file__).resolve().parent))
from measure import CHANNEL, ROOT, channel_settings, peak_gigabytes, row, seconds

from afi_core import Field, Grid, flows
from afi_core.published import published_operator
from afi_core.runtime import workers
from afi_vtk import AnalyticFlow, ApproximateFirstIntegral, BarrierExtraction, InvarianceErrorFilter
from afi_vtk.reading import read

PERIODIC = (1, 1, 1)


def analytic(flow: str, count: int) -> Any:
    return AnalyticFlow(Flow=flow, Resolution=(count,) * 3).apply()


def published(flow: str, count: int, order: int, repeats: int = 3) -> float:
    image = analytic(flow, count)
    settings = {"Method": "Published", "Order": order, "Periodic": (int(flow != "Hill"),) * 3}
    return seconds(lambda: ApproximateFirstIntegral(**settings).apply(image), repeats)


def dense_factor() -> float:
    """What any dense solver pays at N = 13, and so a measure of the machine and its BLAS."""
    matrix = np.eye(9170) * 9170 + 1
    return seconds(lambda: scipy.linalg.cho_factor(matrix), 2)


def literal() -> float:
    """The paper's steps for ABC 40³ at N = 8: form C, then C*C, then `eigh`."""

    def work() -> None:
        points = Grid.uniform([0, 2 * np.pi] * 3, (40, 40, 40)).points().reshape(-1, 3)
        k = np.mgrid[-8:9, -8:9, -8:9].reshape(3, -1)
        k = k[:, ((k * k).sum(axis=0) <= 64) & k.any(axis=0)]
        c = np.exp(1j * (points @ k)) * (flows.abc(points) @ k)
        scipy.linalg.eigh(scipy.linalg.blas.zherk(1.0, c.T, lower=1), subset_by_index=[0, 1])

    return seconds(work)


def channel_box(order: int, repeats: int) -> float:
    """One box of Δv, ready sampled, as Barrier Extraction solves it."""
    box = {"UseInputBounds": 0, "Resolution": (70, 75, 70), "Periodic": (1, 0, 1)}
    channel = read(CHANNEL)
    low = channel.GetBounds()[2]
    box["Bounds"] = (1, 3, low, low + 1, 0, 1.5)
    image = ApproximateFirstIntegral(Field="Momentum Barrier", Method="Published", Order=1, **box).apply(
        channel
    )
    del channel
    return seconds(
        lambda: ApproximateFirstIntegral(Method="Published", Order=order, Normalize=1).apply(image), repeats
    )


def whole_channel(method: str) -> float:
    channel = read(CHANNEL)
    return seconds(lambda: BarrierExtraction(**channel_settings(method)).apply(channel))


def automatic(data: Callable[[], Any], periodic: tuple[int, ...]) -> float:
    """From the field to the surfaces with their evidence."""
    image = data()
    return seconds(
        lambda: InvarianceErrorFilter().apply(ApproximateFirstIntegral(Periodic=periodic).apply(image))
    )


def change(name: str, values: list[float]) -> float:
    integral = ApproximateFirstIntegral(Method="Published", Periodic=PERIODIC).apply(analytic("ABC", 100))
    surfaces = InvarianceErrorFilter()
    surfaces.apply(integral)
    return float(
        np.median(
            [seconds(lambda v=v: (getattr(surfaces, "Set" + name)(v), surfaces.Update())) for v in values]
        )
    )


BASELINE = "Dense Cholesky factor of 9,170 modes"
JUNCTION = partial(read, ROOT / "sample_data" / "v_junction_re280.vti")
CASES: dict[str, Callable[[], float]] = {
    BASELINE: dense_factor,
    "ABC 40³, N = 8, Published": partial(published, "ABC", 40, 8),
    "The same by forming C, literally": literal,
    "ABC 100³, N = 13, Published": partial(published, "ABC", 100, 13),
    "Antuono 100³, N = 19, Published": partial(published, "Antuono", 100, 19, 1),
    "One channel box, 70×75×70, N = 13": partial(channel_box, 13, 3),
    "One channel box, N = 32": partial(channel_box, 32, 1),
    "Whole channel, Published": partial(whole_channel, "Published"),
    "Whole channel, Automatic": partial(whole_channel, "Automatic"),
    "Automatic on ABC 64³": partial(automatic, partial(analytic, "ABC", 64), PERIODIC),
    "Automatic on the whole junction": partial(automatic, JUNCTION, (0, 0, 0)),
    "Changing MaxAngle at 100³": partial(change, "MaxAngle", [2, 4, 1]),
    "Changing NumberOfIsovalues at 100³": partial(change, "NumberOfIsovalues", [19, 21, 20]),
}


def table(words: list[str]) -> None:
    print(f"NumPy {np.__version__}, SciPy {scipy.__version__}\n")
    row("Work", "Seconds", "Ratio to the dense factor", "Peak GB")
    row(*["---"] * 4)
    baseline, peak = in_own_process("0")
    row(BASELINE, baseline, 1, peak)
    for index, name in enumerate(CASES):
        if name == BASELINE or (words and not any(word in name for word in words)):
            continue
        if "channel" in name and not CHANNEL.exists():
            row(name, f"skipped: no {CHANNEL.name} in $AFI_DATA", "", "")
            continue
        taken, peak = in_own_process(str(index))
        row(name, taken, taken / baseline, peak)


def in_own_process(case: str) -> list[float]:
    # pvpython names a `vtkpython` as its executable, which need not exist.
    python = (
        shutil.which("pvpython") if Path(sys.executable).stem in ("vtkpython", "pvpython") else sys.executable
    )
    output = subprocess.run(
        [str(python), __file__, f"case={case}"], stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(output.stdout.splitlines()[-1])


def product_share() -> None:
    """The matrix-free product against a large matrix product, on one core and in single precision."""
    grid = Grid.uniform([0, 1] * 3, (140, 140, 140))
    field = Field(grid, np.random.default_rng(0).standard_normal((*grid.shape, 3)))
    square = np.ones((2048, 2048), np.float32)
    with workers():
        peak = 2 * 2048**3 / seconds(lambda: square @ square, 3)
        print(f"\nA large single-precision product runs at {peak / 1e9:.0f} Gflop/s on one core.")
        for order in (13, 32):
            operator = published_operator(field, order)
            taken = seconds(partial(operator.apply, np.ones((4, operator.size), np.float32)), 5) / 4
            print(f"N = {order}: {1e3 * taken:.1f} ms, {operator.product_cost / taken / peak:.0%} of that.")


def growth() -> None:
    """Hill's vortex is smooth but not a few waves, so it needs the full factor: the slowest kind of field."""
    print("\nSeconds against N, for Hill's vortex on 60³:")
    print(", ".join(f"{order}: {published('Hill', 60, order, 1):.2f}" for order in (5, 7, 9, 11, 13, 15)))
    print("Seconds against the points along a side, for Hill's vortex at N = 9:")
    print(", ".join(f"{count}: {published('Hill', count, 9, 1):.2f}" for count in (40, 64, 100, 160, 216)))


if __name__ == "__main__":
    arguments = sys.argv[1:]
    if arguments and arguments[0].startswith("case="):
        case = arguments[0].removeprefix("case=")
        print(json.dumps([list(CASES.values())[int(case)](), peak_gigabytes()]))
    else:
        table(arguments)
        if not arguments:
            product_share()
            growth()
