"""An image of Approximate First Integral that a Transform has since moved, turned or stretched.

Its solution holds only where it was made. So the image is moved back, and its surfaces are moved forward.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from afi_core.fields import Frame, Sampled, unit
from afi_core.runtime import Floats, Ints
from afi_core.solution import Solution
from afi_core.surfaces import Surface, measured_surface, subsample

from .. import vtk_api as vtk
from ..datasets import arrays_in, node_counts, values_of
from ..outputs import add_arrays, embedded_geometry
from .blocks import coordinate_error, has_volume, points_of


@dataclass(frozen=True, eq=False)
class Transform:
    """The point x of the `image` now lies at `origin` + `matrix` @ (x − the image's origin)."""

    image: vtk.vtkImageData
    origin: Floats
    matrix: Floats

    def moved(self, surface: Surface, frame: Frame, data: Sampled) -> Surface:
        """A surface of the `data`, which are given in `frame`, as it now lies and measures in the world."""
        linear = self.matrix @ frame.rotation
        start = self.origin + self.matrix @ (frame.origin - self.image.GetOrigin())
        moved = measured_surface(
            surface.points @ linear.T + start,
            surface.triangles,
            unit(surface.normals @ np.linalg.inv(linear)),
            np.nan_to_num(data.at(surface.points) - surface.velocity) @ linear.T,
            surface.level,
            surface.wraps @ linear.T,
            not surface.closed,
            surface.doubled,
        )
        return replace(moved, velocity=linear @ surface.velocity)


def transform_of(data: vtk.vtkDataObject, solution: Solution) -> Transform | None:
    """What has moved `data` since it got its `solution`; None if nothing has, or no affine map."""
    made = embedded_geometry(data)
    if (
        made is None
        or not isinstance(data, (vtk.vtkImageData, vtk.vtkStructuredGrid))
        or not has_volume(data)
    ):
        return None
    image = vtk.vtkImageData()
    image.CopyStructure(made)
    image.SetExtent(*data.GetExtent())
    before, after = points_of(image), points_of(data)
    if np.array_equal(before, after) or not _holds(data, solution, before, node_counts(made)):
        return None
    middle, sizes = before.mean(axis=0), np.ptp(before, axis=0)
    matrix = (np.linalg.lstsq((before - middle) / sizes, after - after.mean(axis=0), rcond=None)[0].T) / sizes
    misfit = abs((before - middle) @ matrix.T + after.mean(axis=0) - after).max()
    if (
        np.linalg.cond(matrix) > 1e6
        or misfit > 8 * coordinate_error(data) + 1e-9 * np.ptp(after, axis=0).max()
    ):
        return None
    image.GetFieldData().ShallowCopy(data.GetFieldData())
    for own, given in (image.GetPointData(), data.GetPointData()), (image.GetCellData(), data.GetCellData()):
        own.ShallowCopy(given)
        vectors = [array for array in arrays_in(given) if array.GetNumberOfComponents() == 3]
        add_arrays(own, {array.GetName(): values_of(array) @ np.linalg.inv(matrix).T for array in vectors})
    return Transform(image, after.mean(axis=0) + matrix @ (image.GetOrigin() - middle), matrix)


def _holds(
    data: vtk.vtkImageData | vtk.vtkStructuredGrid, solution: Solution, points: Floats, shape: Ints
) -> bool:
    """Whether H_abs was sampled at `points`. Taking every other node, say, numbers the nodes anew."""
    array = data.GetPointData().GetArray("H_abs")
    if array is None or array.GetNumberOfComponents() != 1:
        return False
    values = values_of(array)
    some = subsample(np.flatnonzero(np.nan_to_num(values)), 64)
    if not len(some):
        return np.array_equal(node_counts(data), shape)
    return is_sample_of(solution, points[some], values[some])


def is_sample_of(solution: Solution, points: Floats, values: Floats) -> bool:
    """Whether `values` (n,) are the solution's |H| at `points` (n, 3)."""
    return bool(np.allclose(abs(solution(points)), values, rtol=0, atol=1e-4 * abs(values).max()))
