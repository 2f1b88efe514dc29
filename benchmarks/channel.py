"""The momentum barriers of a whole turbulent channel by both methods, and Q's surfaces beside them.

python benchmarks/channel.py [folder]    also writes each result there as a .vtp file
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from measure import CHANNEL, CHANNEL_BOXES, keep, row

from afi_vtk import BarrierExtraction, InvarianceErrorFilter, VortexCriteria
from afi_vtk import vtk_api as vtk
from afi_vtk.inputs import open_source
from afi_vtk.reading import read
from checks import sheets


def report(name: str, output: Any, began: float, barrier_field: Any) -> None:
    taken, found = time.perf_counter() - began, sheets(output)
    facets = np.nanmedian([sheet.facet_angle(barrier_field) for sheet in found])
    angle, volume = np.median([s["MeanAngle"] for s in found]), np.nansum([s["Volume"] for s in found])
    drift = float(np.nanmedian([s["Drift"] for s in found])) if "Drift" in found[0] else ""
    row(name, len(found), float(angle), float(facets), float(volume), drift, taken)
    keep(output, name.split()[0])


def main() -> None:
    channel, periodic = read(CHANNEL), CHANNEL_BOXES["Periodic"]
    source = open_source(channel, {"Field": "Momentum Barrier", "Periodic": periodic})

    def barrier_field(points: Any) -> Any:
        return source.field().at(source.frame.to_local(points))

    row("Surfaces", "Count", "Median MeanAngle", "By facets", "Volume", "Median Drift", "Seconds")
    row(*["---"] * 7)
    began = time.perf_counter()
    criteria = VortexCriteria(Periodic=periodic, ScoredField="Momentum Barrier").apply(channel)
    q = vtk.vtk_to_numpy(criteria.GetPointData().GetArray("Q"))
    scorer = InvarianceErrorFilter(Scalars="Q", Isovalues=[float(q.std())], MaxAngle=90, Periodic=periodic)
    report("Q at its rms", scorer.apply(criteria), began, barrier_field)
    for method in ("Published", "Automatic"):
        began = time.perf_counter()
        report(method, BarrierExtraction(Method=method, **CHANNEL_BOXES).apply(channel), began, barrier_field)


if __name__ == "__main__":
    main()
