"""A brief effort on a leaky vortex, judged by the true field's angle to the levels of H."""

import numpy as np

from afi_core import Field, Grid
from afi_core.vortices import growth, solve_automatic
from afi_core.vortices.leaks import leak_weights


def flow(points):
    """A swirl of finite length, with a stream along it that spreads. No closed surface is invariant."""
    x, y, z = np.moveaxis(points, -1, 0)
    rate = 6 * np.exp(-4 * (x * x + y * y) - z * z)
    return np.stack([-y * rate - 0.15 * x, x * rate - 0.15 * y, 0.3 * z], axis=-1)


def test_the_last_fit_counts_the_ends_for_less_and_keeps_within_the_limit(monkeypatch, use_crew):
    use_crew(1, False)  # a fork would keep what it is asked to itself
    asked = []

    def watched(hill, edge, places, vectors):
        asked.append((places, leak_weights(hill, edge, places, vectors)))
        return asked[-1][1]

    monkeypatch.setattr(growth, "leak_weights", watched)
    grid = Grid.uniform([-1.3, 1.3, -1.3, 1.3, -2, 2], (36, 36, 36))
    (patch,) = solve_automatic(Field(grid, flow(grid.points())), 8, brief=True).patches

    places, weights = asked[0]
    assert ((weights > 0) & (weights <= 1)).all()
    # On the axis the field runs straight out through the ends. Round the waist it only swirls.
    radius, height = np.hypot(*places[:, :2].T), abs(places[:, 2])
    ends, waist = (radius < 0.08) & (abs(height - 0.7) < 0.2), (abs(radius - 0.25) < 0.1) & (height < 0.2)
    assert weights[ends].mean() < 0.8 * weights[waist].mean()

    points = np.random.default_rng(0).uniform([-1.3, -1.3, -2], [1.3, 1.3, 2], (30_000, 3))
    ((inside, _, slopes),) = patch.pieces(points)
    vectors = flow(points[inside])
    crossing = abs((vectors * slopes).sum(axis=1)) / np.linalg.norm(vectors, axis=1)
    assert crossing.sum() / np.linalg.norm(slopes, axis=1).sum() < np.sin(np.radians(5))
