"""What a perfect method would draw: level surfaces of the exact integrals, on the data's own nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

from .data_sets import cell_array, vtk_points
from .geometry import Floats
from .scoring import Surface
from .truth import Case


def level_surface(case: Case, values: Floats, level: float) -> Surface:
    """Of values at the rows of `case.nodes`. It is cut at the periodic seams."""
    shape, image, contour = case.nodes.shape[:3], vtkImageData(), vtkFlyingEdges3D()
    image.SetDimensions(*shape)
    image.GetPointData().SetScalars(numpy_to_vtk(values.reshape(shape).ravel("F"), deep=True))
    contour.SetInputData(image)
    contour.SetValue(0, level)
    contour.Update()
    index = vtk_to_numpy(contour.GetOutput().GetPoints().GetData()).T
    points = np.stack([ndimage.map_coordinates(case.nodes[..., i], index, order=1) for i in range(3)], axis=1)
    triangles = vtk_to_numpy(contour.GetOutput().GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return Surface(case.unstretched(points), triangles.copy())


def exact_surfaces(case: Case, level: float = 0.6) -> list[Surface]:
    """One for each vortex."""
    return [
        level_surface(case, vortex.integral(case.nodes.reshape(-1, 3)), level) for vortex in case.vortices
    ]


def as_output(case: Case, families: Sequence[Sequence[Surface]]) -> vtkPolyData:
    """Families of surfaces, as a filter would give them."""
    surfaces, data = [surface for family in families for surface in family], vtkPolyData()
    if not surfaces:
        return data
    starts = np.cumsum([0, *(len(surface.points) for surface in surfaces)])
    data.SetPoints(vtk_points(np.concatenate([surface.points for surface in surfaces]) @ case.stretch.T))
    data.SetPolys(cell_array(np.concatenate([s.triangles + start for s, start in zip(surfaces, starts)])))
    family_ids = [number for number, family in enumerate(families) for _ in family]
    for name, ids in (("FamilyId", family_ids), ("SurfaceId", range(len(surfaces)))):
        array = numpy_to_vtk(np.repeat(ids, [len(surface.triangles) for surface in surfaces]), deep=True)
        array.SetName(name)
        data.GetCellData().AddArray(array)
    return data
