"""RoundAngle, against closed forms on spheres and their linear images."""

import numpy as np
import pytest

from afi_core.surfaces import round_angles
from input_builders import TURN


def sphere(count=4000):
    """Points that share the unit sphere evenly. They are also its area vectors, up to a factor."""
    z, angle = (2 * np.arange(count) + 1) / count - 1, np.pi * (3 - 5**0.5) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z])


POINTS = sphere()
SPIN = np.cross([0, 0, 1.0], POINTS)
STREAM = np.tile([1.0, 0, 0], (len(POINTS), 1))


def leaking(degrees):
    """A field that crosses the sphere at this angle everywhere."""
    return SPIN / np.linalg.norm(SPIN, axis=1, keepdims=True) + np.tan(np.radians(degrees)) * POINTS


def mapped(matrix, vectors, shift=0.0):
    """The arguments of `round_angles` for the sphere's image."""
    return np.array([POINTS @ matrix.T + shift, POINTS @ np.linalg.inv(matrix), vectors @ matrix.T])[:, None]


def plain_angle(_, areas, vectors):
    fluxes = abs((areas * vectors).sum(axis=2)) / np.linalg.norm(vectors, axis=2)
    return np.degrees(np.arcsin(fluxes.sum() / np.linalg.norm(areas, axis=2).sum()))


def test_on_spheres_it_is_the_plain_angle_of_each():
    vectors = np.array([SPIN, leaking(3), STREAM, POINTS])  # a stream's mean sine is 1/2
    spheres = np.array([POINTS] * 4)
    np.testing.assert_allclose(round_angles(spheres, spheres, vectors), [0, 3, 30, 90], atol=0.02)


@pytest.mark.parametrize(("size", "speed", "shift"), [(1e-12, 1e30, 0), (1e12, 1e-30, 0), (1, 1, 1e7)])
def test_units_turns_and_shifts_do_not_matter(size, speed, shift):
    matrix = np.diag([3.0, 1, 0.2])
    expected = round_angles(*mapped(matrix, leaking(3)))
    assert round_angles(*mapped(size * TURN @ matrix, speed * leaking(3), shift)) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(8))
def test_a_linear_stretch_hardly_changes_it(seed):
    """Not exactly: the widths are weighted by area, which a stretch shifts. A needle is 15 % out of round."""
    random = np.random.default_rng(seed)
    first, second = (np.linalg.qr(random.normal(size=(3, 3)))[0] for _ in range(2))
    matrix = first @ np.diag(10 ** random.uniform(-2, 2, 3)) @ second
    assert round_angles(*mapped(matrix, SPIN)) == pytest.approx(0, abs=1e-6)
    assert round_angles(*mapped(matrix, leaking(3))) == pytest.approx(3, rel=0.1)
    assert round_angles(*mapped(matrix, STREAM)) == pytest.approx(30, rel=0.25)


@pytest.mark.parametrize("widths", [(100, 1, 1), (1, 1, 0.005)])
def test_a_needle_or_a_pancake_along_a_stream_no_longer_looks_invariant(widths):
    arguments = mapped(np.diag(widths), STREAM)
    assert plain_angle(*arguments) < 1 and round_angles(*arguments) > 23


def test_missing_vectors_and_empty_surfaces_are_never_tangent():
    nothing = np.zeros((1, *POINTS.shape))
    with np.errstate(all="raise", under="ignore"):
        assert round_angles(POINTS[None], POINTS[None], nothing) == pytest.approx(90)
        assert round_angles(nothing, nothing, SPIN[None]) == pytest.approx(90)
    assert round_angles(POINTS[None], POINTS[None], nothing * np.nan) == pytest.approx(90)
