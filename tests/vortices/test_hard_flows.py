"""Kinds of flow that defeat a search of the whole domain at one scale. Each has a known answer."""

import re
import sys

import numpy as np
import pytest
import pyvista as pv

from afi_core import Grid
from afi_core.parallel.forks import Fork
from afi_vtk import ApproximateFirstIntegral, InvarianceErrorFilter
from checks import families, image_of, sheets
from input_builders import RING_RADII, TURN, filled, ring

pytestmark = pytest.mark.integration


def outermost(data, **settings):
    """The largest member of each family."""
    found = sheets(InvarianceErrorFilter(NumberOfIsovalues=6).apply(integral_of(data, **settings)))
    assert all(sheet["RoundAngle"] < 2 for sheet in found)
    return [min(family, key=lambda sheet: sheet["IsoValue"]) for family in families(found)]


def integral_of(data, **settings):
    return ApproximateFirstIntegral(**settings).apply(data)


def owners(surfaces, point):
    return [int(sheet["FamilyId"]) for sheet in surfaces if sheet.encloses(point)]


def about_z(points, radial, round_, axial):
    """A vector from its cylindrical components."""
    turn = np.exp(1j * np.arctan2(points[..., 1], points[..., 0])) * (radial + 1j * round_)
    return np.stack([turn.real, turn.imag, axial + 0 * turn.real], axis=-1)


def smoke_ring(points):
    """Swirling tori round the unit circle, out to half its radius. Beyond, all is still."""
    r, z = np.hypot(points[..., 0], points[..., 1]) + 1e-9, points[..., 2]
    rate = np.maximum(1 - 4 * ((r - 1) ** 2 + z * z), 0) ** 2 / r
    return about_z(points, -z * rate, 0.4 * rate, (r - 1) * rate)


def mesh_of(points, flow):
    return filled(pv.StructuredGrid(*np.moveaxis(points, -1, 0)), flow)


def test_a_ring_of_a_few_cells_is_found_beside_one_five_times_as_large():
    def flow(x):
        return smoke_ring(x) + smoke_ring((x - [0.1, 0, 0.9]) @ TURN / 0.2) @ TURN.T + [0.002, 0, 0.001]

    large, small = outermost(image_of(flow, [-1.6, 1.6, -1.6, 1.6, -0.6, 1.3], (110, 110, 66)))
    assert owners([large, small], (1, 0, 0)) == [large["FamilyId"]]
    assert owners([large, small], [0.1, 0, 0.9] + 0.2 * TURN[:, 0]) == [small["FamilyId"]]


@pytest.mark.parametrize("kind", ["structured", "unstructured"])
def test_a_ring_is_found_where_the_mesh_is_fine_in_a_domain_300_times_as_wide(kind):
    axis = np.linspace(-1, 1, 45)
    axes = [scale * axis + 400 * axis**21 for scale in (2.2, 2.2, 1.0)]
    mesh = mesh_of(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1), smoke_ring)
    (torus,) = outermost(mesh if kind == "structured" else mesh.cast_to_unstructured_grid())
    assert torus.euler == 0
    assert torus.encloses((0, 1, 0))


def test_the_vortices_are_the_same_for_any_number_of_forks_or_threads(use_pool, monkeypatch):
    def flow(x):
        return sum(smoke_ring(x - [0, 0, z]) for z in (-0.55, 0.55)) + np.array([0.002, 0, 0.001])

    def outcome(fork, outcome=Fork.outcome):
        answers.append(outcome(fork))
        return answers[-1]

    # The work of a fork that gives no answer is done again in a thread, which would hide the failure.
    answers = []
    monkeypatch.setattr(Fork, "outcome", outcome)
    image, results = image_of(flow, [-1.6, 1.6, -1.6, 1.6, -1.2, 1.2], (30, 30, 24)), []
    for cores, forks in ((1, False), (3, False), (3, sys.platform == "linux")):
        use_pool(cores, forks)
        results.append(outermost(image, Order=6))
    assert bool(answers) == (sys.platform == "linux") and all(answers)
    assert [len(result) for result in results] == [2, 2, 2]
    assert [owners(results[0], (1, 0, z)) for z in (-0.55, 0.55)] in ([[0], [1]], [[1], [0]])
    for one, *others in zip(*results):
        assert all(np.array_equal(one.points, other.points) for other in others)
        assert all(one["Drift"] == other["Drift"] for other in others)


