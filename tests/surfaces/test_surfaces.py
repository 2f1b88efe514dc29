"""The Invariance Error Filter on shapes and flows whose answers are known in closed form."""

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkMassProperties

from afi_core import AfiError, Field, flows
from afi_core.fields import unit
from afi_vtk import AnalyticFlow, ApproximateFirstIntegral, InvarianceErrorFilter
from afi_vtk.filters import invariance_error
from checks import PERIOD, families, image_of, on_grid, sheets

CUBE = [-1, 1] * 3


def spin(x):
    return np.cross([0, 0, 1.0], x)


def stream(x):
    return np.zeros_like(x) + np.array([0, 0, 1.0])


def radius(x):
    return np.linalg.norm(x, axis=-1)


def scored(image, **settings):
    return sheets(InvarianceErrorFilter(**{"Scalars": "s", "MaxAngle": 90, **settings}).apply(image))


@pytest.mark.parametrize(("flow", "angle", "retention"), [(spin, 0, 1), (stream, 30, 0)])
def test_a_sphere(flow, angle, retention):
    """In a uniform stream the mean of |cos| over a sphere is 1/2."""
    image = image_of(flow, CUBE, (40, 44, 50), s=radius)
    output = InvarianceErrorFilter(Scalars="s", Isovalues=[0.6], MaxAngle=90, Evidence=1).apply(image)
    (sphere,) = sheets(output)
    assert sphere["MeanAngle"] == pytest.approx(angle, abs=0.1)
    assert sphere["Area"] == pytest.approx(4 * np.pi * 0.6**2, rel=0.005)
    assert sphere["Volume"] == pytest.approx(4 / 3 * np.pi * 0.6**3, rel=0.005)
    assert sphere["ConvexityDeficiency"] < 0.005
    assert sphere["Retention"] == retention
    assert (sphere["Drift"] < 0.001) == (flow is spin)
    normals = vtk_to_numpy(output.GetPointData().GetNormals())
    np.testing.assert_allclose(normals, sphere.points / 0.6, atol=0.005)
    a, b, c = sphere.points[sphere.triangles.T]
    assert ((np.cross(b - a, c - a) * a).sum(axis=1) >= 0).all()


def test_a_torus():
    image = image_of(spin, CUBE, 64, s=lambda x: -np.hypot(np.hypot(x[..., 0], x[..., 1]) - 0.6, x[..., 2]))
    (torus,) = scored(image, Isovalues=[-0.25], Evidence=1)
    volume = 2 * np.pi**2 * 0.6 * 0.25**2
    hull = np.pi * (2 * 0.25 * 0.6**2 + np.pi * 0.6 * 0.25**2 + 4 / 3 * 0.25**3)
    assert torus["Volume"] == pytest.approx(volume, rel=0.01)
    assert torus["ConvexityDeficiency"] == pytest.approx(hull / volume - 1, abs=0.02)
    assert (torus.euler, torus["Retention"]) == (0, 1)


def test_retention_and_drift_of_a_slow_leak():
    """On the spiral r' = r / 100, r grows by 1/100 of the arclength."""
    image = image_of(lambda x: spin(x) + 0.01 * x * [1, 1, 0], CUBE, 50, s=radius)
    (sphere,) = scored(image, Isovalues=[0.5], Evidence=1)
    inside = np.random.default_rng(0).uniform(-0.5, 0.5, (40000, 3))
    inside = inside[radius(inside) < 0.5]
    kept = np.hypot(np.hypot(inside[:, 0], inside[:, 1]) + 0.01 * 10 * 3**0.5, inside[:, 2]) < 0.55
    assert sphere["Retention"] == pytest.approx(kept.mean(), abs=0.1)
    assert sphere["Drift"] == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_a_ball_across_periodic_seams_is_one_closed_surface(seed):
    centre = np.random.default_rng(seed).uniform(-1, 1, 3) * (seed > 0)
    image = image_of(flows.abc, PERIOD, 41, s=lambda x: radius((x - centre + np.pi) % (2 * np.pi) - np.pi))
    output = InvarianceErrorFilter(Scalars="s", Isovalues=[1.5], MaxAngle=90, Periodic=(1, 1, 1)).apply(image)
    (ball,) = sheets(output)
    mass = vtkMassProperties()
    mass.SetInputData(output)
    assert ball["Volume"] == pytest.approx(4 / 3 * np.pi * 1.5**3, rel=0.01)
    assert mass.GetVolume() == pytest.approx(ball["Volume"])
    assert ball.euler == 2
    assert len(scored(image, Isovalues=[1.5])) > 1


