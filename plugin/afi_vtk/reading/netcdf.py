"""NetCDF files, through the library netCDF4, and xarray's data sets."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from afi_core.runtime import Array

from .cf import open_cf
from .damage import check_netcdf, damage_error
from .libraries import as_damage, library
from .series import Series
from .variables import Index, Variable, is_real

if TYPE_CHECKING:
    import xarray
    from typing_extensions import TypeIs

_EPOCH = "seconds since 1970-01-01"


@contextmanager
def open_netcdf(path: Path) -> Iterator[Series]:
    with netcdf_variables(path) as variables:
        yield open_cf(variables)


@contextmanager
def netcdf_variables(path: Path) -> Iterator[list[Variable]]:
    check_netcdf(path)
    netcdf = library("netCDF4")
    with as_damage():
        file = netcdf.Dataset(str(path.absolute()))  # a relative name could pass for a URL
    with file:
        with as_damage():
            variables = [
                _stored_variable(item, netcdf.default_fillvals) for item in _richest_group(file).values()
            ]
            needed = _bytes_of_values(file)
        if path.stat().st_size < needed:
            raise damage_error("it is shorter than its header says")
        yield variables


def _bytes_of_values(file: Any) -> int:
    """In a classic file, past whose end the library reads zeros. `check_netcdf` does not know version 5."""
    classic = file.file_format.startswith("NETCDF3")
    return sum(int(item.size) * item.dtype.itemsize for item in file.variables.values() if classic)


def _richest_group(group: Any) -> dict[str, Any]:
    """The numeric variables of the group that has most in three dimensions, with those of its parents."""
    own = {name: item for name, item in group.variables.items() if is_real(item.dtype)}
    options = [own, *({**own, **_richest_group(child)} for child in group.groups.values())]
    return max(options, key=lambda found: sum(item.ndim >= 3 for item in found.values()))


def _stored_variable(item: Any, default_fills: dict[str, Any]) -> Variable:
    item.set_auto_maskandscale(False)  # the library would apply a valid_range of floats to packed values

    def fetch(index: Index) -> Any:
        with as_damage():
            return item[index or ...]

    attributes = {name: item.getncattr(name) for name in item.ncattrs()}
    if item.dtype.itemsize > 1:  # what was never written
        attributes.setdefault("_FillValue", default_fills[item.dtype.str[1:]])
    return Variable(item.name, item.shape, fetch, attributes, item.dimensions)


def is_xarray(value: object) -> TypeIs[xarray.Dataset]:
    return isinstance(value, getattr(sys.modules.get("xarray"), "Dataset", ()))


def open_xarray(dataset: Any) -> Series:
    """Dates count in seconds since 1970. Only the step that is chosen is loaded."""
    variables = []
    for name, item in dataset.variables.items():
        attributes = {
            **{key: item.encoding[key] for key in item.encoding.keys() & {"coordinates"}},
            **item.attrs,
        }
        if name in dataset.data_vars:
            attributes["coordinates"] = " ".join(map(str, dataset[name].coords))
        dims = tuple(map(str, item.dims))
        if is_real(item.dtype):
            attributes.update(_unpacked_limits(item))
            variables.append(Variable(str(name), item.shape, item.__getitem__, attributes, dims))
        elif item.ndim < 2 and (seconds := _seconds(item.values)) is not None:
            units = {"units": "s" if item.dtype.kind == "m" else _EPOCH}
            variables.append(Variable(str(name), item.shape, seconds.__getitem__, units, dims))
    return open_cf(variables)


def _unpacked_limits(item: Any) -> dict[str, Array]:
    """xarray unpacks the values, but leaves their valid range as it was."""
    if not item.encoding.keys() & {"scale_factor", "add_offset"}:
        return {}
    scale, offset = item.encoding.get("scale_factor", 1.0), item.encoding.get("add_offset", 0.0)
    limits = {}
    for name, margin in (("valid_range", [-0.5, 0.5]), ("valid_min", -0.5), ("valid_max", 0.5)):
        if np.asarray(item.attrs.get(name)).dtype.kind in "iu":
            limits[name] = (
                (np.asarray(item.attrs[name]) + margin) * scale + offset if scale > 0 else np.empty(0)
            )
    return limits


def _seconds(values: Array) -> Array | None:
    """Dates or durations as numbers; None for anything else."""
    if values.dtype.kind in "mM":
        spans = values - np.datetime64("1970-01-01") if values.dtype.kind == "M" else values
        return np.asarray(spans / np.timedelta64(1, "s"))
    if values.size and hasattr(values.flat[0], "calendar"):
        return np.asarray(library("cftime").date2num(values, _EPOCH, values.flat[0].calendar), float)
    return None
