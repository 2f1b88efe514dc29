"""The fast preset, on swirls that leak. The true field judges the surfaces, and formulas the turns."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

from afi_core import Field, Grid
from afi_core.elliptic import Galerkin, window_round
from afi_core.fields import Knots, SplinePatch, norm, unit
from afi_core.runtime import Band
from afi_core.surfaces import VortexLevelSets
from afi_core.vortices import solve_automatic
from afi_core.vortices.assess.batch_turns import count_turns
from afi_vtk.outputs import contour
from checks import Sheet

GRID = Grid.uniform([-2, 2] * 3, (48, 48, 48))


def leaky_swirl(points):
    """A swirl of finite length, with a stream along it that spreads. No closed surface is invariant."""
    x, y, z = np.moveaxis(points, -1, 0)
    rate = 6 * np.exp(-4 * (x * x + y * y) - z * z)
    return np.stack([-y * rate - 0.15 * x, x * rate - 0.15 * y, 0.3 * z], axis=-1)


def ball(cell, origin=(0, 0, 0), side=21):
    """H = 2 − r², where r is 1 on the edge, seven knots from the middle."""
    middle = np.full(3, side // 2)
    knots = Knots(
        origin - cell @ middle, cell, (side,) * 3, np.zeros(3, bool), np.array(origin), np.zeros((3, 3))
    )
    values = 2 - (np.moveaxis(np.indices(knots.shape), 0, -1) - middle) ** 2 @ np.ones(3) / 49
    levels = 2 - np.linspace(1, 0.01, 21) ** (2 / 3)
    return SplinePatch(knots, values.astype(np.float32), values > 0.6, levels, np.ones(21))


@pytest.mark.parametrize("seed", range(3))
def test_a_leaky_swirl_in_any_pose_and_units_gets_one_closed_convex_surface(seed):
    turn, scale = Rotation.random(random_state=seed).as_matrix(), 1e4 ** (seed - 1)

    def flow(points):
        return leaky_swirl(points / scale @ turn) @ turn.T

    grid = Grid.uniform(scale * GRID.bounds, GRID.shape)
    field = Field(grid, flow(grid.points()))
    (patch,) = solve_automatic(field, fast=True).patches
    (surface,) = VortexLevelSets.of(patch, field, contour, None, 10_000)(0.025)
    assert surface.closed and surface.convexity_deficiency < 0.2
    assert norm(surface.centre) < 0.15 * scale
    assert surface.volume > 0.1 * scale**3
    assert Sheet.facet_angle(surface, flow) < 5
    assert 1 <= patch.turns[0] < patch.turns[-1]


def test_turns_in_a_helical_stream_are_the_chord_over_the_pitch():
    pitch, stretches = 1.5, (1.0, 2.0, 0.05)

    def helical(points):
        x, y = points[:, 0], points[:, 1]
        return np.column_stack([-y, x, np.full(len(x), pitch / (2 * np.pi))])

    patches = [ball(np.diag([0.2, 0.2, 0.3 * s]), (0, 0, 9 * i)) for i, s in enumerate(stretches)]
    *long, flat = count_turns(patches, helical)
    for patch, stretch in zip(long, stretches):
        diameter = 2 * 2 ** (1 / 3) * 7 * 0.3 * stretch  # of twice the volume
        assert 0.85 < patch.turns[-1] * pitch / diameter < 1.02  # the last step each way is not counted
        assert 0.55 < patch.turns[0] * pitch / diameter < 1.02  # from the waist, or from near a pole
    assert flat is None
    np.testing.assert_allclose(count_turns(patches[1:2], helical)[0].turns, long[1].turns, rtol=1e-3)
    assert count_turns(patches[:1], np.ones_like) == [None]


@pytest.mark.parametrize("seed", range(4))
def test_a_quick_hull_decides_as_the_whole_one_does(seed):
    random, patch = np.random.default_rng(seed), ball(np.diag([1, 0.5, 0.2]) / 7)
    bumps = gaussian_filter(random.normal(size=patch.knots.shape), 1.5) * seed
    patch = replace(patch, coefficients=patch.coefficients + bumps)
    surface = VortexLevelSets.of(patch, Field(GRID, GRID.points()), contour, None, 5000)(0.5)[0]
    for limit in surface.convexity_deficiency + np.array([-0.1, -0.01, -0.001, 0.001, 0.01, 0.2]):
        assert surface.is_convex_within(limit) == (limit > surface.convexity_deficiency)


def test_even_triangles_lie_on_the_same_level_and_follow_the_field_better():
    def flow(points):
        return np.cross([0.3, 0.5, 1], points)

    field = Field(GRID, flow(GRID.points()))
    plain = VortexLevelSets.of(ball(np.eye(3) / 7), field, contour, None, 3000)
    (rough,), (even,) = plain(0.3), replace(plain, even=True)(0.3)
    assert even.topology == rough.topology == (True, 0, 2)
    np.testing.assert_allclose(norm(even.points), norm(rough.points).mean(), rtol=1e-3)
    assert Sheet.facet_angle(even, flow) < 0.8 * Sheet.facet_angle(rough, flow)


@pytest.mark.parametrize(("fails", "tolerance"), [(False, 1e-3), (True, 0.02)])
def test_single_precision_gives_the_same_fit_even_if_its_factor_fails(fails, tolerance, monkeypatch):
    def solve(band, entries, right, solve=Band.solve):
        if fails and entries.dtype == np.float32:
            raise np.linalg.LinAlgError
        return solve(band, entries, right)

    monkeypatch.setattr(Band, "solve", solve)
    window = window_round(np.zeros((1, 3)), np.eye(3), 6, np.zeros(3), np.inf)
    solved = []
    for precision in (np.float64, np.float32):
        galerkin = Galerkin(window, precision)
        along = unit(np.cross([0, 0, 1], window.knots.points(galerkin.samples))).reshape(-1, 8, 3)
        tensor = 1e3 * (along[..., None] * along[..., None, :] + 1e-3 * np.eye(3)).transpose(2, 3, 0, 1)
        solved.append(galerkin.solve(tensor.astype(precision), np.ones((len(along), 8)))[0])
    assert abs(solved[1]).max() == 1
    assert abs(solved[1] - solved[0]).max() < tolerance


def test_a_vortex_through_a_thin_periodic_slab_is_one_periodic_tube():
    def flow(points):
        x, y = points[..., 0], points[..., 1]
        rate = np.exp(-4 * (x * x + y * y))
        return np.stack([-y * rate, x * rate, 0.05 * rate], axis=-1)

    grid = Grid.uniform([-1, 1, -1, 1, 0, 0.25], (28, 28, 4), (0, 0, 1))
    field = Field(grid, flow(grid.points()))
    (patch,) = solve_automatic(field, 6, fast=True).patches
    (surface,) = VortexLevelSets.of(patch, field, contour, None, 3000)(0.1)
    np.testing.assert_allclose(abs(surface.wraps), [[0, 0, 0.25]], atol=1e-9)
    assert np.ptp(norm(surface.points[:, :2])) < 0.02
