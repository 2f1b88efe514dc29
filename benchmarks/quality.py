"""Both methods at their default settings, on flows whose vortices are known."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from measure import DATA, ROOT, row

from afi_core import flows
from afi_vtk import ApproximateFirstIntegral, InvarianceErrorFilter
from afi_vtk.reading import read
from checks import PERIOD, families, image_of, interpolator, sheets


def cases() -> Iterator[tuple[str, Any, int]]:
    """A name, the data, and whether they are periodic."""
    noise = np.random.default_rng(0).standard_normal((64, 64, 64, 3))
    yield "ABC, 64³", image_of(flows.abc, PERIOD, 64), 1
    yield "ABC with 5 % noise", image_of(lambda x: flows.abc(x) + 0.05 * 6**0.5 * noise, PERIOD, 64), 1
    yield "Antuono, 100³", image_of(flows.antuono, PERIOD, 100), 1
    yield "Hill, off centre, 60³", image_of(flows.hill, [-1.5, 2.3, -2.1, 1.6, -1.4, 2.2], 60), 0
    if (DATA / "stellarator_qa.vts").exists():
        yield "Stellarator", read(DATA / "stellarator_qa.vts"), 0
    for reynolds in (280, 180):
        yield f"Whole junction, Re {reynolds}", read(ROOT / "sample_data" / f"v_junction_re{reynolds}.vti"), 0
    yield "Uniform flow", image_of(lambda x: 0 * x + [1, 0.3, 0.2], [-1, 1] * 3, 40), 0
    yield "Pure strain", image_of(lambda x: x * [1, 0.5, -1.5], [-1, 1] * 3, 40), 0
    yield "White noise", image_of(lambda x: noise, [-1, 1] * 3, 64), 0


def summary(data: Any, periodic: int, method: str) -> list[Any]:
    began, integral, surfaces = time.perf_counter(), ApproximateFirstIntegral(), InvarianceErrorFilter()
    integral.SetMethod(method)
    integral.SetPeriodic(periodic, periodic, periodic)
    for each in (integral, surfaces):
        each.AddObserver("WarningEvent", lambda *_: None)
    image = integral.apply(data)
    output = surfaces.apply(image)
    taken, found = time.perf_counter() - began, sheets(output)
    closed = [s for s in found if np.isfinite(s["Volume"])]
    if not closed:
        return [0, "", taken]
    flow = interpolator(image, "AnalysedField", bool(periodic))
    angles = np.median([(s["MeanAngle"], s.facet_angle(flow)) for s in closed], axis=0)
    return [len(families(closed)), "{:.2f}° ({:.2f}°)".format(*angles), taken]


def main() -> None:
    row(
        "Flow",
        "Published: closed families",
        "Angle",
        "Seconds",
        "Automatic: closed families",
        "Angle",
        "Seconds",
    )
    row(*["---"] * 7)
    for name, data, periodic in cases():
        row(name, *summary(data, periodic, "Published"), *summary(data, periodic, "Automatic"))


if __name__ == "__main__":
    main()
