"""The integrable ABC flow: level curves of H against those of the exact integral."""

import common as ex
from common import BLACK, BLUE, PERIODIC, Y, Z, pick, pv

flow = pv.AnalyticFlow(Coefficients=[0, 2**0.5, 1], Resolution=[pick(100, 32)] * 3)
integral = pv.ApproximateFirstIntegral(Input=flow, Periodic=PERIODIC, Method="Published", Order=pick(13, 4))
both = pv.Calculator(
    Input=integral, ResultArrayName="exact", Function="sin(coordsY) + sqrt(2) * cos(coordsX)"
)
curves = pv.PlanarErrorFilter(Input=both, Periodic=PERIODIC, Reference="exact", MaxAngle=90, MinPoints=2)
ex.report("largest E_l of all curves", ex.array(ex.fetch(curves), "PlanarError").max())
kept = pv.PlanarErrorFilter(Input=both, Periodic=PERIODIC, Reference="exact", MaxAngle=0.1)
ex.report(
    "curves, and those kept", *(ex.array(ex.fetch(each), "CurveId").max() + 1 for each in (curves, kept))
)

views = [ex.view(title, Z, Y) for title in ("Exact integral, z = 0", "H", "H: long curves within 0.1°")]
ex.lines(ex.level_curves(both, "exact", Z), views[0], BLACK, 1)
ex.lines(curves, views[1], BLUE, 1)
ex.lines(kept, views[2], BLUE, 1)
ex.save("abc_integrable", views)
