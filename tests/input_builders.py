"""Small data sets of every kind, holding a flow that is known everywhere."""

import numpy as np
import pyvista as pv
from scipy.spatial.transform import Rotation

from afi_core.fields import dot, norm, unit
from afi_core.flows import hill, hill_stream_function
from afi_vtk.inputs import open_source

TURN = Rotation.from_rotvec([0.3, -0.5, 0.7]).as_matrix()
SLOPES = np.array([[0.3, -1.0, 0.5], [1.2, 0.1, -0.7], [0.4, 0.9, -0.4]])
RING_CENTRE, RING_RADII = np.array([1.0, 0.75, 0.5]), np.array([0.8, 0.6, 0.4])
COLUMN_CORE = 0.5


def linear(points):
    """Interpolation of every kind is exact on it."""
    return points @ SLOPES.T + [1.0, 2.0, 3.0]


def ring(points):
    """Hill's vortex in the box of `image`, with a swirl that makes each streamline cover its torus."""
    x = (points - RING_CENTRE) / RING_RADII
    swirl = np.cross([0, 0, 1.0], x) * np.maximum(1 - dot(x, x), 0)[..., None]
    return (hill(x) + swirl) * RING_RADII


def ring_integral(points):
    """The first integral of `ring`: 1 on its core, and 0 on its edge."""
    return hill_stream_function((points - RING_CENTRE) / RING_RADII) * 16 / 3


def column(points, axial=0.0):
    """A Lamb-Oseen vortex along z, with a circulation of 2π."""
    x, y = points[..., 0], points[..., 1]
    rate = -np.expm1(-(x * x + y * y + 1e-12) / COLUMN_CORE**2) / (x * x + y * y + 1e-12)
    return np.stack([-y * rate, x * rate, axial + 0 * x], axis=-1)


def points_of(data):
    """As VTK has them: older PyVista ignores an image's direction."""
    return np.array([data.GetPoint(index) for index in range(data.n_points)])


def filled(data, flow, on_cells=False, name="velocity"):
    places = data.cell_centers().points if on_cells else points_of(data)
    attributes = data.cell_data if on_cells else data.point_data
    attributes.set_array(flow(np.array(places, float)), name)
    return data


def image(flow, shape=(12, 10, 9), lengths=(2.0, 1.5, 1.0), origin=(0, 0, 0), on_cells=False, direction=None):
    spacing = np.divide(lengths, np.subtract(shape, 1))
    data = pv.ImageData(dimensions=shape, spacing=spacing, origin=origin)
    if direction is not None:
        data.SetDirectionMatrix(np.ravel(direction))
    return filled(data, flow, on_cells)


def periodic_image(flow, count=24, repeat=False):
    """[0, 2π]³ in `count` steps, with or without the end points."""
    return filled(pv.ImageData(dimensions=(count + repeat,) * 3, spacing=(2 * np.pi / count,) * 3), flow)


def stretched(flow, shape=(12, 10, 9), on_cells=False):
    x, y, z = (np.linspace(0, 1, count) for count in shape)
    return filled(pv.RectilinearGrid(x + x * x, 0.75 - 0.75 * np.cos(np.pi * y), z), flow, on_cells)


def curvilinear(flow, shape=(12, 10, 9), on_cells=False, jitter=0.0):
    """The same box as `image`, with its inner points moved."""
    grid = image(linear, shape).cast_to_structured_grid()
    grid.clear_data()
    points = np.array(grid.points, float)
    phases = np.pi * points / [2.0, 1.5, 1.0]
    bump = np.sin(phases).prod(axis=1, keepdims=True)
    noise = np.random.default_rng(0).uniform(-jitter, jitter, points.shape) / np.array(shape)
    grid.points = points + bump * [0.15, -0.1, 0.08] + noise * (bump > 1e-6)
    return filled(grid, flow, on_cells)


def tetrahedra(flow, shape=(12, 10, 9), on_cells=False):
    return filled(curvilinear(linear, shape, jitter=0.25).triangulate(), flow, on_cells)


def table(data, names="xyzuvw", seed=0):
    """One row a point, in no order."""
    rows = np.random.default_rng(seed).permutation(np.hstack([data.points, data["velocity"]]))
    return pv.Table(dict(zip(names, map(np.ascontiguousarray, rows.T))))


def halves(grid, cut=5):
    nx, ny, nz = grid.dimensions
    boxes = [(0, cut, 0, ny - 1, 0, nz - 1), (cut, nx - 1, 0, ny - 1, 0, nz - 1)]
    return [grid.extract_subset(box) for box in boxes]


def boxed(bounds):
    return {"UseInputBounds": 0, "Bounds": tuple(bounds)}


def in_world(data, **settings):
    """The points and the vectors of the field that a filter would analyse, in world coordinates."""
    source = open_source(data, settings)
    field = source.field()
    return source.frame.to_outer(field.grid.points()), field.vectors @ source.frame.rotation.T


def relative_error(found, expected):
    """At each point that has a value, against the largest expected."""
    errors = norm(found - expected) / norm(expected).max()
    return errors[~np.isnan(errors)]


def angles(a, b):
    between = np.degrees(np.arccos(np.clip(dot(unit(a), unit(b)), -1, 1)))
    return between[~np.isnan(between)]