def test_stretching_and_turning_the_domain_keeps_the_vortex():
    points, shares = Grid.uniform((0, 2, 0, 1.5, 0, 1), (32, 30, 28)).points(), []
    for matrix in (np.eye(3), TURN @ np.diag([200, 30, 1]) @ TURN):
        (torus,) = outermost(
            mesh_of(points @ matrix.T, lambda x, m=matrix: ring(x @ np.linalg.inv(m).T) @ m.T)
        )
        shares.append(torus["Volume"] / np.linalg.det(matrix) / (4 / 3 * np.pi * RING_RADII.prod()))
    assert shares[1] == pytest.approx(shares[0], rel=0.15)
    assert 0.6 < min(shares) <= max(shares) < 1


def test_equal_cells_between_cylinders_come_out_equal():
    def flow(x):
        r, z = np.hypot(x[..., 0], x[..., 1]), x[..., 2]
        across, along = np.pi * (r - 1.5), np.pi * z
        radial, axial = -(np.sin(across) ** 2) * np.cos(along), np.sin(2 * across) * np.sin(along)
        return about_z(x, 0.2 * radial / r, 2.5 - r, 0.2 * axial / r)

    r, turn, z = np.meshgrid(
        np.linspace(1.5, 2.5, 14), np.linspace(0, 2 * np.pi, 61), np.linspace(0, 3, 37), indexing="ij"
    )
    cells = outermost(mesh_of(np.stack([r * np.cos(turn), r * np.sin(turn), z], axis=-1), flow))
    assert sorted(owner for z in (0.5, 1.5, 2.5) for owner in owners(cells, (2, 0, z))) == [0, 1, 2]
    volumes = [cell["Volume"] for cell in cells]
    assert len(volumes) == 3
    assert min(volumes) > max(0.88 * max(volumes), 0.5 * 4 * np.pi)


def test_an_island_and_the_core_beside_it_are_families_inside_a_third():
    def flow(x):
        """ψ = r²/10 − r⁴/8 + r² cos(2θ − z)/80 is constant along it."""
        r, phase = np.hypot(x[..., 0], x[..., 1]), 2 * np.arctan2(x[..., 1], x[..., 0]) - x[..., 2]
        return about_z(x, r * np.sin(phase) / 40, r / 2 + r / 5 - r**3 / 2 + r * np.cos(phase) / 40, 1.0)

    found = outermost(image_of(flow, [-1.1, 1.1, -1.1, 1.1, 0, 2 * np.pi], (48, 48, 41)), Periodic=(0, 0, 1))
    outer, *inner = found
    assert [sheet["ParentId"] for sheet in found] == [-1, outer["FamilyId"], outer["FamilyId"]]
    # The island's core is at r² = 0.45, and ψ has a saddle at r² = 0.35.
    core, island = sorted((np.hypot(*sheet.points[:, :2].T) for sheet in inner), key=np.mean)
    assert core.max() < 0.35**0.5
    assert 0.35 < island.min() < 0.45**0.5 < island.max()


@pytest.mark.parametrize("turns", [2.5, 9])
def test_a_vortex_along_a_fast_stream_is_found_once_from_face_to_face(turns):
    def flow(x):
        r = np.hypot(x[..., 0], x[..., 1])
        return about_z(x, 0, r / (1 + r * r), 60 / (2 * np.pi * turns))

    (tube,) = outermost(image_of(flow, [-3.2, 3, -3, 3.3, 0, 60], (36, 36, 20)))
    assert np.ptp(tube.points[:, 2]) > 0.99 * 60
    radius = np.hypot(*tube.points[:, :2].T).mean()
    assert tube["Turns"] == pytest.approx(turns / (1 + radius**2), rel=0.25)


