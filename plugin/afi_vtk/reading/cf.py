"""Variables with named dimensions, as NetCDF and xarray have them, on a grid in their own coordinates."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage

from afi_core.errors import AfiError
from afi_core.runtime import Array, Floats

from .. import vtk_api as vtk
from ..outputs import add_arrays
from .axis_order import components_among, is_velocity
from .cf_layout import Layout
from .cf_names import is_pressure, points_down, role_of, standard_velocity, units_of
from .cf_velocity import Axis, identified_velocity
from .cf_vertical import true_levels
from .grids import cloud_of, grid_of
from .notes import note
from .series import Series
from .variables import Variable


def open_cf(listed: Sequence[Variable]) -> Series:
    variables = {variable.name: variable for variable in listed}
    main = _main(variables)
    if main is None:
        return _open_points(variables)
    layout = Layout(variables, main)
    return Series(_times(variables, layout.dims.get("T")), lambda step: _load(variables, layout, main, step))


def _main(variables: Mapping[str, Variable]) -> Variable | None:
    """The variable that decides the grid: a component of the velocity, if one can be told."""

    def extent(variable: Variable) -> int:
        roles = [role_of(dim, variables.get(dim)) for dim in variable.dims]
        return sum(role != "T" and (size > 1 or bool(role)) for role, size in zip(roles, variable.shape))

    volumes = [v for v in variables.values() if extent(v) >= 3 and 0 not in v.shape]
    triple = components_among([variable.name for variable in volumes])
    ranked = sorted(volumes, key=lambda v: (not is_velocity(v.name), v.name not in triple, -np.prod(v.shape)))
    return next(iter(standard_velocity(volumes) + ranked), None)


def _times(variables: Mapping[str, Variable], dim: str | None) -> list[float]:
    """The times along a dimension; without one, the time of a step that was cut out."""
    along = [v for v in variables.values() if v.dims == ((dim,) if dim else ())]
    clocks = [v for v in along if v.name == dim or (role_of(v.name, v) == "T" and "reference" not in v.name)]
    if dim and not clocks:
        count = next(v.shape[v.dims.index(dim)] for v in variables.values() if dim in v.dims)
        return [float(step) for step in range(count)]
    times = min(clocks, key=lambda v: v.name != dim).floats().ravel() if clocks else np.empty(0)
    if dim and not np.isfinite(times).all():
        raise AfiError(
            f"Some of its values of {dim!r} are missing. If it is still being written, wait for that."
        )
    return times[np.isfinite(times)].tolist()


def _load(variables: Mapping[str, Variable], layout: Layout, main: Variable, step: int) -> vtk.vtkDataObject:
    fitting = {name: variable for name, variable in variables.items() if layout.fits(variable)}
    sources = {role: _source(fitting, layout, main, role) for role in "XYZ"}
    axes = [_axis(fitting, layout, role, source, step) for role, source in sources.items()]
    chosen = [
        variable
        for variable in fitting.values()
        if variable not in sources.values() and (layout.is_volume(variable) or _is_mask(variable, layout))
    ]
    _note_assumptions(layout, sources, chosen)
    arrays = {}
    for variable in chosen:
        values = layout.spread(variable, step)
        arrays[variable.name] = np.broadcast_to(values, layout.shape + values.shape[3:])
    velocity = identified_velocity(chosen, arrays, axes)
    name = "velocity" if "velocity" not in arrays else "velocity_vector"
    if velocity is not None:
        arrays[name] = velocity
    data = _grid([axis.values for axis in axes], arrays, layout.shape)
    if velocity is not None:
        data.GetPointData().SetActiveVectors(name)
    add_arrays(data.GetFieldData(), {"CoordinateUnits": [axis.units for axis in axes]})
    return data


def _is_mask(variable: Variable, layout: Layout) -> bool:
    """A map of the land, which holds at every level."""
    return "mask" in variable.name.lower() and {"X", "Y"} <= set(layout.roles(variable).values())


def _source(fitting: Mapping[str, Variable], layout: Layout, main: Variable, role: str) -> Variable | None:
    """The variable that holds a coordinate: the dimension's own, unless that only counts the nodes."""
    own = layout.coordinate(layout.dims[role])
    if own and role not in layout.guessed and (own.text("units") not in ("", "1") or not _counts(own)):
        return own
    listed = main.text("coordinates").split()
    options = [
        v
        for v in fitting.values()
        if v.dims != (v.name,) and layout.dims[role] in map(layout.dims.get, layout.roles(v).values())
        if role_of(v.name, v) == role and (v.name in listed or role_of(v.name) == role)
    ]  # fmt: skip
    return min(options, key=lambda v: (layout.is_moved(v), v.name not in listed, len(v.name)), default=own)


