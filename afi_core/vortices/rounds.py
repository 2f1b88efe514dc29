"""Which candidates are fitted side by side. The choice does not depend on the number of cores or ranks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..elliptic import unwrap_points
from ..fields import nearest_image, norm
from ..runtime import Floats
from ..surfaces import subsample
from . import settings
from .candidates import Candidate
from .placement import place_candidate
from .vortex import Vortex
from .work_queue import WorkQueue


def next_round(queue: WorkQueue, vortices: Sequence[Vortex]) -> dict[Candidate, Candidate | None]:
    """Return some candidates from the head of the `queue`, each with what `place_candidate` makes of it.

    One is left for a later round if it reaches into the ellipsoid of an earlier one, whose fit is then likely
    to cover it. So the first is always taken.
    """
    chosen: dict[Candidate, Candidate | None] = {}
    centres, metrics = np.zeros((0, 1, 3)), np.zeros((0, 3, 3))
    for candidate in queue:
        if len(centres) == settings.MAX_ROUND_SIZE:
            break
        points = subsample(candidate.points, settings.PLACEMENT_SAMPLES)
        distances = norm(nearest_image(points - centres, queue.periods) @ metrics)
        if not (distances < settings.EXPECTED_VORTEX_RADIUS).any():
            chosen[candidate] = place_candidate(candidate, vortices, queue)
            if chosen[candidate] is None:  # it needs no fit, and so covers nothing
                continue
        centre, metric = _ellipsoid(unwrap_points(points, queue.periods)[0], candidate.cell)
        centres, metrics = np.vstack([centres, [[centre]]]), np.vstack([metrics, [metric]])
    return chosen


def _ellipsoid(points: Floats, cell: Floats) -> tuple[Floats, Floats]:
    """Return the mean of `points`, and the matrix (3, 3) that turns an offset into standard deviations."""
    spread = np.linalg.cholesky(np.cov(points.T, bias=True) + cell @ cell.T)
    return points.mean(axis=0), np.linalg.inv(spread).T
