"""The five smallest eigenvalues and the mean error E_m against the order N."""

import common as ex
from common import PERIODIC, pick, pv

points, names, views = pick(100, 24), ["d1", "d2", "d3", "d4", "d5"], []
for flow, orders in (("ABC", pick([8, 13], [3, 5])), ("Antuono", pick([8, 19], [3, 5]))):
    source = pv.AnalyticFlow(Flow=flow, Resolution=[points] * 3)
    study = ex.fetch(pv.ConvergenceStudy(Input=source, Periodic=PERIODIC, OrderRange=orders))
    # The paper plots the eigenvalues of C*C, without the division by the number of points.
    table = {name: ex.array(study, name) * points**3 for name in names}
    table.update(N=ex.array(study, "Order"), E_m=ex.array(study, "E_m"))
    for order, *values in zip(*(table[name] for name in ("N", "d1", "d2", "E_m"))):
        ex.report(f"{flow}, N = {order}, d1 d2 E_m", *values)
    views.append(
        [
            ex.chart(f"{flow}: eigenvalues of C*C", ex.produce(table), "N", names, log=True),
            ex.chart(f"{flow}: E_m", ex.produce(table), "N", ["E_m"]),
        ]
    )
ex.save("spectra", *views)
