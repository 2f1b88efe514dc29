"""The momentum barriers of turbulent flows, scored against Δv, and Q's surfaces beside them.

python benchmarks/channel.py [folder]    also writes each result there as a .vtp file

Automatic runs with only `Periodic` given, and again with half of the boxes' size that it chose. T is the time
of `speed.dense_factor`.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from measure import CHANNEL, CHANNEL_BOXES, ROOT, channel_settings, keep, row
from speed import dense_factor

from afi_core.barriers import BoxSolver, covering_boxes
from afi_vtk import BarrierExtraction, InvarianceErrorFilter, VortexCriteria
from afi_vtk import vtk_api as vtk
from afi_vtk.inputs import Source, open_source
from afi_vtk.reading import read
from checks import sheets

FLOWS = {
    "Channel": (CHANNEL, CHANNEL_BOXES["Periodic"]),
    "turbulence.vti": (ROOT / "sample_data" / "turbulence.vti", (1, 1, 1)),
}


def q_surfaces(data: Any, periodic: Any) -> Any:
    criteria = VortexCriteria(Periodic=periodic, ScoredField="Momentum Barrier").apply(data)
    q = vtk.vtk_to_numpy(criteria.GetPointData().GetArray("Q"))
    scorer = InvarianceErrorFilter(Scalars="Q", Isovalues=[float(q.std())], MaxAngle=90, Periodic=periodic)
    return scorer.apply(criteria)


def results(flow: str, data: Any, source: Source) -> Iterator[tuple[str, Any]]:
    periodic = FLOWS[flow][1]
    if flow == "Channel":
        yield "Q at its rms", q_surfaces(data, periodic)
        yield "Published", BarrierExtraction(**channel_settings("Published")).apply(data)
    yield "Automatic", BarrierExtraction(Periodic=periodic).apply(data)
    reach = BoxSolver("Automatic", 0, True, (0, 0, 0)).reach
    chosen = covering_boxes(
        source.bounds, source.periods, source.spacing, (0, 0, 0), (0.5,) * 3, reach=reach
    )[0]
    yield (
        "Halved boxes",
        BarrierExtraction(Periodic=periodic, BoxSize=np.ptp(chosen.limits, 1) / 2).apply(data),
    )


def scores(output: Any, source: Source) -> list[Any]:
    found, field = sheets(output), source.field()
    facets = [sheet.facet_angle(lambda x: field.at(source.frame.to_local(x))) for sheet in found]
    angles = f"{np.median([s['MeanAngle'] for s in found]):.2f}° ({np.nanmedian(facets):.2f}°)"
    drift = float(np.nanmedian([s["Drift"] for s in found])) if "Drift" in found[0] else ""
    return [len(found), angles, float(np.nansum([s["Volume"] for s in found])), drift]


def main() -> None:
    row("Flow", "Surfaces", "Count", "Median angle (by facets)", "Volume", "Median Drift", "Seconds", "In T")
    row(*["---"] * 8)
    baseline = dense_factor()
    for flow, (path, periodic) in FLOWS.items():
        if not path.exists():
            row(flow, f"skipped: no {path.name} in $AFI_DATA")
            continue
        data = read(path)
        source = open_source(data, {"Field": "Momentum Barrier", "Periodic": periodic})
        began = time.perf_counter()
        for name, output in results(flow, data, source):
            taken = time.perf_counter() - began
            row(flow, name, *scores(output, source), taken, taken / baseline)
            keep(output, f"{path.stem}_{name.split()[0]}")
            began = time.perf_counter()


if __name__ == "__main__":
    main()
