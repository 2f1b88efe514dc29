"""Quadratic B-splines and the patches made of them, against SciPy's splines and finite differences."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import BSpline

from afi_core import Solution
from afi_core.fields import Frame, Knots, SplinePatch, patches_from_arrays, patches_to_arrays, quadratics
from input_builders import TURN

SHAPE = (7, 6, 5)
SHEARED = np.array([[0.5, 0.1, -0.05], [0.0, 0.3, 0.1], [0.0, -0.1, 0.2]])
ORIGIN = np.array([1.0, -2.0, 3.0])


def lattice(wraps=False, shape=SHAPE):
    """Sheared knots, whose first axis lies along x and may go right round."""
    periods = np.diag([shape[0] * SHEARED[0, 0] * wraps, 0, 0])
    middle = ORIGIN + SHEARED @ (np.array(shape) - 1) / 2
    return Knots(ORIGIN, SHEARED, shape, np.array([wraps, False, False]), middle, periods)


def scipy_spline(coefficients, index, wraps=False):
    padded = np.pad(coefficients, [(4, 4), (0, 0), (0, 0)], "wrap" if wraps else "edge")
    padded = np.pad(padded, [(0, 0), (4, 4), (4, 4)], "edge")
    return ndimage.map_coordinates(padded, index.T + 4, order=2, prefilter=False)


def differences(function, points, step=1e-6):
    return np.stack([function(points + h) - function(points - h) for h in step * np.eye(3)], 1) / (2 * step)


def test_the_three_quadratics_are_scipys():
    t = np.linspace(-0.499, 0.499, 21)
    values, slopes = quadratics(t)
    for row, centre in enumerate((-1, 0, 1)):
        spline = BSpline.basis_element(centre + np.arange(-1.5, 2))
        np.testing.assert_allclose(values[row], spline(t), atol=1e-14)
        np.testing.assert_allclose(slopes[row], spline(t, 1), atol=1e-14)


@pytest.mark.parametrize("wraps", [False, True])
def test_values_and_slopes_are_scipys_also_past_the_faces(wraps):
    random = np.random.default_rng(0)
    coefficients, index = random.normal(size=SHAPE), random.uniform(-2, np.add(SHAPE, 1), (300, 3))
    values, slopes = lattice(wraps).evaluate(coefficients, index)
    np.testing.assert_allclose(values, scipy_spline(coefficients, index, wraps), atol=1e-12)
    expected = differences(lambda x: scipy_spline(coefficients, x, wraps), index)
    np.testing.assert_allclose(slopes, expected, atol=1e-6)


@pytest.mark.parametrize("wraps", [False, True])
def test_values_on_a_grid_are_scipys(wraps):
    knots, coefficients = lattice(wraps), np.random.default_rng(1).normal(size=SHAPE)
    grid = knots.grid((11, 9, 4))
    np.testing.assert_allclose(grid.bounds, [0, 7 if wraps else 6, 0, 5, 0, 4])
    assert grid.periods == (7 * wraps, 0, 0) and not grid.repeats.any()
    expected = scipy_spline(coefficients, grid.points().reshape(-1, 3), wraps)
    np.testing.assert_allclose(knots.on_grid(coefficients, grid).ravel(), expected, atol=1e-12)


@pytest.mark.parametrize("wraps", [False, True])
def test_indices_survive_a_move_of_the_frame_and_whole_periods(wraps):
    random, frame = np.random.default_rng(2), Frame(np.array([5.0, 6, -7]), TURN)
    knots, index = lattice(wraps), random.uniform(0, np.subtract(SHAPE, 1), (50, 3))
    points = ORIGIN + index @ SHEARED.T
    np.testing.assert_allclose(knots.points(index), points)
    points = points + random.integers(-3, 4, (50, 1)) * knots.periods[0]
    for found in knots.index(points), knots.placed(frame).index(frame.to_outer(points)):
        found[:, 0] %= SHAPE[0]
        np.testing.assert_allclose(found, index, atol=1e-12)


def test_the_nearest_cell_wraps_or_stops_at_a_face():
    index = np.array([[2.4, 2.6, 0], [-1, -1, 9], [7.2, 1e30, -np.inf], [np.nan, 1, 1]])
    for wraps, first in (False, [2, 0, 6, 0]), (True, [2, 6, 0, 0]):
        expected = np.ravel_multi_index([first, [3, 0, 5, 1], [0, 4, 0, 1]], SHAPE)
        np.testing.assert_array_equal(lattice(wraps).numbers(index), expected)
    numbers, knots = np.arange(np.prod(SHAPE)).reshape(SHAPE), lattice()
    points = knots.points(np.argwhere(numbers >= 0) + 0.4)
    np.testing.assert_array_equal(knots.nearest(numbers, points), numbers.ravel())


def dome(levels=(-16.0, -9.0, -1.0), parent=-1, shape=(13, 13, 13)):
    """The spline is −r² exactly, with r in cells from the cell (6, 6, 6)."""
    squares = ((np.indices(shape) - 6.0) ** 2).sum(axis=0)
    turns = np.linspace(1, 5, len(levels))
    return SplinePatch(lattice(shape=shape), 0.75 - squares, squares < 30, np.array(levels), turns, parent)


def dome_height(points, levels=(-16.0, -9.0, -1.0)):
    squares = ((np.linalg.solve(SHEARED, (points - ORIGIN).T) - 6) ** 2).sum(axis=0)
    return np.interp(-squares, levels, np.linspace(0, 1, len(levels)))


def in_full(patch, points):
    values, gradient = np.zeros(len(points)), np.zeros(points.shape)
    for at, own, slopes in patch.pieces(points):
        values[at], gradient[at] = own, slopes
    return values, gradient


def solution_of(*patches, periods=0.0):
    return Solution("Automatic", 10, True, patches, np.zeros(2), True, periods + np.zeros((3, 3)))


def test_a_patch_has_the_heights_and_the_gradient_of_a_closed_form():
    points = lattice().points(np.random.default_rng(3).uniform(-2, 14, (40_000, 3)))  # more than one piece
    values, gradient = in_full(dome(), points)
    assert (values == 1).any() and (values == 0).any()
    np.testing.assert_allclose(values, dome_height(points), atol=1e-12)
    np.testing.assert_allclose(gradient, differences(dome_height, points, 1e-8), atol=1e-5)
    frame = Frame(np.array([5.0, 6, -7]), TURN)
    moved = in_full(dome().placed(frame), frame.to_outer(points))
    np.testing.assert_allclose(moved[0], values, atol=1e-12)
    np.testing.assert_allclose(moved[1], gradient @ TURN.T, atol=1e-11)


def test_a_patch_counts_only_in_its_support_which_its_box_just_holds():
    patch = dome()
    patch.support[7:] = False
    index = np.random.default_rng(4).uniform(0, 12, (2000, 3))
    points = patch.knots.points(index)
    np.testing.assert_allclose(
        in_full(patch, points)[0], dome_height(points) * (index[:, 0] < 6.5), atol=1e-12
    )
    halves = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
    corners = patch.knots.points((np.argwhere(patch.support)[:, None] + halves).reshape(-1, 3))
    np.testing.assert_allclose(patch.box, [corners.min(axis=0), corners.max(axis=0)])


def test_turns_are_interpolated_between_the_levels():
    assert [dome().turns_at(height) for height in (0, 0.25, 1)] == [1, 2, 5]


def test_a_child_takes_the_place_of_its_parent():
    outer, inner = (-16.0, -9.0), (-4.0, 0.0)
    points = lattice().points(np.random.default_rng(5).uniform(0, 12, (2000, 3)))
    child = dome_height(points, inner)
    expected = np.where(child > 0, child, dome_height(points, outer))
    np.testing.assert_allclose(solution_of(dome(outer), dome(inner, 0))(points), expected, atol=1e-12)


def test_a_solution_repeats_with_its_periods_in_any_frame():
    periods, frame = np.diag([9.0, 0, 0]), Frame(np.array([5.0, 6, -7]), TURN)
    solution = solution_of(replace(dome(), knots=replace(dome().knots, periods=periods)), periods=periods)
    points = lattice().points(np.random.default_rng(6).uniform(0, 12, (500, 3)))
    away = points - 2 * periods[0]
    np.testing.assert_allclose(solution(away), dome_height(points), atol=1e-12)
    np.testing.assert_allclose(solution.placed(frame)(frame.to_outer(away)), dome_height(points), atol=1e-12)


def test_patches_of_different_sizes_come_back_from_flat_arrays():
    wrapped = replace(dome((-3.0, -2.0), 0, (9, 11, 13)), knots=lattice(True, (9, 11, 13)))
    patches = [dome(), wrapped, dome((-5.0, -4.0, -2.0, 0.0), 1)]
    back = list(patches_from_arrays(patches_to_arrays(patches)))
    assert len(back) == 3 and not list(patches_from_arrays(patches_to_arrays([])))
    for ours, theirs in zip(back, patches):
        np.testing.assert_equal(vars(ours.knots), vars(theirs.knots))
        np.testing.assert_equal({**vars(ours), "knots": 0}, {**vars(theirs), "knots": 0})
