"""The Convergence Study filter."""

from __future__ import annotations

import numpy as np

from afi_core.errors import AfiError
from afi_core.published import solve_published
from afi_core.runtime import subtask
from afi_core.surfaces import arcsin_degrees, grid_errors

from .. import vtk_api as vtk
from ..inputs import source_of
from ..outputs import add_arrays
from ..pipeline import Filter, Parameter, Settings
from ..pipeline import shared_parameters as p

_EIGENVALUES = 5
_ORDER_RANGE = Parameter(
    "OrderRange", "int", (4, 10), "The first and the last order N.", limits=(1, p.ORDER.limits[1]),
    group="Method",
)  # fmt: skip


class ConvergenceStudy(Filter):
    """How the published method converges with the order N, as a table for a line chart.

    It has a row for each order, with the columns `Order`, `Modes`, `d1` to `d5` (the smallest eigenvalues of
    C*C / m), `E_m` (the mean invariance error over the grid), `MeanAngle` (its arcsine) and `Converged`.
    """

    LABEL = "Convergence Study"
    OUTPUTS = (("Study", "vtkTable"),)
    PARAMETERS = (*p.SOURCE, p.RESOLUTION, _ORDER_RANGE, p.NORMALIZE)

    def compute(self, data: vtk.vtkDataObject, settings: Settings, outputs: tuple[vtk.vtkTable]) -> None:
        first, last = settings[_ORDER_RANGE]
        if first > last:
            raise AfiError(f"OrderRange runs from {first} down to {last}. Give the lower order first.")
        source = source_of(self, data, settings)
        field = source.field().on(source.image_grid(settings[p.RESOLUTION]))
        normalize = p.switch(settings[p.NORMALIZE], None)
        # The highest order goes first: if it must be refused, no time is lost on the others.
        orders = np.arange(last, first - 1, -1)
        done = np.append(0, np.cumsum(orders**4)) / (orders**4).sum()
        rows = []
        for order, start, end in zip(orders.tolist(), done, done[1:]):
            progress = subtask(self.progress, start, end)
            solution = solve_published(field, order, normalize, count=_EIGENVALUES, progress=progress)
            _, error = grid_errors(solution.sample(field.grid)[1], field.vectors)
            rows.append(
                {
                    "Order": order,
                    "Modes": solution.patches[0].coefficients.size,
                    **{f"d{i}": value for i, value in enumerate(solution.eigenvalues, 1)},
                    "E_m": error,
                    "MeanAngle": arcsin_degrees(error),
                    "Converged": solution.converged,
                }
            )
            if not solution.converged:
                self.warn(f"Order {order} did not converge, so its eigenvalues are only upper bounds.")
        add_arrays(outputs[0].GetRowData(), {name: [row[name] for row in rows[::-1]] for name in rows[0]})
        source.finish(outputs[0])