def _counts(coordinate: Variable) -> bool:
    values = coordinate.floats()
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _axis(
    fitting: Mapping[str, Variable], layout: Layout, role: str, source: Variable | None, step: int
) -> Axis:
    along = "XYZ".index(role)
    if source is None:
        return Axis(np.arange(float(layout.shape[along])).reshape(np.roll([-1, 1, 1], along)))

    def spread(variable: Variable) -> Floats:
        return layout.spread(variable, step, extend=True).astype(float)

    if role == "Z" and (levels := true_levels(source, fitting, spread)):
        return Axis(_without_gaps(levels[0]), levels[1], is_pressure(levels[1]))
    if role == "Z" and re.search("sigma|hybrid|_s_|model_level", source.text("standard_name")):
        note(
            f"The levels {source.name!r} are taken as flat: it has no usable formula_terms for their heights."
        )
    values, units = spread(source), units_of(source, role)
    if units == "degrees_east":  # a grid may cross the meridian at which the numbers start again
        for axis in range(3):
            values = values + 360 * np.round(
                (np.rad2deg(np.unwrap(np.deg2rad(values), axis=axis)) - values) / 360
            )
    return Axis(
        values, units, role == "Z" and points_down(source), source.text("standard_name") == "grid_longitude"
    )


def _without_gaps(levels: Floats) -> Floats:
    """Columns on land have no depth, and no data. They get the levels of the nearest column that has."""
    gaps = ~np.isfinite(levels).all(axis=2)
    if not gaps.any() or gaps.all():
        return levels
    return levels[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]


def _note_assumptions(
    layout: Layout, sources: Mapping[str, Variable | None], chosen: Sequence[Variable]
) -> None:
    for role, dim in layout.dims.items():
        source, meaning = sources.get(role), "time" if role == "T" else role.lower()
        if role in layout.guessed and (source is None or source.name == dim):
            note(
                f"The dimension {dim!r} is taken as {meaning}, from its place. An attribute `axis` would say."
            )
        if role != "T" and source is None:
            note(f"The dimension {dim!r} has no coordinates, so its nodes are taken to be 1 apart.")
    if moved := [variable.name for variable in chosen if layout.is_moved(variable)]:
        note(f"The grid is staggered, so these are interpolated to common nodes: {', '.join(moved)}.")


def _grid(
    coordinates: Sequence[Floats], arrays: Mapping[str, Array], shape: tuple[int, ...]
) -> vtk.vtkDataSet:
    """Rectilinear if each coordinate changes along its own axis alone."""
    nodes = [np.broadcast_to(values, shape) for values in coordinates]
    lines = [nodes[0][:, :1, :1], nodes[1][:1, :, :1], nodes[2][:1, :1, :]]
    if not all((values == line).all() for values, line in zip(coordinates, lines)):
        return grid_of(nodes, arrays)
    axes = [line.ravel() for line in lines]
    if any(len(set(np.sign(np.diff(axis)))) > 1 for axis in axes):  # as levels may be, after a merge
        order = [np.argsort(axis) for axis in axes]
        axes = [axis[ranks] for axis, ranks in zip(axes, order)]
        arrays = {name: values[np.ix_(*order)] for name, values in arrays.items()}
    return grid_of(axes, arrays)


def _open_points(variables: Mapping[str, Variable]) -> Series:
    """Lists of positions and vectors, as of particles, which may have a dimension of time."""
    clock = next(
        (dim for v in variables.values() for dim in v.dims if role_of(dim, variables.get(dim)) == "T"), None
    )

    def space(variable: Variable) -> tuple[str, ...]:
        return tuple(dim for dim in variable.dims if dim != clock)

    lists = [variable for variable in variables.values() if len(space(variable)) == 1]
    found = [
        min((v for v in lists if role_of(v.name, v) == role), key=lambda v: len(v.name), default=None)
        for role in "XYZ"
    ]
    places = [variable for variable in found if variable]
    if len(places) < 3 or len(set(map(space, places))) > 1:
        shapes = (
            ", ".join(f"{v.name}({', '.join(v.dims)})" for v in list(variables.values())[:20]) or "nothing"
        )
        raise AfiError(
            f"No variable has three dimensions of space. It has: {shapes}. "
            "Give a 3D field; for a mesh of another kind, open the file in ParaView."
        )

    def load(step: int) -> vtk.vtkDataObject:
        def now(variable: Variable) -> Array:
            return variable.values({variable.dims.index(clock): step} if clock in variable.dims else None)

        points = np.array([now(variable) for variable in places], float)
        there = np.isfinite(points).all(axis=0)  # a particle that is not seen at this time has no position
        others = [v for v in variables.values() if space(v)[:1] == space(places[0]) and v not in places]
        arrays = {
            v.name: now(v)[there]
            for v in others
            if len(space(v)) == 1 or (v.shape[-1:] == (3,) and len(space(v)) == 2)
        }
        data = cloud_of(list(points[:, there]), arrays)
        add_arrays(data.GetFieldData(), {"CoordinateUnits": list(map(units_of, places, "XYZ"))})
        return data

    return Series(_times(variables, clock), load)
