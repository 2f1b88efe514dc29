"""Scattered vectors are fitted where there are enough of them, and nowhere else."""

import numpy as np
import pytest
import pyvista as pv

from afi_core.fields import norm
from afi_core.flows import abc
from afi_vtk import AfiError, ApproximateFirstIntegral, BarrierField, InvarianceErrorFilter
from afi_vtk.inputs import open_source
from checks import sheets
from input_builders import filled, in_world, linear, relative_error, ring, ring_integral, table

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def random_points(count=3000):
    return np.random.default_rng(0).random((count, 3)) * [2, 1.5, 1]


def cloud(flow, points=None):
    return filled(pv.PolyData(random_points() if points is None else points), flow)


@pytest.mark.parametrize("scales", [(1, 1, 1), (1e5, 1e5, 10)])
def test_quadratics_and_scalars_are_kept(scales):
    def flow(points):
        return linear(points / scales) ** 2

    data = cloud(flow, random_points() * scales)
    data["p"] = linear(data.points / scales)[:, 0]
    source = open_source(data, {"VectorBasis": "Cartesian"})
    field = source.field()
    points = source.frame.to_outer(field.grid.points())
    assert field.valid[1:-1, 1:-1, 1:-1].mean() > 0.99 and "3,000 scattered vectors" in source.notes[0]
    assert relative_error(field.vectors, flow(points)).max() < 1e-3
    assert np.nanmax(abs(source.scalars("p") - linear(points / scales)[..., 0])) < 1e-6


def test_a_hole_and_the_outside_are_masked():
    points = 2 * np.random.default_rng(0).random((12000, 3)) - 1
    points, vectors = in_world(table(cloud(abc, points[abs(norm(points) - 0.7) < 0.3])))
    depth, known = 0.3 - abs(norm(points) - 0.7), np.isfinite(vectors[..., 0])
    assert known[depth > 0.05].mean() > 0.99 and not known[depth < -0.1].any()


def test_spurious_vectors_fill_values_and_flagged_ones_do_no_harm():
    data, rng = cloud(abc), np.random.default_rng(1)
    data["velocity"][:90] = rng.normal(0, 3, (90, 3))
    data["velocity"][90:200], data["velocity"][200:900] = -9999, 1
    data["isValid"] = abs(np.arange(3000) - 549.5) > 350
    points, vectors = in_world(data)
    assert np.quantile(relative_error(vectors, abc(points)), 0.97) < 0.01


def test_dense_points_along_few_tracks():
    rng = np.random.default_rng(0)
    starts, ways = rng.random((2, 200, 1, 3))
    points = (starts + (ways - 0.5) * np.linspace(0, 1, 60)[:, None]).reshape(-1, 3) % 1
    points, vectors = in_world(cloud(lambda x: abc(x) + rng.normal(0, 0.02, x.shape), points))
    errors = relative_error(vectors, abc(points))
    assert len(errors) > 0.8 * points[..., 0].size and np.quantile(errors, 0.95) < 0.02


def test_barrier_field_gives_the_vorticity_at_the_points():
    output = pv.wrap(BarrierField(Field="Vorticity").apply(cloud(abc)))
    errors = relative_error(output["BarrierField"], output["velocity"])
    assert len(errors) > 2000 and np.median(errors) < 0.01


def test_points_in_a_plane_are_refused():
    with pytest.raises(AfiError, match="2D"):
        open_source(cloud(abc, random_points() @ [[1, 0, 1], [0, 1, 1], [0, 0, 0]]), {})


def test_a_ring_from_20000_vectors_with_2_percent_of_noise():
    data = cloud(ring, random_points(20000))
    speed = np.sqrt(np.mean(norm(data["velocity"]) ** 2))
    data["velocity"] += np.random.default_rng(1).normal(0, 0.02 * speed, (20000, 3))
    integral = ApproximateFirstIntegral(Order=6).apply(table(data))
    (torus,) = sheets(InvarianceErrorFilter(NumberOfIsovalues=1).apply(integral))
    heights = ring_integral(torus.points)
    assert torus.euler == 0 and heights.min() > 0.2 and heights.std() < 0.04 and torus["MeanAngle"] < 2
