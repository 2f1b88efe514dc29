"""The first look at streamlines, in a closed box."""

import numpy as np

from afi_core.vortices import settings
from afi_core.vortices.detect.recurrence import trace_perturbed


def round_a_box(points):
    """The streamlines of ψ = x⁸ + y⁸ run straight along the walls at ±1, and turn sharply in the corners."""
    x, y, _ = points.T
    vectors = np.column_stack([-(y**7), x**7, 0 * x])
    return np.where((np.maximum(abs(x), abs(y)) < 1)[:, None], vectors, np.nan)


def test_a_streamline_that_runs_along_the_walls_is_not_lost_in_a_corner(monkeypatch):
    seeds = np.column_stack([np.linspace(-0.5, 0.5, 8), np.full(8, 0.96), np.zeros(8)])

    def turns():
        cells = np.tile(np.eye(3) / 100, (8, 1, 1))
        lines = trace_perturbed(round_a_box, seeds, cells, np.zeros(3), 0 * seeds, np.zeros(8), 1.0)
        return np.median([line.turns for line in lines])

    assert turns() > 4
    monkeypatch.setattr(settings, "SEED_MAX_LAST_STEP", np.inf)  # so that no step is tried again
    assert turns() < 2
