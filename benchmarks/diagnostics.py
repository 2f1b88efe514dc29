"""Time and accuracy of the paper's Poincaré sections, and time and memory of the appendices' solvers."""

from __future__ import annotations

import time
import tracemalloc

import numpy as np

from afi_vtk import AnalyticFlow, ApproximateFirstIntegral, PoincareSection
from afi_vtk import vtk_api as vtk

PERIODIC = (1, 1, 1)


def sections() -> None:
    """20 × 20 seeds to arclength 10⁴, on 100³ points."""
    for name, flow, normal in (
        ("integrable ABC", AnalyticFlow(Coefficients=(0, 2**0.5, 1)), (0, 0, 1)),
        ("chaotic ABC", AnalyticFlow(), (0, 0, 1)),
        ("Antuono", AnalyticFlow(Flow="Antuono"), (0, 1, 0)),
    ):
        flow.SetResolution(100, 100, 100)
        data, start = flow.apply(), time.process_time()
        section = PoincareSection(Periodic=PERIODIC, PlaneNormal=normal, Arclength=1e4).apply(data)
        print(f"{name}: {section.GetNumberOfPoints():,} crossings, {time.process_time() - start:.0f} CPU s")
        if name == "integrable ABC":
            seeds = vtk.vtk_to_numpy(section.GetFieldData().GetArray("Seeds"))
            starts = seeds[vtk.vtk_to_numpy(section.GetPointData().GetArray("SeedId"))]
            ends = vtk.vtk_to_numpy(section.GetPoints().GetData())
            before, after = (np.sin(x[:, 1]) + 2**0.5 * np.cos(x[:, 0]) for x in (starts, ends))
            print(f"  the integral changes by {abs(after - before).max():.2g} at most")


def solvers() -> None:
    for solver, points, order in (("SVD", 40, 8), ("Least Squares", 150, 13), ("Ridge", 150, 8)):
        data, start = AnalyticFlow(Resolution=(points,) * 3).apply(), time.process_time()
        tracemalloc.start()
        ApproximateFirstIntegral(Periodic=PERIODIC, Method="Published", Order=order, Solver=solver).apply(
            data
        )
        peak = tracemalloc.get_traced_memory()[1] / 1e9
        tracemalloc.stop()
        print(f"{solver}, {points}³, N = {order}: {time.process_time() - start:.0f} CPU s, {peak:.2f} GB")


if __name__ == "__main__":
    sections()
    solvers()
