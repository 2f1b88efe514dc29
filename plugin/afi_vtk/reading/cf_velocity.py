"""The velocity that CF's standard names identify, as one vector along the file's own x, y and z."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from afi_core.fields import dot
from afi_core.runtime import Array, Floats

from .cf_names import OMEGA, standard_velocity
from .notes import note
from .units import PRESSURE_RATE, SCALE_HEIGHT, SPEED, conversion_factor, factor_to, is_pressure
from .variables import Variable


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

    def rate(variable: Variable, target: str = SPEED) -> Array:
        return arrays[variable.name] * factor_to(target, variable)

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
        w = rate(omega[0], PRESSURE_RATE)
    elif is_pressure(axes[2].units) and up and "air" in components[2].text("standard_name"):
        w = -up[0] * axes[2].values * (conversion_factor(axes[2].units, "Pa") or 1) / SCALE_HEIGHT
        note(f"Its vertical velocity becomes a rate of pressure, with a scale height of {SCALE_HEIGHT:g} m.")
    elif up:
        w = -up[0] if axes[2].down else up[0]
    else:
        w = np.zeros_like(u)
        note("It has no vertical velocity, which is taken as zero.")
    return np.stack([u, v, w], axis=-1)


def _from_grid_directions(u: Array, v: Array, axes: Sequence[Axis]) -> tuple[Array, Array]:
    """Components along the lines of a grid that is curved in longitude and latitude, as east and north."""
    if axes[0].units != "degrees_east" or min(axes[0].values.shape[:2] + axes[1].values.shape[:2]) < 2:
        return u, v
    # Differences of places on the sphere hold at the date line and next to a pole. Those of angles do not.
    lon, lat = np.broadcast_arrays(*(np.deg2rad(axis.values) for axis in axes[:2]))
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    east, line = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=-1), np.gradient(up, axis=0)
    turned = (u + 1j * v) * np.exp(1j * np.arctan2(dot(line, np.cross(up, east)), dot(line, east)))
    return turned.real, turned.imag
