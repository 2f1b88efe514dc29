"""Cardano's formula for λ_ci, against LAPACK's eigenvalues."""

import numpy as np
import pytest

from afi_core.fields import swirling_strength


@pytest.mark.parametrize("scale", [1e-170, 1e-100, 1e-30, 1.0, 1e30, 1e100])
def test_it_is_the_imaginary_part_of_the_eigenvalues(scale):
    gradients = np.random.default_rng(0).normal(size=(2000, 3, 3))
    expected = np.linalg.eigvals(gradients).imag.max(axis=1)
    assert 0.2 < (expected == 0).mean() < 0.8
    np.testing.assert_allclose(swirling_strength(scale * gradients) / scale, expected, atol=1e-5)


def test_a_stretched_spiral_has_its_rate_in_any_coordinates():
    maps = np.eye(3) + 0.2 * np.random.default_rng(1).normal(size=(100, 3, 3))
    spiral = np.array([[-0.5, -2, 0], [2, -0.5, 0], [0, 0, 3]])
    np.testing.assert_allclose(swirling_strength(maps @ spiral @ np.linalg.inv(maps)), 2, rtol=1e-5)


def test_rest_shear_and_strain_have_none_and_nan_stays():
    shear = np.outer([1, 0, 0], [0, 1, 0])
    gradients = np.array([0 * shear, shear, np.eye(3), np.diag([1, 1, -2]), np.nan * shear])
    before = gradients.copy()
    with np.errstate(all="raise", under="ignore"):
        np.testing.assert_allclose(swirling_strength(gradients), [0, 0, 0, 0, np.nan], atol=1e-7)
    np.testing.assert_array_equal(gradients, before)
    assert swirling_strength(np.zeros((0, 3, 3))).shape == (0,)
