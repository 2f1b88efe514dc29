"""Meshing only round the closed level surfaces finds what meshing the whole grid finds."""

import numpy as np
import pytest
from scipy import ndimage

from afi_core import Field, Grid
from afi_core.fields import Frame
from afi_core.surfaces import LevelSets, margin_corners
from afi_core.surfaces.enclosures import Enclosures
from afi_vtk.outputs import contour

SHAPE = (30, 26, 22)


def hills(seed, width=1.5):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(SHAPE), width, mode="wrap")
    return values / values.std()


def shells(seed):
    """Hills inside pits inside hills."""
    return (
        np.cos(20 * np.linalg.norm(Grid.uniform([-0.5, 0.5] * 3, SHAPE).points(), axis=-1)) + hills(seed) / 9
    )


@pytest.mark.parametrize("width", [0, 1.5])
def test_boxes_hold_every_region_that_is_cut_off_from_the_faces(width):
    values = hills(0, width)
    enclosures = Enclosures.of(values)
    for level in (-1.5, -0.5, 0.7, 1.8):
        boxed = np.zeros(SHAPE, int)
        for low, high in enclosures.boxes(level):
            boxed[tuple(map(slice, low, high + 2))] += 1
        enclosed = [ndimage.binary_fill_holes(side) & ~side for side in (values > level, values < level)]
        assert np.any(enclosed)
        assert boxed[np.any(enclosed, axis=0)].all()
        assert boxed.max() == 1


def test_a_slope_has_nothing_to_mesh():
    assert not Enclosures.of(np.indices(SHAPE).sum(axis=0) * 1.0).boxes(30.5)


@pytest.mark.parametrize(
    ("values", "margin", "periodic", "turn"),
    [
        (hills(1), 0.02, (0, 0, 0), 0),
        (hills(2, 0.8), 0.001, (0, 0, 0), 0),
        (hills(3), 0.1, (0, 0, 0), 0.1),
        (np.round(2 * hills(4)) / 2, 0.02, (0, 0, 0), 0),  # levels that pass through nodes
        (shells(5), 0.02, (0, 0, 0), 0),
        (hills(6), -0.01, (0, 0, 0), 0),  # open surfaces are wanted too
        (hills(7), 0.02, (0, 0, 0), 0.5),
        (hills(8), 0.02, (1, 0, 0), 0),
    ],
)
def test_a_margin_only_leaves_out_the_surfaces_that_reach_it(values, margin, periodic, turn):
    grid = Grid.uniform([-1, 1] * 3, SHAPE, periodic, endpoint=False)
    wide = Grid.uniform([-2, 2] * 3, (4, 4, 4))
    field = Field(wide, wide.points() * [0, 1, 1] + 5)  # periodic along x
    c, s = np.cos(turn), np.sin(turn)
    frame = Frame(rotation=np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]]))
    low, high = corners = margin_corners(grid, margin)
    every, clear = (LevelSets(grid, values, field, contour, frame, limits) for limits in (None, corners))

    def measures(surfaces):
        return np.array(sorted((len(s.triangles), s.area, s.angle, s.volume, *s.centre) for s in surfaces))

    levels = np.arange(-2, 2.1, 0.5)
    expected = [s for c in levels for s in every(c) if (s.box[0] >= low).all() and (s.box[1] <= high).all()]
    assert len(expected) > 3
    found = [s for level in levels for s in clear(level)]
    np.testing.assert_allclose(measures(found), measures(expected), rtol=1e-4, atol=1e-6)
