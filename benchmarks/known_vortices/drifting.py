"""A case as an observer sees it who moves at a uniform velocity."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkDataSet, vtkPolyData

from .geometry import Floats, log_uniform, unit
from .truth import Case


def drifted(case: Case, rng: Generator, drift: float) -> tuple[vtkDataSet, Floats]:
    """The data plus a velocity, and that. It is half to twice `drift` times the speed round the first vortex.

    It has no part along a tube that is open or endless, where that would make it another vortex.
    """
    speed = drift * log_uniform(rng, 0.5, 2) * (case.vortices[0].speed if case.vortices else 1.0)
    direction = rng.normal(size=3)
    for vortex in case.vortices[:1]:
        normals = unit(np.cross(*case.unstretched(vortex.sections).swapaxes(0, 1)))
        sizes, axes = np.linalg.eigh(normals.T @ normals / len(normals))
        direction -= (direction @ axes[:, 2]) * axes[:, 2] * (sizes[2] > 0.9)
    added = case.stretch @ unit(direction) * speed
    data = case.data.NewInstance()
    data.DeepCopy(case.data)
    vtk_to_numpy(data.GetPointData().GetArray("velocity"))[:] += added
    return data, added


def in_their_frames(surfaces: vtkPolyData, added: Floats) -> dict[int, Floats]:
    """For each family, the velocity that it reports, less the one that was `added`."""
    families, velocities = (
        vtk_to_numpy(surfaces.GetCellData().GetArray(n)) for n in ("FamilyId", "Velocity")
    )
    numbers, first = np.unique(families, return_index=True)
    return dict(zip(numbers.tolist(), velocities.reshape(-1, 3)[first] - added))
