"""The steps of the search for vortex tubes, each against a dense or an exact result."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from afi_core import Field, Grid, flows
from afi_core.tubes import GridMesh, criteria
from afi_core.tubes.integral import SOLVER_TOLERANCE, first_integral, solve_screened
from afi_core.tubes.swirl import measure_swirl
from afi_vtk.outputs import contour
from tube_flows import gaussian


def mesh_of(flow, grid):
    return GridMesh(Field(grid, flow(grid.points())), contour)


@pytest.mark.parametrize("seed", range(3))
def test_the_iteration_agrees_with_a_dense_solve(seed):
    rng = np.random.default_rng(seed)
    derivative = 10 * rng.normal(size=(50, 60)) * (rng.random((50, 60)) < 0.06)
    source = rng.random(60)
    exact = np.linalg.solve(np.eye(60) + derivative.T @ derivative, source)
    error = solve_screened(sparse.csr_matrix(derivative), source) - exact
    assert np.linalg.norm(error) < SOLVER_TOLERANCE * np.linalg.norm(exact)


def test_gradients_on_a_stretched_grid_converge_at_fourth_order():
    def error(count):
        even = np.linspace(0, 1, count)
        grid = Grid((2 * even + even**2, 3 * even, 3 * even), (0.0, 0.0, 0.0))
        mesh, points = mesh_of(flows.abc, grid), grid.points()
        computed = np.concatenate([mesh.gradients(part) for part in mesh.parts()]).reshape(*grid.shape, 3, 3)
        exact = np.stack([flows.abc(points + h) - flows.abc(points - h) for h in 1e-5 * np.eye(3)], -1) / 2e-5
        return abs(computed - exact)[2:-2, 2:-2, 2:-2].max()

    assert np.log2(error(13) / error(25)) > 3.6


@pytest.mark.parametrize("seed", range(5))
def test_the_swirl_of_a_linear_flow_is_that_of_its_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    spin = rng.normal(size=3)
    gradient = 0.3 * rng.normal(size=(3, 3)) + np.cross(np.eye(3), 2 * spin / np.linalg.norm(spin))
    gradient -= np.trace(gradient) / 3 * np.eye(3)
    mesh = mesh_of(lambda x: x @ gradient.T, Grid.uniform([0, 1] * 3, (5, 6, 7)))
    swirl, (values, vectors) = measure_swirl(mesh), np.linalg.eig(gradient)
    axis = vectors[:, abs(values.imag).argmin()].real
    assert len(swirl.nodes) == mesh.size
    assert swirl.strength * mesh.rate_scale == pytest.approx(values.imag.max(), rel=1e-5)
    assert swirl.axis @ axis * np.sign(axis @ spin) == pytest.approx(1, abs=1e-5)


def test_h_evens_out_the_swirl_along_vortex_lines_and_not_across_them():
    grid = Grid.uniform([-1, 1, -1, 1, 0, 2], (31, 31, 61))
    mesh = mesh_of(gaussian, grid)
    swirl = measure_swirl(mesh)
    z = mesh.points(swirl.nodes)[:, 2]
    rippled = replace(
        swirl, strength=(swirl.strength * np.sqrt(1 + 0.5 * np.sin(6 * np.pi * z))).astype("f4")
    )
    ratios = first_integral(mesh, rippled) / swirl.strength**2
    on_core = (swirl.strength > 0.7 * swirl.strength.max()) & (abs(z - 1) < 0.4)
    assert on_core.sum() > 100
    assert ratios[on_core] == pytest.approx(1, abs=0.1)


def basins(**changes):
    """The measures of two basins: a strong, clean vortex, and one that differs from it by the `changes`."""
    clean = {
        "nodes": 500,
        "strength": 1.0,
        "peak_strength": 1.5,
        "resolved_strength": 1.3,
        "rigidity": 0.9,
        "noise": 0.01,
        "gradient": 1.6,
        "surrounding_gradient": 1.0,
        "fourth_moment": 0.01,
    }
    return criteria.Measures(**{key: np.array([a, changes.get(key, a)]) for key, a in clean.items()})


WEAK = {"strength": 0.1, "peak_strength": 0.15, "resolved_strength": 0.13, "gradient": 0.16, "noise": 0.001}
WEAK["fourth_moment"] = 1e-6


@pytest.mark.parametrize(
    ("changes", "accepted"),
    [
        ({}, True),
        ({"nodes": 8}, False),
        ({"noise": 0.5}, False),
        ({"rigidity": 0.2}, False),
        ({**WEAK, "surrounding_gradient": 0.2}, False),
        ({**WEAK, "surrounding_gradient": 0.02}, True),
        ({"resolved_strength": 0.4}, False),
        ({"fourth_moment": 1.0}, True),
    ],
    ids=[
        "equal",
        "unresolved",
        "noisy",
        "sheared",
        "weak among others",
        "weak but isolated",
        "speck",
        "dense",
    ],
)
def test_each_criterion_decides_by_itself(changes, accepted):
    assert criteria.accept(basins(**changes)).tolist() == [True, accepted]


@pytest.mark.parametrize("changes", [{"noise": 0.15}, {"gradient": 4.0}])
def test_a_tube_near_the_noise_or_in_a_thin_layer_is_shown_but_not_distinct(changes):
    assert criteria.accept(basins(**changes)).all()
    assert criteria.is_distinct(basins(**changes)).tolist() == [True, False]
