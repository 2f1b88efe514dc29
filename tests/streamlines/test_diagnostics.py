"""Poincaré sections, FTLE, the vortex criteria and the planar error against closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from afi_core import flows
from afi_core.fields import Frame, Grid
from afi_vtk import ActiveFTLE, AfiError, AnalyticFlow, PlanarErrorFilter, PoincareSection, VortexCriteria
from afi_vtk import vtk_api as vtk
from afi_vtk.outputs import add_arrays, fill_image

PERIODIC = (1, 1, 1)
SWIRL = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 0]])


def image(function, bounds=(-1, 1) * 3, shape=(17, 19, 21), frame=None):
    grid, data = Grid.uniform(bounds, shape), vtk.vtkImageData()
    fill_image(data, frame or Frame(), grid, {"v": function(grid.points())})
    return data


def linear(matrix, **options):
    return image(lambda x: x @ matrix.T, **options)


def array(data, name):
    holders = data.GetPointData(), data.GetCellData(), data.GetFieldData()
    return next(vtk.vtk_to_numpy(holder.GetArray(name)) for holder in holders if holder.HasArray(name))


def points(data):
    return np.array([data.GetPoint(i) for i in range(data.GetNumberOfPoints())]).reshape(-1, 3)


def abc(a, n=48):
    return AnalyticFlow(Coefficients=(a, 2**0.5, 1), Resolution=(n, n, n)).apply()


def integral_drift(section):
    def integral(x):
        return np.sin(x[:, 1]) + 2**0.5 * np.cos(x[:, 0])

    return abs(integral(points(section)) - integral(array(section, "Seeds"))[array(section, "SeedId")]).max()


def test_poincare_points_of_integrable_abc_keep_its_integral():
    section = PoincareSection(Periodic=PERIODIC, SeedCount=(6, 6), Arclength=400).apply(abc(0))
    assert section.GetNumberOfPoints() > 1000
    assert integral_drift(section) < 5e-4
    assert abs(points(section)[:, 2]).max() < 1e-12
    assert points(section)[:, :2].min() >= 0 and points(section).max() <= 2 * np.pi


@pytest.mark.slow
def test_the_papers_whole_section_keeps_the_integral():
    section = PoincareSection(Periodic=PERIODIC, Arclength=1e4).apply(abc(0, 100))
    assert len(np.unique(array(section, "SeedId"))) > 390
    assert integral_drift(section) < 0.01  # the integral changes by up to 0.11 across a cell


def test_poincare_points_of_chaotic_abc_are_those_of_scipys_integrator():
    settings = dict(
        PlaneNormal=(0, -1, 0), PlaneOrigin=(0, 1, 0), SeedCount=(3, 3), Arclength=30, Transient=5
    )
    section = PoincareSection(Periodic=PERIODIC, **settings).apply(abc(3**0.5, 64))
    for index, seed in enumerate(array(section, "Seeds")):
        exact = solve_ivp(
            lambda s, x: flows.abc(x) / np.linalg.norm(flows.abc(x)), (0, 30), seed,
            events=lambda s, x: np.sin((x[1] - 1) / 2), rtol=1e-10, atol=1e-10, max_step=0.1,
        )  # fmt: skip
        late, own = exact.t_events[0] > 5, array(section, "SeedId") == index
        crossings = exact.y_events[0][late]
        assert points(section)[own] == pytest.approx(crossings % (2 * np.pi), abs=5e-3)
        assert array(section, "Arclength")[own] == pytest.approx(exact.t_events[0][late], abs=0.1)
        assert (array(section, "Direction")[own] == -np.sign(flows.abc(crossings)[:, 1])).all()


def test_an_oblique_plane_in_a_turned_image_cuts_each_circle_twice():
    frame = Frame(np.array([100.0, -20, 3]), Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix())
    normal = frame.rotation @ [1, 2, 0.5]
    poincare = PoincareSection(PlaneOrigin=frame.origin, PlaneNormal=normal, SeedCount=(6, 6), Arclength=20)
    section = poincare.apply(linear(SWIRL, frame=frame))
    x, seeds = (
        frame.to_local(points(section)),
        frame.to_local(array(section, "Seeds"))[array(section, "SeedId")],
    )
    assert len(x) > 100
    assert abs((points(section) - frame.origin) @ normal).max() < 1e-10
    assert np.hypot(*x.T[:2]) == pytest.approx(np.hypot(*seeds.T[:2]), abs=1e-4)
    assert x[:, 2] == pytest.approx(seeds[:, 2], abs=1e-4)
    assert "left the data" in poincare.warnings[0]  # the circles through the corners


def test_bounds_place_the_seeds_of_a_turned_image_along_the_worlds_axes():
    frame = Frame(np.array([5.0, 0, 0]), Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix())
    box = dict(UseInputBounds=0, Bounds=(5.1, 5.4, -0.2, 0.2, -0.2, 0.2), PlaneOrigin=(5, 0, 0))
    section = PoincareSection(SeedCount=(3, 3), Arclength=10, **box).apply(linear(SWIRL, frame=frame))
    seeds = array(section, "Seeds")
    assert abs(seeds - [5.25, 0, 0]).max(axis=0) == pytest.approx([0.1, 0.4 / 3, 0], abs=1e-9)
    assert points(section)[:, 0].min() < 5  # the streamlines leave Bounds
    heights = [frame.to_local(x)[:, 2] for x in (points(section), seeds[array(section, "SeedId")])]
    assert heights[0] == pytest.approx(heights[1], abs=1e-4)
    saddle = linear(np.diag([-0.5, -1.5, 2.0]), frame=frame)
    assert array(ActiveFTLE(IntegrationTime=0.2, **box).apply(saddle), "FTLE") == pytest.approx(2, abs=1e-3)


def test_an_orbit_far_smaller_than_a_cell_is_given_up():
    box = dict(UseInputBounds=0, Bounds=(-0.2, 0.202, -0.2, 0.2, -0.2, 0.2), PlaneNormal=(0, 1, 0))
    poincare = PoincareSection(SeedCount=(1, 1), Arclength=1e4, **box)
    assert 0 < poincare.apply(linear(SWIRL)).GetNumberOfPoints() < 1000  # of three million
    assert "within one cell" in poincare.warnings[0]


@pytest.mark.parametrize("matrix", [-np.eye(3), np.diag([-1.0, -2, 1]), SWIRL])
def test_streamlines_that_never_cross_give_an_empty_section_and_a_warning(matrix):
    poincare = PoincareSection(SeedCount=(4, 4), Arclength=50, PlaneOrigin=(0, 0, 0.25))
    assert poincare.apply(linear(matrix)).GetNumberOfPoints() == 0
    assert "No streamline returns" in poincare.warnings[-1]


@pytest.mark.parametrize(
    ("make", "settings", "words"),
    [
        (PoincareSection, dict(PlaneNormal=(0, 0, 0)), "PlaneNormal is zero"),
        (PoincareSection, dict(PlaneOrigin=(0, 0, 9)), "misses the region"),
        (PoincareSection, dict(Arclength=5, Transient=5), "Transient"),
        (PoincareSection, dict(PlaneNormal=(1, 1, 0), PlaneOrigin=(3, 3, 3), Periodic=PERIODIC), "oblique"),
        (PoincareSection, dict(SeedCount=(10**7, 10**7)), "Lower SeedCount"),
        (ActiveFTLE, dict(Resolution=(10**7,) * 3), "Lower Resolution"),
        (ActiveFTLE, dict(Resolution=(1, 5, 5)), "Resolution is 1"),
        (ActiveFTLE, dict(IntegrationTime=1e3, Resolution=(4, 4, 4)), "Shorten IntegrationTime"),
    ],
)
def test_bad_settings_are_refused(make, settings, words):
    with pytest.raises(AfiError, match=words):
        make(**settings).apply(abc(1, 16))


@pytest.mark.parametrize(("time", "exponent"), [(0.5, 2.0), (-0.5, 1.5)])
@pytest.mark.parametrize("sampling", ["Plane", "Volume"])
def test_ftle_of_a_linear_saddle_is_its_stretching_rate(sampling, time, exponent):
    # The plane's normal is the stretching direction, which differences within the plane would miss.
    settings = dict(UseInputBounds=0, Bounds=(-0.2, 0.2) * 3, Resolution=(5, 6, 7), IntegrationTime=time)
    result = ActiveFTLE(Sampling=sampling, **settings).apply(linear(np.diag([-0.5, -1.5, 2.0])))
    assert result.GetDimensions() == ((5, 6, 1) if sampling == "Plane" else (5, 6, 7))
    assert array(result, "FTLE") == pytest.approx(exponent, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_ftle_of_any_linear_field_on_any_plane_follows_from_its_exponential(seed):
    random = np.random.default_rng(seed)
    matrix, normal = random.normal(size=(3, 3)), random.normal(size=3)
    ftle = ActiveFTLE(PlaneNormal=normal, IntegrationTime=0.6)
    result = ftle.apply(linear(matrix))
    values = array(result, "FTLE")
    known = np.isfinite(values)
    assert abs(points(result) @ normal).max() < 1e-10
    assert known.sum() > 50
    assert values[known] == pytest.approx(np.log(np.linalg.norm(expm(0.6 * matrix), 2)) / 0.6, abs=1e-3)
    assert not known[abs(points(result) @ expm(0.6 * matrix).T).max(axis=1) > 1.001].any()
    assert "leave the data" in ftle.warnings[0]


def test_the_active_ftle_of_a_beltrami_flow_is_its_backward_ftle():
    settings = dict(Periodic=PERIODIC, PlaneNormal=(1, 0, 0), Resolution=(0, 20, 30))
    active = ActiveFTLE(Field="Momentum Barrier", **settings).apply(abc(1, 32))  # Δv = −v
    time = array(active, "IntegrationTime")[0]
    assert time == pytest.approx(10 / 4**0.5, rel=0.2)
    backward = ActiveFTLE(IntegrationTime=-time, **settings).apply(abc(1, 32))
    assert active.GetBounds() == pytest.approx((0, 0, 0, 2 * np.pi, 0, 2 * np.pi))
    assert array(active, "FTLE") == pytest.approx(array(backward, "FTLE"), abs=1e-2)


def test_criteria_of_a_rigid_rotation():
    axis = np.array([1.0, -2, 2])
    result = VortexCriteria().apply(image(lambda x: np.cross(axis, x)))
    assert array(result, "Q") == pytest.approx(9)
    assert array(result, "Lambda2") == pytest.approx(-9)
    assert array(result, "AnalysedField") == pytest.approx(np.cross(axis, points(result)))


def test_criteria_of_a_burgers_vortex():
    strain, swirl = 0.7, 4.0

    def angular(r2):
        return -swirl * np.expm1(-r2) / r2

    def burgers(x):
        turning = angular(x[..., :1] ** 2 + x[..., 1:2] ** 2)
        return strain * x * [-1, -1, 2] + turning * (x @ SWIRL.T)

    result = VortexCriteria().apply(image(burgers, (-3, 3) * 3, (120, 120, 9)))
    r2 = (points(result)[:, :2] ** 2).sum(axis=1)
    rate = angular(r2)  # u_θ / r
    slope = 2 * swirl * np.exp(-r2) - rate  # ∂u_θ / ∂r
    across, split = strain**2 - rate * slope, strain * abs(slope - rate)
    middle = np.median([across - split, across + split, np.full(len(r2), 4 * strain**2)], axis=0)
    assert array(result, "Q") == pytest.approx(rate * slope - 3 * strain**2, abs=0.05)
    assert array(result, "Lambda2") == pytest.approx(middle, abs=0.05)
    assert middle.min() < -15


def test_the_velocitys_criteria_can_travel_with_another_field():
    flow = abc(1, 24)
    plain = VortexCriteria(Periodic=PERIODIC).apply(flow)
    mixed = VortexCriteria(Periodic=PERIODIC, ScoredField="Momentum Barrier").apply(flow)
    assert np.array_equal(array(mixed, "Q"), array(plain, "Q"))
    assert array(mixed, "AnalysedField") == pytest.approx(-array(flow, "velocity"), abs=1e-3)


def with_scalars(data, **functions):
    add_arrays(data.GetPointData(), {name: function(*points(data).T) for name, function in functions.items()})
    return data


def test_the_planar_error_of_circles_is_nil_against_circles_and_two_over_pi_against_lines():
    data = with_scalars(
        linear(SWIRL, shape=(81, 81, 5)),
        H=lambda x, y, z: -(x**2 + y**2),
        rings=lambda x, y, z: np.cos(x**2 + y**2) + 5 * z,  # only the slope within the plane counts
        stripes=lambda x, y, z: x,
    )
    for reference in ("rings", ""):
        assert array(PlanarErrorFilter(Reference=reference).apply(data), "PlanarError").max() < 1e-3
    curves = PlanarErrorFilter(Reference="stripes", MaxAngle=90, NumberOfIsovalues=6).apply(data)
    radius = np.sqrt(-array(curves, "IsoValue"))
    whole = radius < 1
    assert len(np.unique(array(curves, "CurveId")[whole])) == 3
    assert array(curves, "PlanarError")[whole] == pytest.approx(2 / np.pi, abs=1e-3)
    assert array(curves, "Length")[whole] == pytest.approx(2 * np.pi * radius[whole], rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_planar_error_of_straight_lines_on_any_plane_is_the_sine_between_them(seed):
    a, b, normal = np.random.default_rng(seed).normal(size=(3, 3))
    data = with_scalars(linear(SWIRL), H=lambda *x: a @ x, known=lambda *x: b @ x)
    first, second = (np.cross(normal, g) / np.linalg.norm(np.cross(normal, g)) for g in (a, b))
    angle = np.degrees(np.arccos(abs(first @ second)))
    settings = dict(Reference="known", PlaneNormal=normal, MinPoints=5)
    curves = PlanarErrorFilter(MaxAngle=angle + 0.01, **settings).apply(data)
    assert array(curves, "MeanAngle") == pytest.approx(angle) and curves.GetNumberOfCells() > 100
    assert np.unique((points(curves) @ a).round(4)) == pytest.approx(
        np.unique(array(curves, "IsoValue")), abs=1e-3
    )
    strict = PlanarErrorFilter(MaxAngle=angle - 0.01, **settings)
    assert strict.apply(data).GetNumberOfCells() == 0
    assert "No curve passes" in strict.warnings[0]


@pytest.mark.parametrize("function", [lambda x, y, z: z, lambda x, y, z: x])
def test_constant_scalars_and_short_curves_give_a_warning(function):
    planar = PlanarErrorFilter()
    assert planar.apply(with_scalars(linear(SWIRL), H=function)).GetNumberOfCells() == 0
    assert "no level curve" in planar.warnings[0]


@pytest.mark.slow
def test_poincare_points_of_a_stellarator_keep_their_flux_surface(shared_data):
    pyvista = pytest.importorskip("pyvista")
    data = pyvista.read(shared_data / "stellarator_qa.vts")
    section = PoincareSection(Vectors="B", PlaneNormal=(1, 0, 0), SeedCount=(60, 9), Arclength=100).apply(
        data
    )
    before, after = (
        pyvista.PolyData(x).sample(data)["s"] for x in (array(section, "Seeds"), points(section))
    )
    assert len(after) > 200
    assert np.median(abs(after - before[array(section, "SeedId")])) < 0.02  # s runs from 0 to 1
