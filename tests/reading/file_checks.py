"""What the tests of the formats share: flows on a small grid, and ways to see what was read."""

import numpy as np
import pyvista as pv

from afi_vtk.datasets import leaves
from afi_vtk.reading import collected_notes, read
from input_builders import in_world, linear

AXES = [np.array([0, 0.2, 0.5, 0.9, 1.4, 2.0]), np.linspace(0, 1.5, 5), np.linspace(0, 1, 4)]


def nodes(axes=AXES):
    """(nx, ny, nz, 3)"""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def rows(values):
    """With x fastest."""
    return values.swapaxes(0, 2).reshape(-1, *values.shape[3:])


def noted(path, time=None):
    """The data, and the reader's notes in one text."""
    with collected_notes() as notes:
        data = read(path, time)
    return data, " ".join(notes)


def silently(path, time=None):
    data, notes = noted(path, time)
    assert not notes
    return data


def blocks(data):
    return [pv.wrap(block) for block in leaves(data)]


def time_of(data):
    return data.GetFieldData().GetArray("TimeValue").GetValue(0)


def assert_flow(data, flow=linear, scale=1, tolerance=1e-4, **settings):
    """As a filter sees it."""
    points, vectors = in_world(data, **settings)
    np.testing.assert_allclose(vectors, scale * flow(points), atol=tolerance)
