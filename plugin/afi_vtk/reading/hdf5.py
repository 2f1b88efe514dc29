"""HDF5 files, through h5py: plain arrays, or arrays with dimension scales."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import open_arrays
from .axis_order import MESHGRID, NDGRID, REVERSED
from .cf import open_cf
from .libraries import as_damage, library
from .series import Series
from .variables import Index, Variable, in_memory, is_real

SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def hdf5_file(path: Path) -> Iterator[Any]:
    with as_damage():
        file = library("h5py").File(path, "r")
    with file:
        yield file


def names_at_root(path: Path) -> set[str]:
    """The groups, arrays and attributes at the top of a file, which tell the formats built on HDF5 apart."""
    with hdf5_file(path) as file, as_damage():
        return {*file, *file.attrs}


def data_sets_in(group: Any, above: tuple[Any, ...] = ()) -> Iterator[tuple[str, Any]]:
    """The path and the data set of each array below `group`. Links are followed, but not round a circle."""
    for name in group:
        item = group.get(name)  # None for a link that leads nowhere
        if hasattr(item, "dtype"):
            if getattr(item, "shape", None) is not None:
                yield name, item
        elif item is not None and item not in above and not name.startswith("#"):  # MATLAB's own groups
            yield from ((f"{name}/{path}", found) for path, found in data_sets_in(item, (*above, group)))


def variable_of(name: str, data_set: Any) -> Variable:
    def fetch(index: Index) -> Any:
        with as_damage():
            return data_set[index]

    keys = [key for key in data_set.attrs if not key.isupper()]  # those are HDF5's own
    return Variable(name, data_set.shape, fetch, {key: data_set.attrs[key] for key in keys})


@contextmanager
def open_hdf5(path: Path) -> Iterator[Series]:
    with hdf5_file(path) as file:
        with as_damage():
            found = {name: item for name, item in data_sets_in(file) if is_real(item.dtype)}
            labelled = [variable for name, item in found.items() for variable in _with_scales(name, item)]
            variables = [variable_of(name, item) for name, item in found.items()]
            numbers = {name: np.asarray(value) for name, value in file.attrs.items() if name not in found}
        if labelled:
            yield open_cf(labelled)
        else:
            variables += [
                in_memory(name, a) for name, a in numbers.items() if is_real(a.dtype) and a.size in (1, 3)
            ]
            yield open_arrays(variables, (REVERSED, NDGRID, MESHGRID))


def _with_scales(path: str, data_set: Any) -> list[Variable]:
    """A 3D array whose axes have scales, and those scales, as NetCDF would have them; else nothing."""
    if data_set.ndim < 3 or "DIMENSION_LIST" not in data_set.attrs:
        return []
    dims, scales = [], []
    for index, axis in enumerate(data_set.dims):
        scale = axis[0] if len(axis) else None
        dims.append(axis.label or (scale.name.rpartition("/")[2] if scale is not None else f"axis {index}"))
        if scale is not None and scale.shape == data_set.shape[index : index + 1] and is_real(scale.dtype):
            scales.append(replace(variable_of(dims[-1], scale), dims=(dims[-1],)))
    own = replace(variable_of(path.rpartition("/")[2], data_set), dims=tuple(dims))
    return [own, *scales] if len(scales) >= 3 else []
