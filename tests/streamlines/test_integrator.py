"""The integrator against closed forms and SciPy, on fields and on plain functions."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from afi_core import AfiError, Field, Grid, flows
from afi_core.fields import Trilinear, unit
from afi_core.streamlines import Tracer, advance, streamline_evidence
from afi_core.surfaces import LevelSets
from afi_vtk.outputs import contour


def spin(x):
    return np.cross([0, 0, 1.0], x)


def stream(x):
    return np.zeros_like(x) + np.array([0, 0, 1.0])


def test_a_runge_kutta_step_is_of_fourth_order_and_keeps_nan():
    start = np.array([[1.0, 0, 0], [np.nan] * 3])
    ends = [advance(spin, start, h) for h in (0.2, np.full((2, 1), 0.1))]
    errors = [np.linalg.norm(end[0] - [np.cos(h), np.sin(h), 0]) for end, h in zip(ends, (0.2, 0.1))]
    assert errors[0] / errors[1] == pytest.approx(32, rel=0.01)
    assert np.isnan(ends[0][1]).all()


def test_each_row_takes_its_own_step():
    steps = np.array([0.1, -0.2, 0.0])
    ends = advance(spin, np.tile([1.0, 0, 0], (3, 1)), steps)
    np.testing.assert_allclose(ends, np.column_stack([np.cos(steps), np.sin(steps), 0 * steps]), atol=1e-5)


@pytest.mark.parametrize("stretched", [False, True])
def test_the_tracer_agrees_with_scipy(stretched):
    even = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    grid = Grid((even, even + 0.3 * np.sin(even) * stretched, even), (2 * np.pi,) * 3)
    seeds = np.random.default_rng(0).uniform(-7, 7, (12, 3))
    exact = solve_ivp(
        lambda _, x: unit(flows.abc(x.reshape(-1, 3))).ravel(), (0, 4), seeds.ravel(), rtol=1e-9
    )
    ends = Tracer(Field(grid, flows.abc(grid.points()))).ends(seeds, np.full(12, 4.0))
    np.testing.assert_allclose(ends, exact.y[:, -1].reshape(-1, 3), atol=0.01)


def test_the_tracer_follows_a_function_until_it_is_nan():
    def walled(x):
        return np.where(x[:, 1:2] < 1.5, spin(x), np.nan)

    ends = Tracer(walled, cell=0.05).ends(np.array([[1.0, 0, 0], [2.0, 0, 0]]), np.full(2, np.pi))
    np.testing.assert_allclose(ends, [[-1, 0, 0], [np.nan] * 3], atol=1e-4)
    with pytest.raises(AfiError, match="size of a cell"):
        Tracer(walled)


@pytest.mark.parametrize(("flow", "drifts", "retention"), [(spin, False, 1), (stream, True, 0)])
def test_evidence_is_the_same_from_a_field_its_sampler_and_its_formula(flow, drifts, retention):
    grid = Grid.uniform((-2, 2) * 3, (41, 41, 41))
    field = Field(grid, flow(grid.points()))
    spheres = LevelSets(grid, np.linalg.norm(grid.points(), axis=-1), field, contour)(0.43)
    evidence = streamline_evidence(spheres, field)
    assert (evidence[0, 0] > 0.02, evidence[0, 1]) == (drifts, retention)
    np.testing.assert_array_equal(streamline_evidence(spheres, Trilinear(field)), evidence)
    np.testing.assert_allclose(streamline_evidence(spheres, flow, cell=0.1), evidence, atol=1e-3)
