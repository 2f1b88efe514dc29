"""Derivatives, smoothing and seams on plain arrays, against formulas."""

import numpy as np
import pytest

from afi_core.fields import Field, Grid, curl, gradient, inspect_seam, laplacian, smooth
from afi_core.flows import abc, antuono
from input_builders import SLOPES, linear, relative_error

CUBE = (0, 2 * np.pi) * 3


def random_grid(rng):
    return Grid(tuple(np.cumsum(rng.uniform(0.5, 1.5, rng.integers(6, 16))) for _ in range(3)))


@pytest.mark.parametrize("endpoint", [False, True])
def test_periodic_axes_are_spectral(endpoint):
    grid = Grid.uniform(CUBE, (7, 8, 9), (1, 1, 1), endpoint)
    v = antuono(grid.points())
    assert abs(laplacian(grid, v) + 3 * v).max() < 1e-12
    assert abs(curl(grid, abc(grid.points())) - abc(grid.points())).max() < 1e-12


def test_stretched_axes_converge_at_high_order():
    def error(count):
        s = np.linspace(0, 1, count)
        grid = Grid((np.tanh(2 * s - 1), np.sinh(2 * s), 2 * s))
        v = abc(grid.points())
        return relative_error(laplacian(grid, v), -v)

    coarse, fine = error(21), error(41)
    assert np.log2(coarse.max() / fine.max()) > 3.5  # at the ends
    assert np.log2(np.median(coarse) / np.median(fine)) > 6.5


def test_chebyshev_axes_are_spectral():
    grid = Grid((3 - 2 * np.cos(np.linspace(0, np.pi, 20)),) * 3)
    v = abc(grid.points())
    assert abs(laplacian(grid, v) + v).max() < 1e-10
    assert abs(curl(grid, v) - v).max() < 1e-11


def test_an_uneven_periodic_axis_wraps():
    s = np.arange(32) * 2 * np.pi / 32
    grid = Grid((s + 0.3 * np.sin(s),) * 3, (2 * np.pi,) * 3)
    v = abc(grid.points())
    assert relative_error(laplacian(grid, v), -v).max() < 1e-5


@pytest.mark.parametrize("seed", range(8))
def test_linear_fields_are_exact_whatever_the_grid_and_the_gaps(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng)
    v = linear(grid.points())
    v[rng.random(grid.shape) < 0.08] = np.nan
    slopes, second = gradient(Field(grid, v)), laplacian(grid, v)
    assert np.isfinite(second).mean() > 0.5
    assert np.nanmax(abs(slopes - SLOPES)) < 1e-10
    assert np.nanmax(abs(second)) < 1e-9
    assert np.isnan(slopes[np.isnan(v)]).all() and np.isnan(second[np.isnan(v)]).all()
    np.testing.assert_allclose(smooth(grid, v, rng.uniform(0.3, 3)), v, atol=1e-8)


def test_stencils_do_not_reach_across_a_wall():
    grid = Grid.uniform(CUBE, (48, 24, 24), (1, 1, 1), endpoint=False)
    v = abc(grid.points())
    v[21:40] *= -5
    v[[20, 40]] = np.nan
    result = laplacian(grid, v)
    assert np.array_equal(np.isnan(result), np.isnan(v))
    assert np.nanmax(abs(result + v)) < 0.005


def test_two_points_in_a_row_give_no_second_derivative():
    grid = Grid.uniform(CUBE, (9, 9, 9))
    v = abc(grid.points())
    v[2] = np.nan
    assert np.isnan(laplacian(grid, v)[:2]).all()
    assert np.isfinite(curl(grid, v)[:2]).all()


def test_smoothing_damps_a_wave_as_a_gaussian_does():
    grid = Grid.uniform(CUBE, (20, 20, 20), (1, 1, 1), endpoint=False)
    v = abc(grid.points())
    np.testing.assert_allclose(smooth(grid, v, 1.5), v * np.exp(-0.5 * (1.5 * np.pi / 10) ** 2), atol=1e-3)


def lines_along_x(flow, nodes):
    across = np.linspace(0.1, 5, 7)
    return flow(Grid((nodes, across, across)).points()).reshape(len(nodes), -1, 3)


@pytest.mark.parametrize("flow", [abc, antuono])
@pytest.mark.parametrize("count", [12, 33, 300])
@pytest.mark.parametrize("repeat", [False, True])
@pytest.mark.parametrize("spin", [0.0, 0.7])
def test_the_period_and_the_jump_are_found(flow, count, repeat, spin):
    nodes = np.arange(count + repeat) * 2 * np.pi / count
    lines = lines_along_x(lambda x: flow(x) + np.cross([0, 0, spin], x), nodes)
    seam = inspect_seam(nodes, lines.astype(np.float32).astype(float))
    assert seam.joins and seam.period == pytest.approx(2 * np.pi)
    np.testing.assert_allclose(seam.jump, [0, 2 * np.pi * spin, 0], atol=1e-5 if count > 12 else 0.02)
    assert (seam.jumps, seam.evident) == (spin > 0, not spin)
    unclaimed = inspect_seam(nodes, lines.astype(np.float32).astype(float), claimed=False)
    assert unclaimed.evident == seam.evident and (spin or unclaimed.period == seam.period)


def test_ends_that_mirror_each_other_are_no_repeat():
    nodes = (np.arange(16) + 0.5) * np.pi / 8
    seam = inspect_seam(
        nodes, lines_along_x(lambda x: np.cos(x[..., :1]) * np.sin(x[..., 1:2] + [0, 1, 2]), nodes)
    )
    assert seam.period == pytest.approx(2 * np.pi)


def test_ends_that_do_not_join_are_told():
    part = np.linspace(0, 4, 30)
    assert not inspect_seam(part, lines_along_x(antuono, part)).joins
    walls = -np.cos(np.linspace(0, np.pi, 33))
    channel = inspect_seam(walls, lines_along_x(lambda x: (1 - x[..., :1] ** 2) * [1, 0, 0], walls))
    assert not channel.joins and not channel.evident
