"""The interpolants against formulas, and against each other."""

import numpy as np
import pytest

from afi_core import flows
from afi_core.fields import Field, Grid, Spline, Trilinear


@pytest.mark.parametrize("scale", [1e-60, 1.0, 1e60])
def test_the_fast_sampler_reproduces_a_linear_field_on_uneven_axes(scale):
    random = np.random.default_rng(0)
    grid = Grid(tuple(1e6 + np.cumsum(random.uniform(0.1, 0.4, count)) for count in (5, 7, 6)))
    slopes = scale * random.normal(size=(3, 3))
    sampler = Trilinear(Field(grid, (grid.points() - 1e6) @ slopes))
    x = grid.lower + grid.spans * random.random((20_000, 3))
    np.testing.assert_allclose(sampler(x), (x - 1e6) @ slopes, atol=3e-6 * scale)
    assert np.isnan(sampler(np.array([grid.lower - 0.01, [np.nan] * 3, [np.inf] * 3]))).all()
    assert sampler(np.zeros((0, 3))).shape == (0, 3)


@pytest.mark.parametrize("endpoint", [False, True])
def test_the_fast_sampler_agrees_with_the_exact_one_across_seams_and_round_a_hole(endpoint):
    grid = Grid.uniform((0, 2 * np.pi) * 3, (12, 12, 12), (1, 1, 0), endpoint)
    vectors = flows.abc(grid.points())
    vectors[4, 5, 6] = np.nan
    field, x = Field(grid, vectors), np.random.default_rng(0).uniform(-8, 8, (5000, 3))
    np.testing.assert_allclose(Trilinear(field)(x), field.at(x), atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_spline_reproduces_cubics_on_uneven_axes(seed):
    random = np.random.default_rng(seed)
    grid = Grid(tuple(np.cumsum(random.uniform(0.1, 0.4, random.integers(4, 9))) for _ in range(3)))
    weights, scale = random.normal(size=(4, 4, 4, 3)), 10.0 ** random.integers(-60, 60)

    def cubic(x):
        return scale * np.moveaxis(np.polynomial.polynomial.polyval3d(*np.moveaxis(x, -1, 0), weights), 0, -1)

    spline = Spline(Field(grid, cubic(grid.points())))
    x = np.r_[grid.lower + grid.spans * random.random((3000, 3)), grid.points().reshape(-1, 3)]
    assert abs(spline(x) - cubic(x)).max() < 2e-6 * abs(cubic(x)).max()
    assert np.isnan(spline(np.array([grid.lower - 0.01, [np.nan] * 3]))).all()


@pytest.mark.parametrize("endpoint", [False, True])
def test_the_periodic_spline_converges_at_fourth_order(endpoint):
    x = np.random.default_rng(0).uniform(-20, 20, (2000, 3))
    grids = [Grid.uniform((1, 1 + 2 * np.pi) * 3, (n + endpoint,) * 3, (1, 1, 1), endpoint) for n in (12, 24)]
    coarse, fine = (abs(Spline(Field(g, flows.abc(g.points())))(x) - flows.abc(x)).max() for g in grids)
    assert 14 < coarse / fine < 19


def test_the_spline_is_missing_only_where_the_nearest_node_is():
    grid = Grid.uniform((0, 8) * 3, (9, 9, 9))
    vectors = np.ones((9, 9, 9, 3))
    vectors[4, 4, 4] = np.nan
    x = np.random.default_rng(0).uniform(0, 8, (5000, 3))
    values, touching = Spline(Field(grid, vectors))(x), (abs(x - 4) < 0.5).all(axis=1)
    assert np.isnan(values[touching]).all()
    assert np.allclose(values[~touching], 1)
