"""The fit of H, against an exact mean exit time."""

import numpy as np
import pytest

from afi_core.elliptic import window_round
from afi_core.fields import norm
from afi_core.vortices import settings
from afi_core.vortices.exit_time import fit_exit_time


@pytest.mark.parametrize("normalize", [True, False])
def test_the_exit_time_from_circular_streamlines_is_that_of_cross_diffusion_alone(normalize, monkeypatch):
    """Diffusion along circles does nothing to a function of r, so −ε ΔH = 1 and H = H₀ − r² / 4ε."""
    monkeypatch.setattr(settings, "CROSS_DIFFUSION", 1e-3)
    points = np.argwhere(np.ones((17, 17, 5))) - np.array([8.0, 8, 0])
    window = window_round(points[norm(points[:, :2]) <= 8], np.eye(3), 2, np.array([0, 0, 5.0]), np.inf)
    fit = fit_exit_time(window, lambda x: np.cross([0, 0, 1.0], x), normalize, 0.0)
    radii = norm(fit.knots.points(fit.index(np.arange(fit.values.size)))[:, :2])
    squares, values = radii[radii < 7] ** 2, fit.values.ravel()[radii < 7]
    line = np.polyfit(squares, values, 1)
    assert line[0] < 0
    # The edge of the window is a staircase and not a circle.
    assert abs(np.polyval(line, squares) - values).max() < 0.02 * np.ptp(values)


def test_there_is_no_fit_where_nothing_moves():
    window = window_round(np.zeros((1, 3)), np.eye(3), 2, np.zeros(3), np.inf)
    assert fit_exit_time(window, np.zeros_like, True, 0.0) is None
