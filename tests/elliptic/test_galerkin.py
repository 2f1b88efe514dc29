"""The solve of −∇·(D ∇H) = s, against a manufactured solution."""

import numpy as np

from afi_core.elliptic import Galerkin, window_on
from afi_core.fields import Knots


def manufactured(points):
    """Return H, ∇H, D and s at `points` (n, 3). H and its first derivatives vanish on the cube |x| = 1."""

    def exact(x):
        return np.prod(np.cos(np.pi / 2 * x) ** 4, axis=-1) * (1 + 0.5 * x[..., 0])

    def tensor(x):
        """It varies, and none of its six components is zero."""
        along = np.stack([1 + 0.5 * x[..., 1], 0.7 - 0.4 * x[..., 2], -0.5 + 0.3 * x[..., 0]], axis=-1)
        return along[..., None] * along[..., None, :] + 0.3 * np.eye(3)

    def gradient(x):
        return exact(x[..., None, :] + 1e-20j * np.eye(3)).imag / 1e-20

    def flux(x):
        return np.einsum("...ij,...j->...i", tensor(x), gradient(x))

    source = -sum((flux(points + 1e-5 * e) - flux(points - 1e-5 * e)) @ e for e in np.eye(3)) / 2e-5
    inside = (abs(points) < 1).all(axis=1)
    return exact(points) * inside, gradient(points) * inside[:, None], tensor(points), source * inside


def errors(count):
    """Return the relative errors of H and ∇H with `count` cells across the cube, after the best scaling."""
    spacing, side = 2 / count, count + 4
    origin = np.full(3, -1 - 1.5 * spacing)
    knots = Knots(origin, spacing * np.eye(3), (side,) * 3, np.zeros(3, bool), np.zeros(3), np.zeros((3, 3)))
    galerkin = Galerkin(window_on(knots, np.argwhere(np.ones((count,) * 3)) + 2.0, 0.5))
    exact, gradient, tensor, source = manufactured(knots.points(galerkin.samples))
    _, values, slopes = galerkin.solve(tensor.transpose(1, 2, 0).reshape(3, 3, -1, 8), source.reshape(-1, 8))
    scale = values.ravel() @ exact / np.square(values).sum()
    found = scale * values.ravel(), scale * slopes.reshape(-1, 3) / spacing
    return [np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in zip(found, (exact, gradient))]


def test_the_solver_converges_to_a_manufactured_solution_at_second_order():
    # Quadratic B-splines could reach third order in H, but the eight samples of a cell are a midpoint rule.
    coarse, fine = np.array(errors(8)), np.array(errors(16))
    assert np.all(np.log2(coarse / fine) > 1.8)
    assert np.all(fine < 0.02)
