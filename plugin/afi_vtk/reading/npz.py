"""NumPy archives of coordinates and values. Pickled objects are never loaded."""

from __future__ import annotations

import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError

import numpy as np

from afi_core.errors import AfiError
from afi_core.runtime import Array, require_memory

from .. import vtk_api as vtk
from ..outputs import add_arrays
from .arrays import LAYOUT, open_arrays
from .axis_order import MESHGRID, NDGRID, REVERSED
from .series import Series, steady
from .text import axis_named
from .variables import in_memory, is_real


def open_npz(path: Path) -> Series:
    """A rectilinear grid for three axes, a structured grid for 3D coordinates, a table for rows."""
    arrays = _load(path)
    names = {name.lower(): name for name in arrays}
    if not {0, 1, 2} <= set(map(axis_named, arrays)) and not names.keys() & {"points", "xyz"}:
        raise AfiError(f"It has no coordinates x, y and z, only: {', '.join(arrays) or 'nothing'}. {LAYOUT}")
    sizes = {arrays[names[letter]].size if letter in names else 0 for letter in "xyz"}
    if len(sizes) == 1 and 0 not in sizes and all(values.ndim < 3 for values in arrays.values()):
        return steady(lambda: _table({letter: arrays.pop(names[letter]).ravel() for letter in "xyz"}, arrays))
    variables = [in_memory(name, values) for name, values in arrays.items()]
    return open_arrays(variables, (NDGRID, MESHGRID, REVERSED), trusted=True)


def _table(coordinates: dict[str, Array], others: dict[str, Array]) -> vtk.vtkTable:
    table, rows = vtk.vtkTable(), coordinates["x"].shape
    add_arrays(table.GetRowData(), {name: values.astype(float) for name, values in coordinates.items()})
    add_arrays(
        table.GetRowData(),
        {name: in_memory(name, a).values() for name, a in others.items() if a.shape[:1] == rows},
    )
    return table


def _load(path: Path) -> dict[str, Array]:
    """The arrays of real numbers."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            require_memory(3.0 * size, "Reading it", "Save a part of the data.")
            for member in archive.namelist():
                with archive.open(member) as stream:
                    values = np.lib.format.read_array(stream, allow_pickle=False)
                if is_real(values.dtype):
                    arrays[member.removesuffix(".npy")] = values
    except AfiError:
        raise
    except (ValueError, EOFError, OSError, RuntimeError, TokenError, zipfile.BadZipFile, zlib.error) as error:
        if "pickle" in str(error):
            raise AfiError("It holds Python objects, which are unsafe to load. Save plain arrays.") from None
        raise AfiError(f"It is damaged or cut short ({error}). Save or copy it again.") from None
    return arrays