def test_a_tube_that_goes_round_diagonally_is_closed_and_holds_its_streamlines():
    def distance(x):
        across = (x[..., 0] - x[..., 1] + np.pi) % (2 * np.pi) - np.pi
        return np.hypot(across / 2**0.5, x[..., 2] - 3)

    image = image_of(lambda x: 0 * x + [1, 1, 0], PERIOD, 48, s=distance)
    (tube,) = scored(image, Isovalues=[1], Periodic=(1, 1, 1), Evidence=1)
    assert tube["Volume"] == pytest.approx(np.pi * 2**1.5 * np.pi, rel=0.01)
    assert tube["MeanAngle"] < 0.2
    assert tube["Retention"] == 1


def two_hills(x):
    return sum(np.exp(-(radius(x - [side, 0, 0]) ** 2) / 0.04) for side in (-0.45, 0.55))


def test_members_of_families():
    image = image_of(lambda x: spin(x - [-0.45, 0, 0]), CUBE, 50, s=two_hills)
    every = families(scored(image, NumberOfIsovalues=5))
    assert [len(family) for family in every] == [5, 5]
    outermost = scored(image, NumberOfIsovalues=5, Members="Outermost")
    assert [s["Volume"] for s in outermost] == [max(s["Volume"] for s in family) for family in every]
    best = scored(image, NumberOfIsovalues=5, Members="Most Invariant")
    assert [s["MeanAngle"] for s in best] == [min(s["MeanAngle"] for s in family) for family in every]
    assert {round(s.centre[0], 2) for s in scored(image, NumberOfIsovalues=5, MaxAngle=5)} == {-0.45}
    assert {round(s.centre[0], 2) for s in scored(image, Isovalues=[0.2], BoundaryMargin=0.12)} == {-0.45}
    assert not scored(image, Isovalues=[0.97])  # too small to mean anything


def test_no_surface_is_drawn_where_there_is_no_velocity():
    (cap,) = scored(image_of(lambda x: spin(x) * (x[..., 2:] > 0), CUBE, 40, s=radius), Isovalues=[0.6])
    assert cap.points[:, 2].min() > 0
    assert np.isnan(cap["Volume"])


@pytest.fixture(scope="module")
def abc_integral():
    flow = AnalyticFlow(Resolution=(40, 40, 40)).apply()
    return ApproximateFirstIntegral(Method="Published", Order=8, Periodic=(1, 1, 1)).apply(flow)


def test_the_published_output(abc_integral):
    assert abc_integral.GetPointData().GetScalars().GetName() == "H_abs"
    np.testing.assert_array_equal(on_grid(abc_integral, "H_abs"), abs(on_grid(abc_integral, "H")))
    fields = abc_integral.GetFieldData()
    np.testing.assert_allclose(
        vtk_to_numpy(fields.GetArray("Eigenvalues")) * 40**3, (0.127901269, 0.264975857)
    )
    h = on_grid(abc_integral, "H")[:-1, :-1, :-1]
    k = np.meshgrid(*[np.fft.fftfreq(39, 1 / 39)] * 3, indexing="ij")
    gradient = np.stack([np.fft.ifftn(1j * along * np.fft.fftn(h)).real for along in k], axis=-1)
    sines = abs((unit(gradient) * unit(on_grid(abc_integral, "AnalysedField")[:-1, :-1, :-1])).sum(axis=-1))
    np.testing.assert_allclose(
        on_grid(abc_integral, "InvarianceAngle")[:-1, :-1, :-1], np.degrees(np.arcsin(sines)), atol=1e-4
    )
    assert fields.GetArray("MeanError").GetValue(0) == pytest.approx(sines.mean(), rel=0.1)


def test_robust_needs_the_surface_in_its_place_at_the_higher_order(abc_integral, monkeypatch):
    def flags():
        return [
            s["Robust"]
            for s in sheets(InvarianceErrorFilter(Robust=1, Isovalues=[1.0, 2.0]).apply(abc_integral))
        ]

    assert flags() == [1] * 4
    solve = invariance_error.solve

    def elsewhere(field, *arguments):
        return solve(Field(field.grid, flows.abc(field.grid.points() + 1.5)), *arguments)

    monkeypatch.setattr(invariance_error, "solve", elsewhere)
    assert flags() == [0] * 4
    with pytest.raises(AfiError, match="Turn Robust off"):
        scored(image_of(spin, CUBE, 20, s=radius), Robust=1)


def test_a_changed_h_abs_is_scored_as_it_is(abc_integral):
    changed = abc_integral.NewInstance()
    changed.DeepCopy(abc_integral)
    vtk_to_numpy(changed.GetPointData().GetArray("H_abs"))[:] *= 100
    assert max(s["IsoValue"] for s in sheets(InvarianceErrorFilter().apply(changed))) > 100


def test_changing_max_angle_does_not_contour_again(abc_integral, monkeypatch):
    surfaces = InvarianceErrorFilter(NumberOfIsovalues=4, MaxAngle=0.01)
    assert not sheets(surfaces.apply(abc_integral))
    assert "the best has a mean angle" in surfaces.warnings[0]
    monkeypatch.setattr(invariance_error, "contour", None)
    surfaces.SetMaxAngle(5)
    assert len(sheets(surfaces.apply())) >= 8
