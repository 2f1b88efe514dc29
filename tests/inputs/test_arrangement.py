"""Vectors that do not fit their grid get a warning whose setting puts them right; open seams are closed."""

import numpy as np
import pytest
import pyvista as pv

from afi_core.flows import antuono
from afi_vtk import AfiError, ApproximateFirstIntegral, InvarianceErrorFilter
from afi_vtk.inputs import open_source
from checks import sheets
from input_builders import curvilinear, filled, image, in_world, linear, relative_error, table, tetrahedra

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def swirling_ring(points):
    """Free of divergence. Its tori lie round the circle of radius 0.71 in the plane z = 0."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.stack([x * z - y, y * z + x, 1 - 2 * (x * x + y * y) - z * z], axis=-1)


def cube(flow, count=20, **more):
    return image(flow, (count,) * 3, (2.8,) * 3, (-1.4,) * 3, **more)


def annulus(flow, count=24, steps=24, on_cells=False):
    r, turn, z = np.meshgrid(
        np.linspace(0.1, 1.3, 12),
        2 * np.pi * np.arange(count) / steps,
        np.linspace(-1.2, 1.2, 16),
        indexing="ij",
    )
    return filled(pv.StructuredGrid(r * np.cos(turn), r * np.sin(turn), z), flow, on_cells)


def cylindrical(flow, axis=2, origin=(0, 0, 0)):
    def components(points):
        a, b = (axis + 1) % 3, (axis + 2) % 3
        v, turn = flow(points), np.arctan2(points[:, b] - origin[b], points[:, a] - origin[a])
        across = (v[:, a] + 1j * v[:, b]) * np.exp(-1j * turn)
        return np.column_stack([across.real, across.imag, v[:, axis]])

    return components


def spherical(flow):
    def components(points):
        out, round_axis, up = cylindrical(flow)(points).T
        turned = (up + 1j * out) * np.exp(-1j * np.arctan2(np.hypot(*points.T[:2]), points[:, 2]))
        return np.column_stack([turned.real, turned.imag, round_axis])

    return components


def mixed(order):
    return lambda x: antuono(x)[:, np.abs(order) - 1] * np.sign(order)


def off_centre(flow):
    return image(flow, (20,) * 3, (2.8,) * 3, (2, -1, 0))


def cell_mesh(flow):
    mesh = tetrahedra(flow, on_cells=True)
    mesh.point_data.clear()
    return mesh


CASES = {
    "meshgrid": (cube, lambda x: antuono(x[:, [1, 0, 2]]), {"AxisOrder": "YXZ"}),
    "C order": (cube, lambda x: antuono(x[:, ::-1]), {"AxisOrder": "ZYX"}),
    "rolled axes": (cube, lambda x: antuono(x[:, [2, 0, 1]]), {"AxisOrder": "YZX"}),
    "exchanged": (curvilinear, mixed([1, 3, 2]), {"ComponentOrder": (1, 3, 2)}),
    "rolled": (tetrahedra, mixed([2, 3, 1]), {"ComponentOrder": (3, 1, 2)}),
    "on cells": (cell_mesh, mixed([2, 1, 3]), {"ComponentOrder": (2, 1, 3)}),
    "reversed": (lambda flow: table(cube(flow)), mixed([1, -2, 3]), {"ComponentOrder": (1, -2, 3)}),
    "cylindrical": (annulus, cylindrical(antuono), {"VectorBasis": "Cylindrical Z"}),
    "spherical": (cube, spherical(antuono), {"VectorBasis": "Spherical"}),
    "axial first": (
        cube,
        lambda x: cylindrical(antuono, 0)(x)[:, [2, 0, 1]],
        {"VectorBasis": "Cylindrical X", "ComponentOrder": (2, 3, 1)},
    ),
    "off centre": (
        off_centre,
        cylindrical(antuono, 1, (3.4, 0.4, 1.4)),
        {"VectorBasis": "Cylindrical Y", "BasisOrigin": (3.4, 0.4, 1.4)},
    ),
}


@pytest.mark.parametrize("kind", CASES)
def test_the_warning_names_the_setting_that_gives_the_flow(kind):
    build, flow, settings = CASES[kind]
    data = build(flow)
    (note,) = open_source(data, {}).notes
    for name, value in settings.items():
        assert f"{name} to {value if isinstance(value, str) else ' '.join(map(str, value))}" in note
    points, vectors = in_world(data, **settings)
    assert np.quantile(relative_error(vectors, antuono(points)), 0.9) < 0.05
    assert not open_source(data, settings).notes + open_source(data, {"VectorBasis": "Cartesian"}).notes


def test_it_is_noticed_through_noise():
    rng = np.random.default_rng(0)
    data = cube(lambda x: mixed([2, 1, 3])(x) + rng.normal(0, 0.02, x.shape), 60)
    assert "ComponentOrder to 2 1 3" in open_source(data, {}).notes[0]


def test_axis_order_moves_the_mask_too_and_suits_unequal_sides():
    data, stored = image(linear), image(linear)
    data["fluid"] = data.points[:, 0] < 1.5
    for name in ("velocity", "fluid"):
        values = np.array(data[name])
        stored[name] = values.reshape(9, 10, 12, -1).transpose(2, 0, 1, 3).reshape(values.shape)
    expected = in_world(data, Mask="fluid")[1]
    np.testing.assert_array_equal(in_world(stored, Mask="fluid", AxisOrder="YZX")[1], expected)


COMPRESSIBLE = {
    "shock": lambda x: np.outer(2 - np.tanh(5 * x[:, 0]), [1, 0, 0]),
    "curved shock": lambda x: np.outer(2 - np.tanh(5 * (x[:, 0] - x[:, 1] ** 2)), [1, 0, 0]),
    "sound": lambda x: np.outer(np.sin(3 * x[:, 0] + 2 * x[:, 1]), [3, 2, 0]),
    "blast": lambda x: x * np.exp(-(x**2).sum(axis=1, keepdims=True)),
    "spiral source": lambda x: x @ [[1, 2, 0], [-2, 1, 0], [0, 0, 0]],
    "stratified": lambda x: swirling_ring(x) * np.exp(2 * x[:, 2:]),
    "hot core": lambda x: antuono(x) * (1 + 5 * np.exp(-(x**2).sum(axis=1, keepdims=True))),
    "noise": lambda x: np.random.default_rng(0).normal(size=x.shape),
    "noisy": lambda x: antuono(x) + np.random.default_rng(0).normal(0, 0.1, x.shape),
}


@pytest.mark.parametrize("kind", COMPRESSIBLE)
@pytest.mark.parametrize("build", [cube, annulus])
def test_no_alarm_on_compressible_or_noisy_data(build, kind):
    assert not open_source(build(COMPRESSIBLE[kind]), {}).notes


@pytest.mark.parametrize("seed", range(8))
def test_no_alarm_on_random_waves(seed):
    rng = np.random.default_rng(seed)
    waves, sizes = rng.normal(size=(2, 2 + seed, 3))
    assert not open_source(cube(lambda x: np.sin(x @ waves.T + 1) @ sizes), {}).notes


@pytest.mark.parametrize(
    ("build", "settings", "message"),
    [
        (image, {"ComponentOrder": (1, 1, 3)}, "each of 1, 2 and 3"),
        (tetrahedra, {"AxisOrder": "YXZ"}, "needs"),
    ],
)
def test_refusals(build, settings, message):
    with pytest.raises(AfiError, match=message):
        open_source(build(linear), settings)


def in_the_gap(data):
    source = open_source(data, {})
    points = np.array([[0.7, -0.09, 0.0], [1.0, -0.1, 0.5]])
    return source.field().at(source.frame.to_local(points)), linear(points)


@pytest.mark.parametrize("on_cells", [False, True])
def test_an_open_seam_is_closed_and_a_wider_gap_is_not(on_cells):
    np.testing.assert_allclose(
        *in_the_gap(annulus(linear, on_cells=on_cells)), atol=0.05 if on_cells else 1e-4
    )
    assert np.isnan(in_the_gap(annulus(linear, 23, on_cells=on_cells))[0]).all()


def test_a_seam_between_two_pieces():
    whole, pieces = annulus(linear), []
    for first, last in ((0, 12), (12, 23)):
        pieces.append(whole.extract_subset((0, 11, first, last, 0, 15)))
        pieces[-1].SetExtent(0, 11, first, last, 0, 15)
    np.testing.assert_allclose(*in_the_gap(pv.MultiBlock(pieces)), atol=1e-4)


def test_the_ring_from_cylindrical_components_round_an_open_seam():
    algorithm = ApproximateFirstIntegral(VectorBasis="Cylindrical Z", Order=6)
    integral = algorithm.apply(annulus(cylindrical(swirling_ring)))
    (torus,) = sheets(InvarianceErrorFilter(NumberOfIsovalues=1).apply(integral))
    radii = np.hypot(*torus.points.T[:2])
    assert torus.euler == 0 and torus["Retention"] > 0.9 and not algorithm.warnings
    assert np.std(radii**2 * (1 - radii**2 - torus.points[:, 2] ** 2)) < 0.01
