"""The appendices' solvers on the chaotic ABC flow, over its Poincaré section z = 0."""

import common as ex
from common import PERIODIC, RED, Y, Z, pick, pv

section = pv.PoincareSection(Input=pv.AnalyticFlow(), Periodic=PERIODIC, Arclength=pick(1e4, 30))


def panel(solver: str, points: int, order: int, **settings: object) -> object:
    flow = pv.AnalyticFlow(Resolution=[points] * 3)
    integral = pv.ApproximateFirstIntegral(
        Input=flow, Periodic=PERIODIC, Method="Published", Order=order, Solver=solver, **settings
    )
    data, name = ex.fetch(integral), f"{solver}, N = {order}"
    ex.report(f"{name}, d1 d2", *ex.array(data, "Eigenvalues")[:2] * points**3)
    ex.report(f"{name}, E_m", *ex.array(data, "MeanError"))
    if solver == "Ridge":
        ex.report("lambda", *ex.array(data, "RidgeLambda"))
    where = ex.view(f"{name}: E_m = {ex.array(data, 'MeanError')[0]:.3f}", Z, Y)
    ex.dots(section, where)
    ex.lines(ex.level_curves(integral, "H_abs", Z, 12), where, RED, 1.5)
    return where


# The SVD takes 2 m n² operations, so it is compared on a smaller case than the paper's.
small, large = pick((40, 8), (20, 4)), pick((60, 13), (20, 5))
ex.save(
    "solvers",
    [
        panel("Real Constrained", *small),
        panel("SVD", *small),
        panel("Complex", *small, Combination=[1, 0, 0, 1]),
    ],
    [panel(solver, *large) for solver in ("Real Constrained", "Least Squares", "Ridge")],
)