def test_eddies_in_a_thin_layer_are_found_and_the_current_beside_them_is_not():
    centres = np.array([150 + 110j, 430 + 290j])

    def flow(x):
        place, decay = x[..., 0] + 1j * x[..., 1], np.exp(x[..., 2])
        offsets = (place[..., None] - centres) / 45
        both = 0.02 + 0.2 * np.exp(-(((x[..., 1] - 200) / 25) ** 2)) + 0j
        both += decay * (1j * offsets * [1, -0.8] * np.exp(-(abs(offsets) ** 2))).sum(axis=-1)
        return np.stack([both.real, both.imag, 0 * decay], axis=-1)

    found = outermost(image_of(flow, [0, 600, 0, 400, -1, 0], (75, 50, 10)))
    assert len(found) == 2
    assert sorted(owner for c in centres for owner in owners(found, (c.real, c.imag, -0.5))) == [0, 1]


def test_a_thin_ring_of_closed_streamlines_in_still_fluid_comes_out_whole():
    def flow(x):
        r, z = np.hypot(x[..., 0], x[..., 1]) + 1e-9, x[..., 2]
        rate = np.maximum(1 - 36 * ((r - 1) ** 2 + z * z), 0) ** 2 / r
        return about_z(x, -z * rate, 0, (r - 1) * rate)

    (torus,) = outermost(image_of(flow, [-1.25, 1.25, -1.25, 1.25, -0.25, 0.25], (76, 76, 16)))
    assert torus.euler == 0
    distances = np.hypot(np.hypot(*torus.points[:, :2].T) - 1, torus.points[:, 2])
    # Any bundle of closed streamlines is a streamsurface, so the tube may have a waist.
    assert 1 / 30 < distances.min() < distances.max() < 1 / 6
    assert np.median(distances) > 0.08


def test_a_ring_whose_streamlines_close_after_one_turn_and_one_lap_is_a_vortex():
    def flow(x):
        """A tokamak with q = 1 throughout: each field line is a tilted loop."""
        r, z = np.hypot(x[..., 0], x[..., 1]) + 1e-9, x[..., 2]
        squares = np.minimum((r - 1) ** 2 + z * z, 0.16)
        return about_z(x, -z, np.sqrt(1 - squares), r - 1) * ((1 - squares / 0.16) / r)[..., None]

    (torus,) = outermost(image_of(flow, [-1.5, 1.5, -1.5, 1.5, -0.5, 0.5], (56, 56, 20)))
    assert torus.euler == 0
    assert torus.encloses((0, 1, 0))


@pytest.mark.parametrize("smoothing", [0, 1])
def test_noise_round_a_ring_is_no_vortex_even_when_it_is_smoothed(smoothing):
    def flow(x):
        return smoke_ring(x) + np.random.default_rng(3).normal(0, 0.002, x.shape)

    data = image_of(flow, [-2.2, 2.2, -2.2, 2.2, -1, 1], (56, 56, 26))
    (torus,) = outermost(data, Smoothing=smoothing)
    assert torus.encloses((1, 0, 0))


def test_the_message_counts_the_rejected_candidates_and_says_why():
    def thread(x):
        r = np.hypot(x[..., 0], x[..., 1])
        return about_z(x, 0, r * np.exp(-((r / 0.4) ** 2)), 0) + np.array([0.1, 0, 0])

    integral = ApproximateFirstIntegral()
    integral.apply(image_of(thread, [-3, 3.1, -3.1, 3, -3, 3], 30))
    message = integral.warnings[-1]
    assert re.search(r"No vortex was found\. Of the candidates, \d+ had no surfaces", message)
