"""The appendices' solvers against dense linear algebra on the paper's own complex matrix C."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import linalg

from afi_core import flows
from afi_core.errors import AfiError
from afi_core.fields import Field, Grid, unit
from afi_core.published import published_operator, solve_variant
from afi_core.published.ridge import FOLDS, PAPER_LAMBDAS, folds, validation_errors
from afi_core.published.tall_svd import singular_pairs
from afi_vtk import AnalyticFlow, ApproximateFirstIntegral, ConvergenceStudy, InvarianceErrorFilter
from afi_vtk import vtk_api as vtk

ORDER = 3


def random_field(seed):
    random = np.random.default_rng(seed)
    sides = np.sort(random.uniform(-3, 3, (3, 2)), axis=1) + np.array([0, 1])
    grid = Grid.uniform(sides, random.integers(9, 16, 3))
    return Field(grid, flows.abc(grid.points()) + random.normal(size=(*grid.shape, 3)))


def abc_field(n, a=3**0.5):
    grid = Grid.uniform((0, 2 * np.pi) * 3, (n, n, n))
    return Field(grid, flows.abc(grid.points(), a))


def dense(field, order=ORDER):
    """The integer wavevectors (n, 3), e^{ik·x} (m, n) and C (m, n). Row n − 1 − j of the first is −k_j."""
    ball = np.array([k for k in itertools.product(range(-order, order + 1), repeat=3) if any(k)])
    ball = ball[(ball**2).sum(axis=1) <= order**2]
    k = 2 * np.pi * ball / field.grid.lengths
    waves = np.exp(1j * (field.grid.points().reshape(-1, 3) - field.grid.lower) @ k.T)
    return ball, waves, waves * (field.vectors.reshape(-1, 3) @ k.T)


def values(variant, field):
    return variant.solution.sample(field.grid)[0].ravel()


def dense_ridge(ball, matrix, weight):
    fixed = (ball**2).sum(axis=1) == 1
    u, sigma, vh = np.linalg.svd(matrix[:, ~fixed], full_matrices=False)
    h = np.ones(len(ball), complex)
    h[~fixed] = vh.conj().T @ (sigma / (sigma**2 + weight) * (u.conj().T @ -matrix[:, fixed].sum(axis=1)))
    return h


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("solver", ["Complex", "SVD"])
def test_h_is_the_last_right_singular_vector(solver, seed):
    field = random_field(seed)
    _, waves, matrix = dense(Field(field.grid, unit(field.vectors)) if seed == 2 else field)
    _, sigma, vh = np.linalg.svd(matrix, full_matrices=False)
    variant = solve_variant(field, solver, ORDER, normalize=seed == 2)
    assert variant.solution.eigenvalues[:2] * field.grid.size == pytest.approx(sigma[:-3:-1] ** 2, rel=1e-9)
    assert abs(values(variant, field)) == pytest.approx(abs(waves @ vh[-1].conj()), abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_the_real_constrained_h_is_the_minimiser_under_the_papers_constraint(seed):
    field = random_field(seed)
    ball, waves, matrix = dense(field)
    a, same = matrix.conj().T @ matrix, np.eye(len(ball))
    allowed = linalg.null_space(linalg.block_diag(same - same[::-1], same + same[::-1]))
    eigenvalues, vectors = np.linalg.eigh(
        allowed.T @ np.block([[a.real, -a.imag], [a.imag, a.real]]) @ allowed
    )
    real, imaginary = np.split(allowed @ vectors[:, 0], 2)
    variant = solve_variant(field, "Real Constrained", ORDER)
    assert variant.solution.eigenvalues[0] * field.grid.size == pytest.approx(eigenvalues[0], rel=1e-9)
    assert abs(values(variant, field)) == pytest.approx(abs(waves @ (real + 1j * imaginary)), abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_combination_has_the_given_share_of_each_complex_eigenvector(seed):
    field, weights = random_field(seed), np.random.default_rng(seed).normal(size=(3, 2))
    _, waves, matrix = dense(field)
    variant = solve_variant(field, "Complex", ORDER, combination=weights.ravel())
    h = np.linalg.lstsq(waves, values(variant, field), rcond=None)[0]
    shares = abs(np.linalg.eigh(matrix.conj().T @ matrix)[1].conj().T @ h)
    assert shares[:3] == pytest.approx(np.hypot(*weights.T) / np.linalg.norm(weights), abs=1e-8)
    assert shares[3:].max() < 1e-8


def test_only_a_combination_of_unequal_eigenvalues_gets_a_warning():
    grid = Grid.uniform((0, 2 * np.pi) * 3, (16,) * 3, (1, 1, 1), endpoint=False)
    symmetric = Field(grid, flows.abc(grid.points(), 1, 1, 1))  # its three axes are alike
    eigenvalues = np.linalg.svd(dense(symmetric)[2], compute_uv=False)[::-1] ** 2
    equal = int((eigenvalues < eigenvalues[0] * (1 + 1e-9)).sum())
    assert equal > 1
    assert not solve_variant(symmetric, "Complex", ORDER, combination=[1, 1] * equal).solution.notes
    assert "above d₁" in solve_variant(symmetric, "Complex", ORDER, combination=[1, 1] * 20).solution.notes[0]


def test_the_svd_needs_far_less_memory_than_c():
    field = abc_field(60)
    basis = published_operator(field, ORDER).basis
    tracemalloc.start()
    singular_pairs(field, basis, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * 8 * field.grid.size * basis.size


def test_the_svd_sees_a_null_space_below_the_rounding_of_a():
    variant = solve_variant(abc_field(12, a=0), "SVD", ORDER)
    assert variant.solution.eigenvalues[0] < 1e-24
    assert "arbitrary" in variant.solution.notes[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weight", [0.0, 1.0, 3e3])
def test_least_squares_and_ridge_follow_the_papers_formula(weight, seed):
    field = random_field(seed)
    ball, waves, matrix = dense(field)
    variant = solve_variant(field, "Ridge" if weight else "Least Squares", ORDER, lambdas=[weight])
    assert values(variant, field) == pytest.approx(waves @ dense_ridge(ball, matrix, weight), abs=1e-8)
    assert variant.ridge_lambda == (weight or None)


def test_least_squares_takes_the_shortest_solution_of_a_singular_problem():
    field = abc_field(14, a=0)
    ball, waves, matrix = dense(field, 4)
    h = waves @ dense_ridge(ball, matrix, 1e-8)
    assert values(solve_variant(field, "Least Squares", 4), field) == pytest.approx(h, abs=0.02)


def test_cross_validation_matches_fits_to_rows_of_c_and_finds_a_lambda_between_the_ends():
    field, weights = abc_field(8), [1e-4, 1.0, 30.0, 1e3, 1e6]
    ball, _, matrix = dense(field)
    fold, expected = folds(field.grid.shape).ravel(), np.zeros(len(weights))
    for k, (i, weight) in itertools.product(range(FOLDS), enumerate(weights)):
        h = dense_ridge(ball, matrix[fold != k], weight * (fold != k).mean())
        expected[i] += np.linalg.norm(matrix[fold == k] @ h) ** 2 / len(fold)
    assert validation_errors(field, published_operator(field, ORDER).basis, weights) == pytest.approx(
        expected
    )
    assert 0 < np.argmin(expected) < 4
    assert solve_variant(field, "Ridge", ORDER, lambdas=weights).ridge_lambda == weights[np.argmin(expected)]
    assert solve_variant(field, "Ridge", ORDER).ridge_lambda in PAPER_LAMBDAS


@pytest.mark.parametrize(
    ("solver", "options", "words"),
    [
        ("QR", {}, "Choose one of"),
        ("Complex", dict(combination=[1]), "a real and an imaginary"),
        ("Complex", dict(combination=[0, 0]), "not all zero"),
        ("Complex", dict(combination=[1] * 20), "Raise Order"),
        ("Ridge", dict(lambdas=[-1]), "0 or more"),
    ],
)
def test_bad_options_are_refused(solver, options, words):
    with pytest.raises(AfiError, match=words):
        solve_variant(abc_field(8), solver, 1, **options)


@pytest.mark.parametrize("solver", ["SVD", "Least Squares", "Ridge"])
def test_solvers_that_would_hide_h_in_a_solid_refuse_one(solver):
    field = abc_field(8)
    field.vectors[:3] = np.nan
    with pytest.raises(AfiError, match="solid"):
        solve_variant(field, solver, 2)


def filtered(**settings):
    algorithm = ApproximateFirstIntegral(Method="Published", Order=ORDER, Periodic=(1, 1, 1), **settings)
    return algorithm, algorithm.apply(AnalyticFlow(Resolution=(14,) * 3).apply())


def point_array(image, name):
    return vtk.vtk_to_numpy(image.GetPointData().GetArray(name)).reshape(14, 14, 14).T.ravel()


def test_the_filter_offers_the_solvers():
    ball, waves, matrix = dense(abc_field(14))
    first, second = (waves @ np.linalg.eigh(matrix.conj().T @ matrix)[1][:, :2]).T
    for settings in ({}, dict(Solver="Complex"), dict(Solver="SVD")):
        assert point_array(filtered(**settings)[1], "H_abs") == pytest.approx(abs(first), abs=1e-7)
    _, fitted = filtered(Solver="Ridge", RidgeLambdas=(50,))
    assert point_array(fitted, "H") == pytest.approx(waves @ dense_ridge(ball, matrix, 50), abs=1e-7)
    assert fitted.GetFieldData().GetArray("RidgeLambda").GetValue(0) == 50
    _, mixed = filtered(Solver="Complex", Combination=(3, 0, 0, 4))
    assert abs(point_array(mixed, "H_imag")) == pytest.approx(0.8 * abs(second), abs=1e-7)
    assert point_array(mixed, "H_abs") == pytest.approx(
        np.hypot(0.6 * abs(first), 0.8 * abs(second)), abs=1e-7
    )
    assert InvarianceErrorFilter(MaxAngle=90).apply(mixed).GetNumberOfCells()


def test_the_filter_says_when_a_solvers_option_is_not_used():
    algorithm, _ = filtered(Combination=(1, 0, 0, 1))
    assert "Set Solver to Complex" in algorithm.warnings[0]


def test_the_convergence_study_lists_the_dense_spectrum_and_mean_error():
    field = abc_field(14)
    table = ConvergenceStudy(OrderRange=(2, 4)).apply(AnalyticFlow(Resolution=(14,) * 3).apply())

    def column(name):
        return vtk.vtk_to_numpy(table.GetColumnByName(name))

    assert column("Order").tolist() == [2, 3, 4]
    assert column("Converged").all()
    for row, order in enumerate((2, 3, 4)):
        ball, waves, matrix = dense(field, order)
        eigenvalues, vectors = np.linalg.eigh(matrix.conj().T @ matrix / len(matrix))
        slope = np.linalg.norm(waves @ (ball * vectors[:, :1]), axis=1)
        sines = abs(matrix @ vectors[:, 0]) / slope / np.linalg.norm(field.vectors, axis=-1).ravel()
        assert column("Modes")[row] == len(ball)
        assert [column(f"d{i}")[row] for i in range(1, 6)] == pytest.approx(eigenvalues[:5], rel=1e-6)
        assert column("E_m")[row] == pytest.approx(sines.mean(), rel=1e-2)


@pytest.mark.parametrize(("orders", "words"), [((5, 3), "lower order first"), ((2, 9), "Resolution")])
def test_the_convergence_study_refuses_orders_it_cannot_do(orders, words):
    with pytest.raises(AfiError, match=words):
        ConvergenceStudy(OrderRange=orders).apply(AnalyticFlow(Resolution=(14,) * 3).apply())
