"""Time and memory against the number of points, from 100³ to 216³. Each run has a process of its own.

Run with: python benchmarks/input_scaling.py
"""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from afi_core.fields import Grid
from afi_core.flows import antuono
from afi_vtk import ApproximateFirstIntegral
from afi_vtk import vtk_api as vtk
from afi_vtk.inputs import open_source

SIZES = (100, 147, 216)
REPEATS = 3
CASES = {
    "Vectors": {},
    "Δv, periodic": {"Field": "Momentum Barrier", "Periodic": (1, 1, 1)},
    "Δω, with solid": {"Field": "Vorticity Barrier"},
    "Δv and Approximate First Integral": {"Field": "Momentum Barrier", "Periodic": (1, 1, 1)},
}


def flow(count: int, solid: bool) -> vtk.Data:
    """Built a plane at a time, so that building does not set the peak of memory."""
    nodes = np.arange(count) * 2 * np.pi / count
    velocity = np.empty((count, count, count, 3), np.float32)
    for index, z in enumerate(nodes):
        points = Grid((nodes, nodes, np.array([z, z + 1]))).points()[:, :, 0].swapaxes(0, 1)
        velocity[index] = antuono(points)
        velocity[index][solid & (np.linalg.norm(points - np.pi, axis=-1) < 1.5)] = 0
    image, array = vtk.vtkImageData(), vtk.numpy_to_vtk(velocity.reshape(-1, 3))
    array.SetName("velocity")
    image.SetDimensions(count, count, count)
    image.SetSpacing([nodes[1]] * 3)
    image.GetPointData().SetVectors(array)
    return image


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(case: str, count: int) -> tuple[float, float]:
    """Processor seconds, and the peak of memory above the input's own."""
    data = flow(count, "solid" in case)
    before, start = peak_bytes(), time.process_time()
    if "Integral" in case:
        ApproximateFirstIntegral(Method="Published", Order=7, **CASES[case]).apply(data)
    else:
        open_source(data, CASES[case]).field()
    return time.process_time() - start, peak_bytes() - before


def alone(case: str, count: int) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, case, count).result()


def main() -> None:
    print("| Work |", " | ".join(f"{count}³" for count in SIZES), "| Growth of time, memory |")
    print("|---" * (len(SIZES) + 2) + "|")
    for case in CASES:
        found = np.array([np.min([alone(case, count) for _ in range(REPEATS)], axis=0) for count in SIZES])
        cells = " | ".join(f"{seconds:.2f} s, {size / 1e6:.0f} MB" for seconds, size in found)
        print(f"| {case} | {cells} | {'×{:.1f}, ×{:.1f}'.format(*found[-1] / found[0])} |", flush=True)
    print(f"\nThe points grow ×{(SIZES[-1] / SIZES[0]) ** 3:.1f}.")


if __name__ == "__main__":
    main()
