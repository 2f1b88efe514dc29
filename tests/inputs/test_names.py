"""What is made of the names of arrays, and of measured data that wrap."""

import numpy as np
import pytest

from afi_vtk.inputs import observer_for, open_source
from afi_vtk.pipeline import Settings
from earth_files import vortices
from input_builders import column, image, in_world, linear, ring


def with_scalars(flow, names, shape=(12, 10, 9), **more):
    data = image(flow, shape)
    vectors = np.array(data.point_data.pop("velocity"))
    for name, values in {**more, **dict(zip(names.split(), vectors.T))}.items():
        data.point_data.set_array(np.resize(values, data.n_points), name)
    return data


@pytest.mark.parametrize(
    "names", ["vx1 vx2 vx3", "bcc1 bcc2 bcc3", "flux_i flux_j flux_k", "pc_RL pc_AP pc_FH", "q1 q2 q3"]
)
def test_any_triple_with_one_stem(names):
    points, vectors = in_world(with_scalars(linear, names, x1=1.0, x2=2.0, x3=3.0))
    np.testing.assert_allclose(vectors, linear(points))


@pytest.mark.parametrize(
    ("names", "others"),
    [("vx1 vx2 vx3", "Bx1 Bx2 Bx3"), ("Fx Fy Fz", "T1 T2 T3"), ("SV_U SV_V SV_W", "SV_U_M1 SV_V_M1 SV_W_M1")],
)
def test_the_likelier_triple_is_taken(names, others):
    points, vectors = in_world(with_scalars(linear, names, **dict.fromkeys(others.split(), 1.0)))
    np.testing.assert_allclose(vectors, linear(points))


@pytest.mark.parametrize(
    ("pattern", "observer"),
    [
        *((name, "Fixed") for name in ("bcc{}", "Bx{}", "B{}", "cell_centered_B_{}", "prim.b{}", "mag{}")),
        *((name, "Travelling") for name in ("vx{}", "U_b_{}", "blood{}")),
    ],
)
def test_a_magnetic_field_gets_no_moving_frame(pattern, observer):
    source = open_source(with_scalars(linear, " ".join(map(pattern.format, "123"))), {})
    assert observer_for(source, Settings({"Field": "Input Vectors", "Observer": "Travelling"})) == observer


def test_a_field_that_rises_everywhere_has_no_vortex_though_a_moving_frame_would_show_one():
    data = with_scalars(lambda points: ring(points) + np.array([0, 0, 2.0]), "bcc1 bcc2 bcc3")
    assert data["bcc3"].min() > 0
    assert vortices(data)[3].n_rows == 0


@pytest.mark.parametrize("name", ["Mask", "lumen_mask", "Segmentation"])
def test_an_array_that_looks_like_a_mask_is_named(name):
    assert (
        f"{name!r} is not used"
        in open_source(with_scalars(linear, "u v w", **{name: [0, 1, 1]}), {}).notes[0]
    )
    assert not open_source(with_scalars(linear, "u v w", **{name: 1}), {}).notes


def wrap_warnings(flow, **settings):
    data = with_scalars(flow, "u v w", (24, 22, 20))
    data.point_data.set_array(np.array(data.points)[:, 0] < 1.2, "fluid")
    return [note for note in open_source(data, settings).notes if "phase wraps" in note]


def jet(points):
    """Its peak is 1.5, in a vessel along z."""
    return np.outer(1.5 * np.exp(-(((points[:, :2] - [0.6, 0.7]) / 0.4) ** 2).sum(axis=1)), [0, 0, 1]) + 0.01


def noise(points):
    return np.random.default_rng(0).uniform(-1, 1, points.shape)


def test_phase_wraps_are_named():
    def measured(points):
        return np.where(points[:, :1] < 1.2, (jet(points) + 1) % 2 - 1, noise(points))

    (warning,) = wrap_warnings(measured, Mask="fluid")
    assert "values of w jump" in warning


@pytest.mark.parametrize(
    "flow",
    [
        jet,
        noise,
        lambda x: np.sign(x - [0, 0.7, 0.5])[:, [1, 2, 0]],
        lambda x: column(60 * (x - [1, 0.75, 0])),
    ],
    ids=["smooth", "noise", "sheets", "unresolved core"],
)
def test_other_jumps_are_no_wraps(flow):
    assert not wrap_warnings(flow)
