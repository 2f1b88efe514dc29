"""Fill values and validity flags leave out what NaN would, and real extremes stay."""

import numpy as np
import pytest

from afi_core.flows import abc
from afi_vtk import AfiError
from afi_vtk.inputs import open_source
from input_builders import curvilinear, image, in_world, table

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def holed(build, fill, dtype=float, components=slice(None), on_cells=False):
    def flow(points):
        vectors = abc(3 * points).astype(dtype)
        vectors[points[:, 0] > 1.6, components] = fill
        return vectors

    return build(flow, on_cells=on_cells)


def assert_as_nan(data, like, **settings):
    np.testing.assert_allclose(in_world(data, **settings)[1], in_world(like, **settings)[1], atol=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("components", [slice(None), slice(1)])
@pytest.mark.parametrize(
    "fill", [-999, -9999, 9999.9, -99.99, -32767, 9.99e9, 1e20, 1e30, -1e34, 9.969209968386869e36, 3.4e38]
)
def test_customary_fills(fill, components, dtype):
    data = holed(image, fill, dtype, components)
    assert_as_nan(data, holed(image, np.nan), Field="Vorticity")
    (note,) = open_source(data, {}).notes
    assert note.startswith(f"270 vectors hold a fill value ({dtype(fill):.6g}).")


@pytest.mark.parametrize("on_cells", [False, True])
def test_on_a_mesh(on_cells):
    assert_as_nan(*(holed(curvilinear, fill, on_cells=on_cells) for fill in (1e300, np.nan)))


@pytest.mark.parametrize("fill", [-10.0012, (-5.2, -7.1, -3.3), 4.7, (-2.74, -3.15, -2.42)])
def test_fills_that_were_unpacked_like_the_data(fill):
    """The last lies just below each component's least value, as when the packing uses its whole range."""
    assert_as_nan(holed(image, fill), holed(image, np.nan))


def test_single_vectors_with_different_fills_in_a_large_grid():
    data = image(abc, (50, 50, 50))
    data["velocity"][[777, 60000, 99999]] = [[1e30] * 3, [-9999, 1, 1], [0, 9.99e9, 0]]
    source = open_source(data, {})
    assert np.flatnonzero(~source.field().valid.ravel("F")).tolist() == [777, 60000, 99999]
    assert source.notes[0].startswith("3 vectors hold")


@pytest.mark.parametrize(
    ("flow", "message"), [(lambda x: 1e200 * abc(x), "too large"), (lambda x: 0 * x - 9999, "NaN or masked")]
)
def test_nothing_but_such_values_is_refused(flow, message):
    with pytest.raises(AfiError, match=message):
        open_source(image(flow), {"DetectPeriodic": 1}).field()


def jet(x):
    return np.exp(-60 * ((x - 0.5) ** 2).sum(axis=1, keepdims=True))


NO_FILL = {
    "speeds up to 9999": lambda x: np.clip(6000 * abc(3 * x), -9999, 9999),
    "all huge": lambda x: 1e30 * abc(x),
    "an oblique stream": lambda x: (1 - jet(x).round(3)) * [3, 2, 1],
    "a narrow jet": lambda x: jet(x) * [1e5, 0, 0],
    "a lid": lambda x: np.where(x[:, 2:] == 1, [1, 1, 0], 0.1 * abc(3 * x)),
    "a solid": lambda x: (5 + abc(x)) * (x[:, :1] < 1.6),
    "whole numbers": lambda x: np.rint(abc(3 * x)),
}


@pytest.mark.parametrize("kind", NO_FILL)
def test_real_extremes_are_data(kind):
    assert not [note for note in open_source(image(NO_FILL[kind]), {}).notes if "fill" in note]


@pytest.mark.parametrize(
    ("name", "bad", "mask"), [("isValid", 0, ""), ("CHC", -1, ""), ("CHC", -3, "CHC"), ("code", -2, "code")]
)
def test_validity_flags(name, bad, mask):
    data = holed(image, 0.5)
    data[name] = np.where(data.points[:, 0] > 1.6, bad, 1)
    np.testing.assert_array_equal(in_world(data, Mask=mask)[1], in_world(holed(image, np.nan))[1])
    output = image(abc)
    open_source(data, {"Mask": mask}).finish(output)
    assert list(output.field_data["InputMask"]) == [name]


def test_blanking_that_names_a_neighbour_and_a_flag_that_was_never_set():
    data = image(abc)
    data["IBlank"], data["isValid"] = np.where(data.points[:, 0] > 1.6, -2, 1), np.zeros(data.n_points)
    assert np.isfinite(in_world(data, Mask="IBlank")[1]).all()


def test_a_table_as_tsi_writes_it():
    rows = table(holed(image, 9.99e9), ["X mm", "Y mm", "Z mm", "U m/s", "V m/s", "W m/s"])
    rows["CHC"] = np.where(rows["X mm"] > 1.6, -1, 1)
    assert_as_nan(rows, holed(image, np.nan))
    assert not open_source(rows, {}).notes
