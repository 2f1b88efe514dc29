"""Maps from an input's x and y to metres, and from its z to metres.

Horizontal places and vectors are complex numbers. Each map keeps angles, so at any place it only turns and
magnifies: `derivative` is the complex factor that does both to a step towards the east and the north.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

import numpy as np

from afi_core.fields import dot, unit
from afi_core.runtime import Array, Floats

from ..reading import SCALE_HEIGHT

EARTH_RADIUS = 6.371e6  # metres
_SEA_LEVEL = 1e5  # pascals
_LAST_PARALLEL = np.radians(89.5)  # Mercator's map has no end, so it goes on evenly from here


@dataclass(frozen=True)
class Plane:
    """x and y are lengths, with these `metres` in their units."""

    metres: tuple[float, float]

    def forward(self, x: Floats, y: Floats) -> Array:
        return x * self.metres[0] + 1j * y * self.metres[1]

    def back(self, places: Array) -> tuple[Floats, Floats]:
        return places.real / self.metres[0], places.imag / self.metres[1]

    def derivative(self, x: Floats, y: Floats) -> Array:
        return np.ones(len(x), complex)


@dataclass(frozen=True)
class Mercator:
    """Meridians and parallels stay straight. It is true to scale at the `latitude`, in degrees."""

    latitude: float

    @property
    def radius(self) -> float:
        return EARTH_RADIUS * float(np.cos(np.radians(self.latitude)))

    def forward(self, x: Floats, y: Floats) -> Array:
        near = np.radians(y).clip(-_LAST_PARALLEL, _LAST_PARALLEL)
        north = np.arcsinh(np.tan(near)) + (np.radians(y) - near) / np.cos(near)
        return self.radius * (np.radians(x) + 1j * north)

    def back(self, places: Array) -> tuple[Floats, Floats]:
        north, end = places.imag / self.radius, np.arcsinh(np.tan(_LAST_PARALLEL))
        near = north.clip(-end, end)
        latitude = np.arctan(np.sinh(near)) + (north - near) * np.cos(_LAST_PARALLEL)
        return np.degrees(places.real / self.radius), np.degrees(latitude)

    def derivative(self, x: Floats, y: Floats) -> Array:
        parallel = np.cos(np.radians(y).clip(-_LAST_PARALLEL, _LAST_PARALLEL))
        return self.radius / (EARTH_RADIUS * parallel) + 0j


@dataclass(frozen=True)
class Stereographic:
    """The Earth seen from above this centre, in degrees. It has no seam, and a pole is like any place.

    Longitudes come back within 180° of the `meridian`.
    """

    longitude: float
    latitude: float
    meridian: float

    @property
    def _axes(self) -> Floats:
        return np.array(local_axes(np.array(self.longitude), np.array(self.latitude)))

    def forward(self, x: Floats, y: Floats) -> Array:
        east, north, up = self._axes @ local_axes(x, y)[2].T
        return 2 * EARTH_RADIUS * (east + 1j * north) / (1 + up)

    def back(self, places: Array) -> tuple[Floats, Floats]:
        half = places / (2 * EARTH_RADIUS)
        x, y = angles_of(np.column_stack([2 * half.real, 2 * half.imag, 1 - abs(half) ** 2]) @ self._axes)
        return near_meridian(x, self.meridian), y

    def derivative(self, x: Floats, y: Floats) -> Array:
        step, _, place = (self._axes @ axis.T for axis in local_axes(x, y))
        across = (step[0] + 1j * step[1]) * (1 + place[2]) - (place[0] + 1j * place[1]) * step[2]
        return 2 * across / (1 + place[2]) ** 2

    @classmethod
    def round(cls, x: Floats, y: Floats) -> tuple[Stereographic, float]:
        """The map about the middle of some places, and the degrees from there to the furthest."""
        places = local_axes(x, y)[2]
        middle = unit(places.mean(axis=0))
        longitude, latitude = map(float, angles_of(middle.round(6) + 0.0))  # at a pole, the meridian 0°
        reach = np.degrees(np.arccos(np.clip(dot(places, middle).min(), -1, 1))) if middle.any() else 180.0
        return cls(longitude, latitude, float(x.min() + x.max()) / 2), float(reach)


Projection = Union[Plane, Mercator, Stereographic]


@dataclass(frozen=True)
class Vertical:
    """z is a length, with these `metres` in its unit; or else a pressure, with these `pascals`.

    A pressure becomes a depth below the level of 1,000 hPa, in an atmosphere of one temperature. The
    metres are then multiplied by `stretch`.
    """

    metres: float = 1.0
    pascals: float = 0.0
    stretch: float = 1.0

    def forward(self, z: Floats) -> Floats:
        metres = SCALE_HEIGHT * np.log(self._pressure(z) / _SEA_LEVEL) if self.pascals else z * self.metres
        return self.stretch * metres

    def back(self, z: Floats) -> Floats:
        z = z / self.stretch
        return _SEA_LEVEL * np.exp(z / SCALE_HEIGHT) / self.pascals if self.pascals else z / self.metres

    def derivative(self, z: Floats) -> Floats:
        metres = (
            SCALE_HEIGHT * self.pascals / self._pressure(z) if self.pascals else np.full(len(z), self.metres)
        )
        return self.stretch * metres

    def _pressure(self, z: Floats) -> Floats:
        return np.maximum(z * self.pascals, 1e-6)  # a model's top may be at zero


def local_axes(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats, Floats]:
    """The unit vectors (..., 3) that point east, north and up at some places, given in degrees."""
    lon, lat = np.radians(longitude), np.radians(latitude)
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return east, np.cross(up, east), up


def angles_of(directions: Floats) -> tuple[Floats, Floats]:
    """The longitudes and latitudes, in degrees, of `directions` (..., 3) from the Earth's centre."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def near_meridian(longitudes: Floats, meridian: Floats | float) -> Floats:
    return longitudes - 360 * np.round((longitudes - meridian) / 360)
