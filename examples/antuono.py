"""Antuono's flow: surfaces coloured by their angle, and how far streamlines drift from each."""

import common as ex
import numpy as np
from common import BLUE, PERIODIC, RED, Y, Z, pick, pv
from drift import drift_percentiles

from afi_core.flows import antuono

points, length = pick(100, 32), pick(1e4, 40)
flow = pv.AnalyticFlow(Flow="Antuono", Resolution=[points] * 3)
# Periodic is left off here, so that the surfaces end at the faces of the box, as in the paper.
integral = pv.ApproximateFirstIntegral(Input=flow, Method="Published", Order=pick(13, 8))
ex.report("d1 d2", *ex.array(ex.fetch(integral), "Eigenvalues")[:2] * points**3)
surfaces = pv.InvarianceErrorFilter(Input=integral, NumberOfIsovalues=pick(10, 3), MaxAngle=90)
good, bad = ex.between(surfaces, "MeanAngle", 0, 5), ex.between(surfaces, "MeanAngle", 5, 90)
section = pv.PoincareSection(
    Input=flow, Periodic=PERIODIC, PlaneNormal=Y, Arclength=length, Transient=length / 2
)

flat = ex.view("y = 0: under 5° blue, over 5° red", [0, -1, 0], Z)
ex.dots(section, flat)
ex.lines(ex.cut(good, Y), flat, BLUE, 1.5)
ex.lines(ex.cut(bad, Y), flat, RED, 1.5)
solid = ex.view("Those under 5°, in the upper half of the levels", (1, 0.8, 0.6))
top = ex.array(ex.fetch(integral), "H_abs").max()
ex.show(ex.between(good, "IsoValue", top / 2, top), solid, BLUE)
ex.dots(section, solid)

table = drift_percentiles(surfaces, Y, antuono, (0, 2 * np.pi), pick(30, 3))
for name, chosen in (("under 5°", table["MeanAngle"] <= 5), ("over 5°", table["MeanAngle"] > 5)):
    table[name] = np.where(chosen, table["95 %"], np.nan)
    if chosen.any():
        ex.report(
            f"surfaces {name[:-1]} degrees, median drift", chosen.sum(), np.median(table["95 %"][chosen])
        )
drift = ex.chart(
    "95th percentile of the drift", ex.produce(table), "MeanAngle", ["under 5°", "over 5°"], line=0
)
ex.save("antuono", [flat, solid, drift])
