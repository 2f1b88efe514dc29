"""What the accepted vortices leave of a candidate, before it is fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ..surfaces import subsample
from . import settings
from .candidates import Candidate, CandidateSource
from .vortex import Vortex, inside_any
from .work_queue import WorkQueue


def place_candidate(candidate: Candidate, vortices: Sequence[Vortex], queue: WorkQueue) -> Candidate | None:
    """Return the candidate as it is to be fitted among the `vortices`, or None if they account for it.

    A trapped streamline inside a vortex must prove a recirculation region, together with those in the `queue`
    that it touches. A region of swirl loses the turns that it makes inside the vortices.
    """
    if candidate.source is CandidateSource.RECURRENCE:
        points = subsample(candidate.points, settings.PLACEMENT_SAMPLES)
        if any(v.mask.contains(points).mean() > settings.INSIDE_VORTEX_SHARE for v in vortices):
            return replace(candidate, points=queue.connected_points(candidate), inside_vortex=True)
    return candidate.exclude(partial(inside_any, vortices)) if vortices else candidate
