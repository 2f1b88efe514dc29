"""What a filter found, in plain values for JSON and CSV, and as text."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from afi_core.runtime import Array

from .. import vtk_api as vtk
from ..datasets import arrays_in, data_sets, values_of
from ..inputs import CHOICES

Row = dict[str, Any]
_EMBEDDED = re.compile(r"afi\d+_")  # the arrays in which an image carries its solution
_SHOWN = 20  # rows of a table, and values of a field array, in the text


def describe(data: vtk.vtkDataObject) -> dict[str, Any]:
    """The size of a data set, its field arrays, and a row for each surface or table row."""
    found: dict[str, Any] = {}
    if isinstance(data, vtk.vtkTable):
        found["rows"] = rows(data)
    elif isinstance(data, vtk.vtkPolyData) and (_has_surfaces(data) or not data.GetNumberOfPoints()):
        found["surfaces"] = rows(data)
    else:
        blocks = data_sets(data)
        found["points"] = sum(block.GetNumberOfPoints() for block in blocks)
        places = [place for block in blocks for place in (block.GetPointData(), block.GetCellData())]
        found["arrays"] = list(dict.fromkeys(a.GetName() for place in places for a in arrays_in(place)))
    fields = _arrays(data.GetFieldData())
    found["values"] = {name: _plain(fields[name]) for name in fields if not _EMBEDDED.match(name)}
    return found


def rows(data: vtk.vtkTable | vtk.vtkPolyData) -> list[Row]:
    table = columns(data)
    return [dict(zip(table, row)) for row in zip(*table.values())]


def columns(data: vtk.vtkTable | vtk.vtkPolyData) -> dict[str, list[Any]]:
    """Those of a table; with a row for each surface; or else with one for each point.

    A name that is taken gets an underscore, so that no array replaces a coordinate or another array.
    """
    if isinstance(data, vtk.vtkTable):
        arrays = list(_arrays(data.GetRowData()).items())
    elif not data.GetNumberOfPoints():
        arrays = [("Point", np.zeros((0, 3)))]
    elif _has_surfaces(data):
        arrays = list(_surface_arrays(data).items())
    else:
        points = vtk.vtk_to_numpy(data.GetPoints().GetData())
        arrays = [("Point", points), *_line_arrays(data).items(), *_arrays(data.GetPointData()).items()]
    table: dict[str, list[Any]] = {}
    for name, values in arrays:
        suffixes = [""] if values.ndim == 1 else "XYZ" if values.shape[1] == 3 else range(values.shape[1])
        for suffix, column in zip(suffixes, np.atleast_2d(values.T)):
            heading = f"{name}{suffix}"
            while heading in table:
                heading += "_"
            table[heading] = _plain(column)
    return table


def as_text(name: str, found: dict[str, Any]) -> str:
    """The result of `describe`, for a terminal."""
    lines = [f"{name}:"]
    if "points" in found:
        lines[0] += f" {found['points']:,} points with {', '.join(found['arrays'])}"
    for noun in ("surface", "row"):
        if (table := found.get(f"{noun}s")) is not None:
            lines[0] += f" {len(table) or 'no'} {noun}{'s' * (len(table) != 1)}"
            lines += _table(table)
    return "\n".join([*lines, *value_lines(found["values"])])


def value_lines(arrays: dict[str, list[Any]]) -> list[str]:
    """The field arrays of `describe`, for a terminal."""
    lines, others = [], dict(arrays)
    if CHOICES[0] in others:
        vectors, time, mask, periodic = (others.pop(name, ["none"])[0] for name in CHOICES)
        time = f"{time:.12g}" if isinstance(time, float) else time
        lines.append(f"  vectors: {vectors}; time: {time}; mask: {mask}; periodic axes: {periodic}")
    for array, values in others.items():
        gap = "; " if any(isinstance(value, str) for value in values) else " "
        lines.append(f"  {array}: {gap.join(map(_text, values[:_SHOWN]))}{' ...' * (len(values) > _SHOWN)}")
    return lines


def _has_surfaces(data: vtk.vtkPolyData) -> bool:
    return bool(data.GetCellData().HasArray("SurfaceId") and data.GetNumberOfPolys())


def _surface_arrays(data: vtk.vtkPolyData) -> dict[str, Array]:
    """The cell arrays, which are constant on a surface, and the centre of its bounding box."""
    arrays = _arrays(data.GetCellData())
    _, first, surface = np.unique(arrays["SurfaceId"], return_index=True, return_inverse=True)
    corners = np.diff(vtk.vtk_to_numpy(data.GetPolys().GetOffsetsArray()))
    points = vtk.vtk_to_numpy(data.GetPoints().GetData())
    points = points[vtk.vtk_to_numpy(data.GetPolys().GetConnectivityArray())]
    points = points[np.argsort(np.repeat(surface, corners), kind="stable")]
    starts = np.cumsum(np.r_[0, np.bincount(surface, corners)[:-1]]).astype(int)
    centres = (np.minimum.reduceat(points, starts) + np.maximum.reduceat(points, starts)) / 2
    return {**{name: values[first] for name, values in arrays.items()}, "Centre": centres}


def _line_arrays(data: vtk.vtkPolyData) -> dict[str, Array]:
    """The ids of each line, such as those of a core's vortex, at its points."""
    if data.GetNumberOfLines() != data.GetNumberOfCells() or not data.GetNumberOfLines():
        return {}
    lines, owners = data.GetLines(), np.zeros(data.GetNumberOfPoints(), int)
    sizes = np.diff(vtk.vtk_to_numpy(lines.GetOffsetsArray()))
    owners[vtk.vtk_to_numpy(lines.GetConnectivityArray())] = np.repeat(np.arange(len(sizes)), sizes)
    return {name: a[owners] for name, a in _arrays(data.GetCellData()).items() if name.endswith("Id")}


def _arrays(attributes: vtk.vtkFieldData) -> dict[str, Array]:
    arrays = {}
    for array in arrays_in(attributes):
        if isinstance(array, vtk.vtkStringArray):
            arrays[array.GetName()] = np.array([array.GetValue(i) for i in range(array.GetNumberOfValues())])
        elif array.IsNumeric():
            arrays[array.GetName()] = values_of(array)
    return arrays


def _plain(values: Array) -> list[Any]:
    """JSON has no NaN, so it becomes None."""
    return [None if isinstance(v, float) and not math.isfinite(v) else v for v in values.ravel().tolist()]


def _table(table: list[Row]) -> list[str]:
    if not table:
        return []
    cells = [list(table[0]), *([_text(value) for value in row.values()] for row in table[:_SHOWN])]
    widths = [max(map(len, column)) for column in zip(*cells)]
    lines = ["  " + "  ".join(map(str.rjust, row, widths)) for row in cells]
    return lines + [f"  and {len(table) - _SHOWN} more; --json lists all"] * (len(table) > _SHOWN)


def _text(value: Any) -> str:
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
