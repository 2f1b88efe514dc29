"""NumPy archives of coordinates and values. Pickled objects are never loaded."""

from __future__ import annotations

import zipfile
import zlib
from itertools import permutations
from pathlib import Path

import numpy as np

from afi_core.errors import AfiError
from afi_core.runtime import Array, require_memory

from .. import vtk_api as vtk
from ..outputs import add_arrays, set_points

_LAYOUT = "Save the axes x, y, z with u, v, w of shape (nx, ny, nz), or with one array (nx, ny, nz, 3)."


def read_npz(path: Path) -> vtk.vtkDataObject:
    """A rectilinear grid for three axes, a structured grid for 3D coordinates, a table for rows."""
    arrays = _load(path)
    names = {name.lower(): name for name in arrays}
    if not all(letter in names for letter in "xyz"):
        raise AfiError(f"It has no coordinates x, y and z, only: {', '.join(arrays) or 'nothing'}. {_LAYOUT}")
    x, y, z = coordinates = [np.squeeze(arrays.pop(names[letter])).astype(float) for letter in "xyz"]
    data: vtk.vtkStructuredGrid | vtk.vtkRectilinearGrid
    if x.ndim == 3 and x.shape == y.shape == z.shape:
        data, shape = vtk.vtkStructuredGrid(), x.shape
        set_points(data, np.stack([c.ravel("F") for c in coordinates], axis=1))
    elif max(c.ndim for c in coordinates) > 1:
        raise AfiError(f"Its coordinates have the shapes {x.shape}, {y.shape} and {z.shape}. {_LAYOUT}")
    elif x.size == y.size == z.size and all(values.ndim < 3 for values in arrays.values()):
        table = vtk.vtkTable()
        columns = {name: values for name, values in arrays.items() if values.shape[:1] == x.shape}
        add_arrays(table.GetRowData(), {**dict(zip("xyz", map(np.ravel, coordinates))), **columns})
        return table
    else:
        data, shape = vtk.vtkRectilinearGrid(), (x.size, y.size, z.size)
        for letter, axis in zip("XYZ", coordinates):
            getattr(data, f"Set{letter}Coordinates")(vtk.numpy_to_vtk(axis.ravel(), deep=True))
    data.SetDimensions(*shape)
    fitting = {name: _as_points(name, values, shape) for name, values in arrays.items()}
    add_arrays(data.GetPointData(), {name: values for name, values in fitting.items() if values is not None})
    if not data.GetPointData().GetNumberOfArrays():
        raise AfiError(f"None of its arrays fits the grid of {shape} points. {_LAYOUT}")
    return data


def _load(path: Path) -> dict[str, Array]:
    """The arrays of real numbers, in types that VTK has."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            require_memory(3.0 * size, "Reading it", "Save a part of the data.")
            for member in archive.namelist():
                with archive.open(member) as stream:
                    values = np.lib.format.read_array(stream, allow_pickle=False)
                if values.dtype.kind == "f":
                    values = values.astype(np.float32 if values.itemsize <= 4 else float, copy=False)
                if values.dtype.kind in "fiub":
                    arrays[member.removesuffix(".npy")] = values.astype(
                        values.dtype.newbyteorder("="), copy=False
                    )
    except AfiError:
        raise
    except (ValueError, EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        if "pickle" in str(error):
            raise AfiError("It holds Python objects, which are unsafe to load. Save plain arrays.") from None
        raise AfiError(f"It is damaged or cut short ({error}). Save or copy it again.") from None
    return arrays


def _as_points(name: str, values: Array, shape: tuple[int, ...]) -> Array | None:
    """`values` in VTK's order of points, or None if they belong to no grid of this shape."""
    if values.ndim == 4 and values.shape[3] != 3:
        values = np.moveaxis(values, 0, -1)
    if values.ndim < 3 or values.shape[3:] not in ((), (3,)):
        return None
    orders = [order for order in permutations(range(3)) if tuple(values.shape[i] for i in order) == shape]
    if not orders:
        return None
    if len(orders) > 1 and orders[0] != (0, 1, 2):
        raise AfiError(f"The order of the axes of {name!r}, of shape {values.shape}, is unclear. {_LAYOUT}")
    return values.transpose(*orders[0][::-1], *range(3, values.ndim)).reshape(-1, *values.shape[3:])
