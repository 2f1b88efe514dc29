"""The chaotic ABC flow: tori over Poincaré sections, beside the surfaces of the λ₂ criterion."""

import common as ex
import numpy as np
from common import BLUE, PERIODIC, RED, X, Y, Z, pick, pv

points = pick(100, 32)
flow = pv.AnalyticFlow(Resolution=[points] * 3)
# Periodic is left off for the surfaces, so that they end on the sections at the faces of the box.
integral = pv.ApproximateFirstIntegral(Input=flow, Method="Published", Order=pick(13, 6))
ex.report("d1 d2", *ex.array(ex.fetch(integral), "Eigenvalues")[:2] * points**3)

flat, sections = [], []
for title, normal, up in (("z = 0", Z, Y), ("y = 0", Y, X), ("x = 0", X, Z)):
    section = pv.PoincareSection(Input=flow, Periodic=PERIODIC, PlaneNormal=normal, Arclength=pick(1e4, 30))
    flat.append(ex.view(f"H_abs over the Poincaré section {title}", normal, up))
    ex.dots(section, flat[-1])
    ex.lines(ex.level_curves(integral, "H_abs", normal, 12), flat[-1], RED, 1.5)
    sections.append(section)

criteria = pv.VortexCriteria(Input=flow, Periodic=PERIODIC)
surfaces = {"H_abs": pv.InvarianceErrorFilter(Input=integral, MaxAngle=5)}
for level in (-0.02, -2.4):
    scored = pv.InvarianceErrorFilter(Input=criteria, Scalars="Lambda2", Isovalues=[level], MaxAngle=90)
    surfaces[f"lambda2 = {level}"] = scored
solid = []
for name, source in surfaces.items():
    data = ex.fetch(source)
    angle = np.average(ex.per_surface(data, "MeanAngle"), weights=ex.per_surface(data, "Area"))
    ex.report(f"mean angle of {name}", angle)
    solid.append(ex.view(f"{name}: mean angle {angle:.1f}°", (1, 0.8, 0.6)))
    ex.show(source, solid[-1], RED if name == "H_abs" else BLUE)
    for section in sections:
        ex.dots(section, solid[-1])
ex.save("abc_chaotic", flat, solid)
