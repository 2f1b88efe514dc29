"""Hill's spherical vortex as the paper prints it: level surfaces against the exact stream function.

The flow has no swirl, so the azimuth is a first integral too, and H need not be axisymmetric. At N = 17 the
first eigenvector has four lobes, and the fifth is the first to give a ring.
"""

import common as ex
from common import GREY, RED, X, pick, pv
from drift import drift_percentiles

from afi_core.flows import hill

points, rows = pick(60, 40), []
flow = pv.AnalyticFlow(Flow="Hill As Printed", Resolution=[points] * 3)
# At the quick setting's low order, only a small box makes H settle on the vortex.
box = pick({}, dict(UseInputBounds=0, Bounds=[-1.1, 1.1] * 3))
inner = "0.75 * (coordsX^2 + coordsY^2) * (1 - coordsX^2 - coordsY^2 - coordsZ^2)"
psi = pv.Calculator(Input=flow, ResultArrayName="psi", Function=inner)
exact = pv.Contour(
    Input=ex.cut(psi, X), ContourBy=["POINTS", "psi"], Isosurfaces=[0.01, 0.04, 0.08, 0.12, 0.16]
)

for number in (1, 5):
    only = [0, 0] * (number - 1) + [1, 0]
    integral = pv.ApproximateFirstIntegral(
        Input=flow, Method="Published", Order=pick(17, 8), Solver="Complex", Combination=only, **box
    )
    name = f"Eigenvector {number}"
    ex.report(f"{name}, eigenvalues", *ex.array(ex.fetch(integral), "Eigenvalues") * points**3)
    surfaces = pv.InvarianceErrorFilter(
        Input=integral, NumberOfIsovalues=pick(10, 2), MaxAngle=90, BoundaryMargin=0.05
    )
    flat = ex.view(f"{name} (red), stream function (grey)", X)
    ex.lines(exact, flat, GREY, 3)
    ex.lines(ex.cut(surfaces, X, [0.01, 0, 0]), flat, RED, 1.5)
    solid = ex.view("Its surfaces", (0.6, 0.35, 1))
    ex.show(surfaces, solid, RED)

    table = drift_percentiles(surfaces, X, lambda x: hill(x, continuous=False), (-2, 2), pick(30, 3))
    ex.report(f"{name}, largest 95th percentile", table["95 %"].max(initial=0))
    columns = ["25 %", "50 %", "75 %", "95 %"]
    rows.append(
        [flat, solid, ex.chart("Percentiles of the drift", ex.produce(table), "IsoValue", columns, line=0)]
    )
ex.save("hill", *rows)
