"""Small flows with physical units, as xarray's data sets."""

import numpy as np
import pyvista as pv
import xarray as xr

from afi_core.fields import dot
from afi_core.flows import hill
from afi_vtk import FindVortices
from afi_vtk.reading import read

RADIUS = 6.371e6
DEGREE = np.radians(RADIUS)
DEPTH = ("depth", np.linspace(5, 700, 5), {"units": "m", "positive": "down"})
EDDY_WIDTH = 1.5e5  # metres


def ring(size=100.0, count=14, shift=0.0, carried=0.0):
    """Hill's vortex of this radius in metres, `shift` radii up, in a stream that has `carried` it there."""
    axis = size * np.linspace(-1.6, 1.6, count)
    z, y, x = np.meshgrid(axis, axis, axis, indexing="ij")
    vectors = hill(np.stack([x, y, z], axis=-1) / size - [0.03, -0.02, shift]) + np.array([0, 0, carried])
    arrays = {name: (tuple("zyx"), vectors[..., n], {"units": "m s-1"}) for n, name in enumerate("uvw")}
    return xr.Dataset(arrays, {name: (name, axis, {"units": "m"}) for name in "xyz"})


def in_units(data, name, units, size, offset=0.0):
    """With one variable in other `units`, each of which is `size` old ones."""
    changed = (data[name].dims, data[name].values / size + offset, {**data[name].attrs, "units": units})
    return data.assign_coords({name: changed}) if name in data.coords else data.assign({name: changed})


def direction(east, north):
    east, north = np.radians(east), np.radians(north)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def eddy_speed(distance):
    return distance / EDDY_WIDTH * np.exp(-((distance / EDDY_WIDTH) ** 2) / 2)


def eddy(east, north, centre, width):
    """The eastward and northward speeds, at each depth, of circles round the `centre`."""
    place, axis = direction(east, north), direction(*centre)
    decay = np.exp(-dot(place - axis, place - axis) * (RADIUS / width) ** 2 / 2)
    velocity = np.cross(axis, place) * (RADIUS / width * decay)[..., None]
    ways = direction(east + 90, 0 * north), direction(east, north + 90)
    return [np.tile(dot(velocity, way), (len(DEPTH[1]), 1, 1)) for way in ways]


def sea(east, north, centre, width=EDDY_WIDTH):
    """On a rectilinear grid if `east` and `north` are axes, and else on a curved one."""
    curved = np.ndim(east) == 2
    plane = ("j", "i") if curved else ("lat", "lon")
    speeds = eddy(*((east, north) if curved else np.meshgrid(east, north)), centre, width)
    arrays = {
        name: (("depth", *plane), values, {"standard_name": f"{way}_sea_water_velocity", "units": "m/s"})
        for name, way, values in zip(("uo", "vo"), ("eastward", "northward"), speeds)
    }
    lon, lat = (plane, plane) if curved else ("lon", "lat")
    places = {"lon": (lon, east, {"units": "degrees_east"}), "lat": (lat, north, {"units": "degrees_north"})}
    return xr.Dataset(arrays, {**places, "depth": DEPTH})


def polar_grid(half_width, count):
    """The longitudes and latitudes of a square round the South Pole, whose half side is in degrees."""
    x, y = np.meshgrid(*[np.linspace(-half_width, half_width, count)] * 2)
    return np.degrees(np.arctan2(x, y)), np.hypot(x, y) - 90


def vortices(data, **settings):
    """The filter, once it has run, and its surfaces, core lines and table."""
    step = FindVortices(**settings)
    step.apply(read(data) if isinstance(data, xr.Dataset) else data)
    return step, *(pv.wrap(step.GetOutputDataObject(port)) for port in range(3))
