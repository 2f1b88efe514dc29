"""The velocity that CF's standard names identify, as one vector along the file's own x, y and z."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from afi_core.runtime import Array, Floats

from .cf_names import OMEGA, is_pressure, standard_velocity
from .notes import note
from .variables import Variable

_SCALE_HEIGHT = 7400.0  # metres, over which the pressure of the air falls by a factor e
_PREFIXES = {
    r"c(enti)?m": 1e-2,
    r"mm|millim": 1e-3,
    r"km|kilom": 1e3,
    r"h(ecto)?pa|mb|millib": 1e2,
    "kpa": 1e3,
}
_PERIODS = {r"d|days?": 86400.0, r"h|hr|hours?": 3600.0}


@dataclass(frozen=True)
class Axis:
    """A coordinate, whose `values` broadcast over the nodes. A `rotated` longitude has a pole of its own."""

    values: Floats
    units: str = ""
    down: bool = False
    rotated: bool = False


def identified_velocity(
    variables: Sequence[Variable], arrays: Mapping[str, Array], axes: Sequence[Axis]
) -> Array | None:
    """In metres a second; along an axis of pressure, in pascals a second."""

    def rate(variable: Variable) -> Array:
        return arrays[variable.name] * _in_base_units(variable.text("units"))

    components = standard_velocity(variables)
    if not components:
        return None
    u, v, *up = map(rate, components)
    if not components[0].text("standard_name").startswith("eastward"):
        u, v = _from_grid_directions(u, v, axes)
    elif axes[0].units != "degrees_east" or axes[0].rotated:
        note("Its vectors point east and north, which are taken as the directions of its x and y.")
    omega = [variable for variable in variables if variable.text("standard_name") == OMEGA]
    if is_pressure(axes[2].units) and omega:
        w = rate(omega[0])
    elif is_pressure(axes[2].units) and up and "air" in components[2].text("standard_name"):
        w = -up[0] * axes[2].values * _in_base_units(axes[2].units) / _SCALE_HEIGHT
        note(f"Its vertical velocity becomes a rate of pressure, with a scale height of {_SCALE_HEIGHT:g} m.")
    elif up:
        w = -up[0] if axes[2].down else up[0]
    else:
        w = np.zeros_like(u)
        note("It has no vertical velocity, which is taken as zero.")
    return np.stack([u, v, w], axis=-1)


def _in_base_units(units: str) -> float:
    """What turns units such as `cm s-1`, `m/day` or `hPa` into metres, pascals and seconds."""
    first, *others = re.findall("[a-z]+", units.lower()) or [""]
    size = next((scale for pattern, scale in _PREFIXES.items() if re.match(pattern, first)), 1.0)
    periods = (scale for pattern, scale in _PERIODS.items() for word in others if re.fullmatch(pattern, word))
    return size / next(periods, 1.0)


def _from_grid_directions(u: Array, v: Array, axes: Sequence[Axis]) -> tuple[Array, Array]:
    """Components along the lines of a grid that is curved in longitude and latitude, as east and north."""
    if axes[0].units != "degrees_east" or min(axes[0].values.shape[:2] + axes[1].values.shape[:2]) < 2:
        return u, v
    east, north = (np.gradient(axis.values, axis=0) for axis in axes[:2])
    turned = (u + 1j * v) * np.exp(1j * np.arctan2(north, east * np.cos(np.deg2rad(axes[1].values))))
    return turned.real, turned.imag
