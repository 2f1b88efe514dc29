"""A solution carried in an image's field data, so that filters downstream can use H exactly."""

from __future__ import annotations

import numpy as np

from afi_core.runtime import Array
from afi_core.solution import FORMAT, Solution

from .. import vtk_api as vtk
from .arrays import add_arrays

_PREFIX = f"afi{FORMAT}_"


def embed(image: vtk.vtkImageData, solution: Solution) -> None:
    """Store `solution`, which is in world coordinates."""
    arrays = solution.to_arrays()
    # VTK has no complex arrays. Only Automatic's coefficients, which are real, are evaluated downstream.
    arrays["coefficients"] = arrays["coefficients"].real
    add_arrays(
        image.GetFieldData(), {_PREFIX + name: values for name, values in arrays.items() if len(values)}
    )


def embedded(data: vtk.vtkDataObject) -> Solution | None:
    """What `embed` stored in `data`, if anything."""
    arrays: dict[str, Array] = {
        "boxes": np.zeros(0),
        "coefficients": np.zeros(0),
        "supports": np.zeros(0, np.uint8),
    }
    fields = data.GetFieldData()
    for array in map(fields.GetAbstractArray, range(fields.GetNumberOfArrays())):
        name = array.GetName() or ""
        if name.startswith(_PREFIX) and array.IsNumeric():
            arrays[name[len(_PREFIX) :]] = vtk.vtk_to_numpy(array).copy()
        elif name.startswith(_PREFIX):
            arrays[name[len(_PREFIX) :]] = np.array(
                [array.GetValue(i) for i in range(array.GetNumberOfValues())]
            )
    try:
        return Solution.from_arrays(arrays)
    except (KeyError, ValueError, IndexError, TypeError):
        return None
