"""The vortices of a solution again, at another order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..fields import Flow, Grid, ReferenceFrame, Sampled, SplinePatch
from ..runtime import Floats, Progress
from ..solution import Patch, Solution
from . import settings
from .adapt import FitOptions, fit_candidate
from .assess.assessment import Assessment
from .candidates import Candidate, CandidateSource
from .vortex import Vortex


def refit(solution: Solution, data: Sampled, order: int, progress: Progress) -> Solution:
    """Fit each vortex anew at this `order`, starting from where it is. One that is rejected is left out."""
    flow, patches = Flow(data), []
    for number, patch in enumerate(solution.patches):
        progress(number / len(solution.patches))
        points, cell = _interior_points(patch)
        child = isinstance(patch, SplinePatch) and patch.parent >= 0
        velocity = patch.velocity if isinstance(patch, SplinePatch) else np.zeros(3)
        spacing = settings.REFIT_DATA_SPACING * cell
        candidate = Candidate(CandidateSource.SWIRL, points, cell, spacing, frame=ReferenceFrame(velocity))
        if child:
            max_volume = len(points) * abs(np.linalg.det(cell))
            candidate = replace(
                candidate, source=CandidateSource.CHILD, inside_vortex=True, max_volume=max_volume
            )
        result = fit_candidate(
            candidate, flow, FitOptions(order, solution.normalized), lambda _: False
        ).result
        if isinstance(result, Assessment):
            patches.append(Vortex.of(result, candidate.frame).patch)
    return replace(solution, order=order, patches=tuple(patches))


def _interior_points(patch: Patch | SplinePatch) -> tuple[Floats, Floats]:
    """Return points (n, 3) that fill a vortex, and the cell (3, 3) between them."""
    if isinstance(patch, SplinePatch):
        return patch.knots.points(
            np.argwhere(patch.support & (patch.coefficients > patch.levels[0]))
        ), patch.knots.cell
    assert patch.support is not None
    grid: Grid = patch.grid(patch.support.shape)
    return patch.frame.to_outer(grid.points()[patch.support]), patch.frame.rotation * grid.spacing
