"""Awkward input under the Automatic method: a right answer or one clear message, and no NumPy warning."""

import numpy as np
import pytest

from afi_vtk import AfiError, ApproximateFirstIntegral, BarrierExtraction, InvarianceErrorFilter
from checks import on_grid, sheets
from input_builders import curvilinear, image, ring, ring_integral

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHAPE = (20, 18, 16)
each_kind = pytest.mark.parametrize("build", [image, curvilinear])


def quiet(algorithm):
    algorithm.AddObserver("WarningEvent", lambda *_: None)
    return algorithm


def run(data, **settings):
    """The surface half way up each vortex, and the first filter's warnings."""
    algorithm = quiet(ApproximateFirstIntegral(**{"Order": 6, "Resolution": SHAPE, **settings}))
    integral = algorithm.apply(data)
    assert all(np.isfinite(on_grid(integral, name)).all() for name in ("H", "InvarianceAngle"))
    return sheets(quiet(InvarianceErrorFilter(NumberOfIsovalues=1)).apply(integral)), algorithm.warnings


def assert_nothing(found, warnings):
    assert not found and sum(text.startswith("No vortex was found.") for text in warnings) == 1


def assert_ring(found, warnings, back=lambda points: points):
    (torus,) = found
    heights = ring_integral(back(torus.points))
    assert torus.euler == 0 and heights.min() > 0.2 and heights.std() < 0.03
    assert torus["MeanAngle"] < 1.5 and torus["Retention"] > 0.9 and not warnings


@each_kind
@pytest.mark.parametrize("periodic", [0, 1])
@pytest.mark.parametrize("shape", [(2, 2, 2), (3, 3, 3), (4, 4, 4), (2, 18, 16), (20, 18, 2)])
def test_a_tiny_grid_has_no_vortex(build, shape, periodic):
    data, settings = build(ring, shape), {"Periodic": (periodic,) * 3}
    if 2 in shape and not periodic:
        with pytest.raises(AfiError, match="The input is 2D"):
            run(data)
        return
    assert_nothing(*run(data, **settings))
    boxes = quiet(BarrierExtraction(Field="Input Vectors", **settings)).apply(data, port=2)
    assert boxes.GetColumnByName("Status").GetValue(0) == "solved"


KEPT = {
    "a third at random": lambda x: np.random.default_rng(0).random(len(x)) < 0.33,
    "two planes": lambda x: abs(x[:, 2] - 0.5) < 0.05,
    "one cell": lambda x: (x < 0.12).all(axis=1),
    "one point": lambda x: (x == 0).all(axis=1),
}


@each_kind
@pytest.mark.parametrize("kept", KEPT)
def test_scraps_of_data_have_no_vortex(build, kept):
    data = build(lambda x: np.where(KEPT[kept](x)[:, None], ring(x), np.nan), SHAPE)
    try:
        assert_nothing(*run(data))
    except AfiError as error:  # no whole cell is left
        assert str(error).startswith(("The vectors are zero, NaN or masked", "The box holds no fluid"))


@each_kind
def test_a_vortex_is_found_in_data_that_are_mostly_nan(build):
    def island(x):
        return np.where(x[:, :1] < 2, ring(x), np.nan)

    data = image(island, (77, 18, 16), (8, 1.5, 1))
    if build is curvilinear:
        data = data.cast_to_structured_grid().triangulate()
        data.points[:, 1] += 0.01 * np.sin(7 * data.points[:, 0])
        data["velocity"] = island(np.array(data.points))
    assert_ring(*run(data, Resolution=(77, 18, 16)))


@pytest.mark.parametrize(("build", "normalize"), [(image, 1), (curvilinear, 0)])
@pytest.mark.parametrize("speed", [1e-30, 1e30])
def test_speeds_whose_squares_single_precision_cannot_hold(build, normalize, speed):
    data = build(lambda x: (speed * ring(x)).astype(np.float32), SHAPE)
    assert_ring(*run(data, Normalize=normalize))


@each_kind
def test_coordinates_far_from_the_origin(build):
    data, far = build(ring, SHAPE), np.array([1e9, -1e9, 1e9])
    if build is image:
        data.origin = far
    else:
        data.points = data.points + far
    assert_ring(*run(data), lambda points: points - far)


def test_order_1_gives_the_vortex_or_says_that_there_is_none():
    found, warnings = run(image(ring, SHAPE), Order=1)
    (assert_ring if found else assert_nothing)(found, warnings)


def test_order_25_is_not_limited_by_the_grid():
    assert_nothing(*run(image(ring, (4, 4, 4)), Order=25))


@pytest.mark.slow
def test_order_25_gives_the_vortex_on_a_grid_too_coarse_for_its_fourier_series():
    assert_ring(*run(image(ring, SHAPE), Order=25))
