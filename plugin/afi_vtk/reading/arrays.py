"""Files of arrays whose axes have no names: NumPy's, MATLAB's and plain HDF5. Sizes tell what is what."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from afi_core.errors import AfiError
from afi_core.runtime import Array, Floats

from .. import vtk_api as vtk
from .axis_order import MESHGRID, NDGRID, Order, anatomical_velocity, is_velocity, likeliest, likeliest_triple
from .grids import cloud_of, grid_of
from .notes import note
from .series import Series
from .text import axis_named
from .variables import Variable, squeeze

LAYOUT = "Save the axes x, y, z with u, v, w of shape (nx, ny, nz), or with one array (nx, ny, nz, 3)."

Split = dict[str, int]  # the axis of an array at which its nodes begin, and those of time and components

# The number of a step, in a group's name or as in Velocity_0001. That in u1 is a component's.
_STEP = re.compile(r"\d+(?:\.\d+)?(?=\D*/[^\d/]*\d?$)|\d{3,}$")
_SPACING = r"dx|(grid_?|voxel_?)?spacing|vox(el)?_?size"  # one number, or those along x, y and z


def open_arrays(variables: Iterable[Variable], usual: Sequence[Order], trusted: bool = False) -> Series:
    """The variables' names are paths. `usual` lists the format's orders of axes, the commonest first.

    A `trusted` format has the first of them wherever that fits.
    """
    variables = [squeeze(variable) for variable in variables if 0 not in variable.shape]
    if steps := _numbered_steps(variables):
        times = sorted(steps)
        return Series(times, lambda step: _Arrays(steps[times[step]], usual, trusted).load(-1))
    arrays = _Arrays(variables, usual, trusted)
    return Series(arrays.times, arrays.load)


def _leaf(variable: Variable) -> str:
    return variable.name.rpartition("/")[2]


def _numbered_steps(variables: Sequence[Variable]) -> dict[float, list[Variable]]:
    """The variables of each step, in a file that has a group or an array for each."""
    numbered = {variable: found for variable in variables if (found := _STEP.search(variable.name))}
    stems = {v: (v.name[: at.start()] + v.name[at.end() :]).rstrip("_-") for v, at in numbered.items()}
    repeats = Counter(stems[variable] for variable in numbered if len(variable.shape) >= 3)
    example = next((v for v in numbered if len(v.shape) >= 3 and repeats[stems[v]] > 1), None)
    if example is None:
        return {}
    note(f"The numbers in names such as {example.name!r} are taken as times.")
    common = [variable for variable in variables if variable not in numbered]
    return {
        time: common + [replace(v, name=stems[v]) for v, at in numbered.items() if float(at[0]) == time]
        for time in {float(numbered[v][0]) for v in numbered if stems[v] == stems[example]}
    }


class _Arrays:
    """The coordinates in a file, and the arrays that have a value for each node."""

    def __init__(self, variables: Sequence[Variable], usual: Sequence[Order], trusted: bool) -> None:
        self._usual, self._trusted = usual, trusted
        self._coordinates = _coordinates(variables)
        leaves = Counter(map(_leaf, variables))
        self._others = {
            _leaf(v) if leaves[_leaf(v)] == 1 else v.name.replace("/", "_"): v
            for v in variables
            if axis_named(_leaf(v)) is None and not _is_points(v)
        }
        self._clock = next((v for n, v in self._others.items() if re.fullmatch(r"(?i)t|times?", n)), None)
        self._components = likeliest_triple([name for name, v in self._others.items() if v.shape])
        self._triple = self._components.names if self._components else []
        self._steps = self._clock.shape if self._clock else ()
        self._fitting = self._fitting_arrays()
        if not self._steps and len(counts := self._step_counts()) == 1:
            self._steps = tuple(counts)  # the vectors have shown how many there are, for a mask to match
            self._fitting = {**self._fitting_arrays(), **self._fitting}
        if not self._fitting:
            raise AfiError(f"{self._misfit(variables)} {LAYOUT}")
        self.times = self._times()

    def _fitting_arrays(self) -> dict[str, Split]:
        return {
            name: found for name, variable in self._others.items() if (found := self._split(name, variable))
        }

    def _step_counts(self) -> set[int]:
        return {self._others[name].shape[at["time"]] for name, at in self._fitting.items() if "time" in at}

    def _misfit(self, variables: Sequence[Variable]) -> str:
        shapes = ", ".join(f"{v.name} {v.shape}" for v in variables[:20]) or "nothing"
        if self._coordinates:
            return f"None of its arrays fits its coordinates. It has: {shapes}."
        return f"It has no coordinates x, y and z and no 3D arrays, only: {shapes}."

    def _is_nodes(self, shape: tuple[int, ...]) -> bool:
        if not self._coordinates:
            return len(shape) == 3
        x, y, z = (values.shape for values in self._coordinates)
        if len(x) == 3:
            return sorted(shape) == sorted(x)
        return sorted(shape) == sorted(x + y + z) or (shape == x == y == z and not self._has_volumes())

    def _has_volumes(self) -> bool:
        return any(
            (len(v.shape) >= 3 and 3 not in v.shape) or len(v.shape) > 3 for v in self._others.values()
        )

    def _split(self, name: str, variable: Variable) -> Split | None:
        """The likeliest of the `_splits`: with nodes in a usual order, then with time at its usual end."""

        def is_unusual(split: Split) -> bool:
            shape = variable.shape[split["nodes"] :][:3]
            return len(shape) == 3 and not set(self._usual) & set(self._fitting_orders(shape))

        splits = list(self._splits(name, variable.shape))
        splits = [split for split in splits if not is_unusual(split)] or splits
        splits = [split for split in splits if len(split) == len(splits[0])]
        if len({split.get("time") for split in splits}) > 1:
            last = self._usual[0] == MESHGRID
            note(f"Time is taken as its arrays' {'last' if last else 'first'} axis. Their sizes do not tell.")
            splits.sort(key=lambda split: split["time"], reverse=last)
        return splits[0] if splits else None

    def _splits(self, name: str, shape: tuple[int, ...]) -> Iterator[Split]:
        steps = self._steps
        for names in ((), ("components",), ("time",), ("time", "components"), ("components", "time")):
            for before in range(len(names) + 1):
                after = len(shape) - len(names) + before
                places = dict(zip(names, [*range(before), *range(after, len(shape))]))
                if after <= before or not self._is_nodes(shape[before:after]):
                    continue
                if "components" in places and (shape[places["components"]] != 3 or name in self._triple):
                    continue
                # Without a list of times, only the vectors are taken to have an axis of time.
                vectors = name in self._triple or "components" in places
                if "time" not in places or (steps == (shape[places["time"]],) if steps else vectors):
                    yield {"nodes": before, **places}

    def _times(self) -> list[float]:
        counts = self._step_counts()
        if len(counts) > 1:
            raise AfiError("Its arrays have different numbers of time steps. Save those of one series.")
        if self._clock and (counts or not self._clock.shape):
            return self._clock.floats().ravel().tolist()
        for count in counts:
            note(f"It has no array t, so its {count} steps are taken as the times 0 to {count - 1}.")
        return [float(step) for count in counts for step in range(count)]

    def _values(self, name: str, step: int) -> Array:
        at = self._fitting[name]
        values = self._others[name].values({at["time"]: step} if "time" in at else None)
        return np.moveaxis(values, 0, -1) if at.get("components", np.inf) < at["nodes"] else values

    def load(self, step: int) -> vtk.vtkDataObject:
        arrays = {name: self._values(name, step) for name in self._fitting}
        main = min(
            arrays, key=lambda name: (not is_velocity(name), name not in self._triple, -arrays[name].size)
        )
        if arrays[main].ndim < 3:
            return cloud_of(self._coordinates, arrays)
        shape = arrays[main].shape[:3]
        # Components that are named after the body fit any order of the axes, once they are exchanged.
        anatomical = self._components if self._components and self._components.is_anatomical else None
        orders = self._orders(shape)[: 1 if anatomical else None]
        order = likeliest(orders, lambda order: self._axes(shape, order), _alike(arrays, shape))
        ordered = {}
        for name, values in arrays.items():
            own = order if values.shape[:3] == shape else self._orders(values.shape[:3])[0]
            if values.shape[:3] == shape or self._coordinates:
                ordered[name] = values.transpose(*own, *range(3, values.ndim))
        if not self._coordinates:
            steps = ", ".join(f"{step:g}" for step in self._spacing())
            note(f"It has no coordinates x, y and z, so its nodes are taken to be {steps} apart along them.")
        axes = self._axes(shape, order)
        if anatomical and axes[0].ndim == 1 and set(anatomical.names) <= set(ordered):
            ordered.setdefault("velocity", anatomical_velocity(anatomical, ordered, axes))
        return grid_of(axes, ordered)

    def _fitting_orders(self, shape: tuple[int, ...]) -> list[Order]:
        if not self._coordinates:
            return list(self._usual)
        x = self._coordinates[0]
        wanted = x.shape if x.ndim == 3 else tuple(map(len, self._coordinates))
        return [order for order in permutations(range(3)) if tuple(shape[i] for i in order) == wanted]

    def _orders(self, shape: tuple[int, ...]) -> list[Order]:
        fitting, curved = self._fitting_orders(shape), any(x.ndim == 3 for x in self._coordinates)
        if NDGRID in fitting and (curved or self._trusted):
            return [NDGRID]
        orders = [order for order in self._usual if order in fitting] or fitting
        if curved and len(orders) > 1:
            raise AfiError(f"Arrays of shape {shape} do not go with its 3D coordinates. {LAYOUT}")
        return list(orders)

    def _spacing(self) -> list[float]:
        given = {n.lower(): v.floats() for n, v in self._others.items() if v.shape in ((), (3,))}
        for_all = next((values for name, values in given.items() if re.fullmatch(_SPACING, name)), 1.0)
        steps = [np.broadcast_to(given.get(f"d{x}", for_all), 3)[axis] for axis, x in enumerate("xyz")]
        if not all(0 < step < np.inf for step in steps):
            raise AfiError(f"Its spacing is {', '.join(map(str, steps))}. Save one that is positive.")
        return list(map(float, steps))

    def _axes(self, shape: tuple[int, ...], order: Order) -> list[Floats]:
        return self._coordinates or [step * np.arange(shape[i]) for step, i in zip(self._spacing(), order)]


def _alike(arrays: dict[str, Array], shape: tuple[int, ...]) -> dict[str, Array]:
    return {name: values for name, values in arrays.items() if values.shape[:3] == shape}


def _is_points(variable: Variable) -> bool:
    named = re.fullmatch(r"(?i)points|pos(itions?)?|coord(inate)?s|xyz", _leaf(variable))
    return bool(named) and len(variable.shape) in (2, 4) and 3 in (variable.shape[0], variable.shape[-1])


def _coordinates(variables: Sequence[Variable]) -> list[Floats]:
    """Three axes, three lists or three 3D arrays; nothing if the file has no coordinates."""
    found = [[v for v in variables if axis_named(_leaf(v)) == axis] for axis in range(3)]
    for rank in (3, 1):  # a workspace often has both X and x, and X leaves no doubt of the order
        ranked = [[v for v in options if len(v.shape) == rank] for options in found]
        if all(ranked) and (rank == 1 or len({options[0].shape for options in ranked}) == 1):
            return [_only(options) for options in ranked]
    for points in filter(_is_points, variables):
        return list(np.moveaxis(points.floats(), -1 if points.shape[-1] == 3 else 0, 0))
    if any(found):
        shapes = ", ".join(f"{v.name} {v.shape}" for options in found for v in options)
        raise AfiError(f"Its coordinates are not those of a 3D grid: {shapes}. {LAYOUT}")
    return []


def _only(options: Sequence[Variable]) -> Floats:
    """The coordinate that the `options` agree on; or that with the plainest name, as x beside x_mm."""
    shortest = min(len(_leaf(variable)) for variable in options)
    first, *others = (variable for variable in options if len(_leaf(variable)) == shortest)
    values = first.floats()
    for other in others:
        if not np.array_equal(other.floats(), values):
            raise AfiError(f"It has two coordinates, {first.name} and {other.name}. Save one grid in a file.")
    return values
