"""Candidates that lead to parts of one vortex."""

import numpy as np

from afi_core import Field, Grid
from afi_core.fields import Flow
from afi_core.runtime import silent
from afi_core.vortices import settings
from afi_core.vortices.adapt import FitOptions
from afi_core.vortices.candidates import Candidate, CandidateSource
from afi_core.vortices.search import fit_candidates
from input_builders import column


def test_two_stretches_of_one_tube_become_one_vortex(monkeypatch):
    monkeypatch.setattr(settings, "MAX_COARSE_FITS", 1)  # so that neither grows far
    grid = Grid.uniform((-1.5, 1.5, -1.5, 1.5, 0, 12), (24, 24, 90))
    points, cell = grid.points().reshape(-1, 3), np.diag(grid.spacing)
    flow = Flow(Field(grid, column(grid.points(), 0.2)))
    core = points[np.hypot(*points.T[:2]) < 0.5]
    halves = [
        Candidate(CandidateSource.SWIRL, core[abs(core[:, 2] - z) < 2.4], cell, cell) for z in (3.4, 8.6)
    ]
    axis = np.column_stack([np.zeros((9, 2)), np.linspace(2, 10, 9)])

    def covered(candidates):
        vortices, _ = fit_candidates(candidates, flow, FitOptions(order=6), silent)
        return [bool(vortex.mask.contains(axis).all()) for vortex in vortices]

    assert covered(halves[:1]) == [False]
    assert covered(halves) == [True]
