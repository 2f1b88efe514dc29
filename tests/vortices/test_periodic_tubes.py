"""Streams along a periodic z that twist only a little in each period. Their tubes are known exactly."""

import numpy as np
import pytest

from afi_core import Field, Grid
from afi_core.vortices import solve_automatic


def solved(across, period, planes):
    """`across(w, z)` is the velocity in the plane w = x + iy. That along z is 1."""
    grid = Grid.uniform([-1, 1, -1, 1, 0, period], (28, 28, planes), (0, 0, 1))
    x, y, z = np.moveaxis(grid.points(), -1, 0)
    plane = across(x + 1j * y, z)
    solution = solve_automatic(Field(grid, np.stack([plane.real, plane.imag, np.ones_like(x)], axis=-1)))
    return solution, x + 1j * y, z, solution.values(grid)


def assert_function_of(values, integral):
    inside = (values > 0.05) & (values < 0.95)
    assert inside.mean() > 0.1
    assert values.flat[integral.argmin()] > 0.9
    curve = np.polynomial.Polynomial.fit(integral[inside], values[inside], 4)
    assert np.std(values[inside] - curve(integral[inside])) < 0.02


def test_one_field_period_of_a_stellarator_with_a_twentieth_of_a_turn_has_its_ellipses():
    strain = np.sqrt(0.25 - (0.5 - 0.05) ** 2)
    solution, w, z, values = solved(lambda w, z: -1j * strain * np.exp(1j * z) * w.conj(), 2 * np.pi, 24)
    assert len(solution.patches) == 1
    assert_function_of(values, abs(w) ** 2 / 2 + strain * (w * w * np.exp(-1j * z)).real)


def test_a_vortex_in_a_thin_slab_is_found_though_a_turn_takes_fifty_periods():
    solution, w, _, values = solved(lambda w, z: 1j * w * np.exp(-4 * abs(w) ** 2), 0.125, 4)
    assert len(solution.patches) == 1
    assert_function_of(values, abs(w) ** 2)


@pytest.mark.parametrize(("rocking", "count"), [(0.0, 1), (1.5, 0)])
def test_a_twist_is_no_vortex_if_it_is_only_what_is_left_of_rocking_to_and_fro(rocking, count):
    solution, *_ = solved(lambda w, z: 1j * w * (0.08 + rocking * np.cos(z)), 2 * np.pi, 24)
    assert len(solution.patches) == count
