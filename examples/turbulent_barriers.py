"""Momentum barriers of the turbulent sample, over a section of the active FTLE."""

import common as ex
import numpy as np
from common import PERIODIC, RED, X, pick, pv

data = pv.OpenDataFile(str(ex.SAMPLE_DATA / "turbulence.vti"))
field = dict(Input=data, Field="Momentum Barrier", Periodic=PERIODIC)
if ex.options.quick:
    field.update(UseInputBounds=0, Bounds=[0, 2.4] * 3)
barriers = pv.BarrierExtraction(**field, Method="Published", Order=pick(13, 6), BoxSize=[2.1] * 3)
found = ex.fetch(barriers)
ex.report(
    "barriers, median angle",
    len(ex.per_surface(found, "MeanAngle")),
    np.median(ex.per_surface(found, "MeanAngle")),
)

# The plane that cuts the most barrier surface.
counts, edges = np.histogram([found.GetPoint(i)[0] for i in range(found.GetNumberOfPoints())], 30)
origin = [float(np.clip(edges[counts.argmax() :][:2].mean(), 0, pick(2 * np.pi, 2.4))), 1, 1]
ftle = pv.ActiveFTLE(**field, PlaneOrigin=origin, PlaneNormal=X, Resolution=[pick(400, 40)] * 3)

flat, solid = (
    ex.view(f"Barriers on the active FTLE at x = {origin[0]:.2f}", X),
    ex.view("All barriers", (1, 0.7, 0.5)),
)
limits = ex.fetch(ftle).GetPointData().GetArray("FTLE").GetRange()
for where in (flat, solid):
    ex.paint(ex.show(ftle, where, Ambient=1, Diffuse=0), "POINTS", "FTLE", limits, "X Ray")
ex.lines(ex.cut(barriers, X, [origin[0] + 1e-3, 1, 1]), flat, RED)
ex.show(barriers, solid, RED)
ex.save("turbulent_barriers", [flat, solid], side=600)
