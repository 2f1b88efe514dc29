"""A flow reads an image's own vectors where it can, and never changes them."""

import numpy as np
import pytest
import pyvista as pv
from scipy.interpolate import RegularGridInterpolator

from afi_core.flows import abc
from afi_vtk.inputs import open_source

SHAPE = (12, 10, 9)


def image_of(precision):
    image = pv.ImageData(dimensions=SHAPE, spacing=(0.3, 0.2, 0.25))
    image["velocity"] = abc(image.points).astype(precision)
    return image


def on_nodes(image):
    return np.array(image["velocity"], float).reshape(*SHAPE[::-1], 3).swapaxes(0, 2)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("periodic", [(0, 0, 0), (1, 0, 1)])
def test_a_flow_is_interpolated_in_the_memory_of_the_image(precision, periodic):
    image = image_of(precision)
    flow = open_source(image, {"Periodic": periodic}).flow()
    assert np.shares_memory(flow.data.vectors, image["velocity"])
    values = np.pad(on_nodes(image), [(0, flag) for flag in (*periodic, 0)], "wrap")
    axes = [step * np.arange(count) for step, count in zip(image.spacing, values.shape)]
    points = np.random.default_rng(0).uniform(0, [axis[-1] for axis in axes], (500, 3))
    expected = RegularGridInterpolator(axes, values)(points)
    np.testing.assert_allclose(flow.data.at(points), expected, atol=1e-13)
    np.testing.assert_allclose(flow.at(points + flow.periods), expected, atol=1e-5)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_field_is_a_copy_in_double_precision(precision):
    image = image_of(precision)
    vectors = open_source(image, {}).field().vectors
    assert vectors.dtype == float and vectors.flags.c_contiguous
    np.testing.assert_array_equal(vectors, on_nodes(image))


@pytest.mark.parametrize("gap", [(0, 0, 0), (1, np.nan, 1), (1, 1, np.inf), (np.nan,) * 3])
def test_missing_data_leave_the_image_as_it_was(gap):
    image = image_of(np.float32)
    image["velocity"][: 2 * SHAPE[0] * SHAPE[1]] = gap
    before = on_nodes(image)
    vectors = open_source(image, {}).flow().data.vectors
    np.testing.assert_array_equal(on_nodes(image), before)
    assert vectors.dtype == np.float32 and np.isnan(vectors[:, :, :2]).all()
    np.testing.assert_array_equal(vectors[:, :, 2:], before[:, :, 2:])
