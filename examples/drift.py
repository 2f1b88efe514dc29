"""The paper's test of a surface: how far streamlines that start on it stray from it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np
from common import Proxy, between, cut, fetch, per_surface, pick
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkDoubleArray
from vtkmodules.vtkFiltersCore import vtkImplicitPolyDataDistance

# The plugin, which `common` loads, makes these importable.
from afi_core.fields import unit
from afi_core.streamlines import advance


def drift_percentiles(
    surfaces: Proxy,
    normal: Sequence[float],
    flow: Callable[[np.ndarray], np.ndarray],
    box: tuple[float, float],
    length: float,
) -> dict[str, np.ndarray]:
    """A table with a row for each surface that meets the plane through the origin.

    Streamlines of the exact `flow` start on that cut, and run for the arclength `length` or until they
    leave the cube `box`. The columns are percentiles of their distance from the surface.
    """
    data, rows = fetch(surfaces), []
    for number, *labels in zip(*(per_surface(data, name) for name in ("SurfaceId", "IsoValue", "MeanAngle"))):
        surface = between(surfaces, "SurfaceId", number, number)
        curve = fetch(cut(surface, normal))
        if not curve.GetNumberOfPoints():
            continue
        seeds = vtk_to_numpy(curve.GetPoints().GetData()).astype(float)
        path = [seeds[:: max(len(seeds) // pick(24, 4), 1)]]
        for _ in range(round(length / 0.05)):
            points = advance(lambda x: unit(flow(x)), path[-1], 0.05)
            path.append(points[((points >= box[0]) & (points <= box[1])).all(axis=1)])
        distance, values = vtkImplicitPolyDataDistance(), vtkDoubleArray()
        distance.SetInput(fetch(surface))
        distance.FunctionValue(numpy_to_vtk(np.concatenate(path[1::4]), deep=True), values)
        if values.GetNumberOfTuples():
            rows.append([*labels, *np.percentile(abs(vtk_to_numpy(values)), [25, 50, 75, 95])])
    return dict(zip(["IsoValue", "MeanAngle", "25 %", "50 %", "75 %", "95 %"], np.reshape(rows, (-1, 6)).T))
