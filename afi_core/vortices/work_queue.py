"""The candidates still to be tried. Most are dropped, because the fit of an earlier one covers them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..elliptic import window_round
from ..fields import AT_REST, ReferenceFrame
from ..runtime import Flags, Floats
from ..surfaces import subsample
from . import settings
from .candidates import Candidate, CandidateSource
from .cell_sets import CellSet
from .outcomes import Explored


class WorkQueue:
    """Candidates in their order. One is dropped once most of it lies in regions explored for its source."""

    def __init__(self, candidates: Iterable[Candidate], periods: Floats) -> None:
        self.periods = periods
        self._waiting: list[Candidate] = []
        self._probes: Floats = np.zeros((0, settings.QUEUE_PROBES, 3))
        self._covered: Flags = np.zeros((0, settings.QUEUE_PROBES), bool)
        self._explored: list[Explored] = []
        self._greatest_length = 1
        self.add(candidates)

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self._waiting)

    @property
    def share_done(self) -> float:
        """The share of the candidates that have been tried or dropped."""
        return 1 - len(self._waiting) / self._greatest_length

    def is_common_frame(self, frame: ReferenceFrame) -> bool:
        """Say whether this `frame` is that of the data, or of every waiting candidate."""
        return frame == AT_REST or all(candidate.frame == frame for candidate in self._waiting)

    def connected_points(self, candidate: Candidate) -> Floats:
        """Return its points, with those of all waiting candidates of its source that are connected to it."""
        inverse, points = np.linalg.inv(candidate.cell).T, candidate.points
        others = [i for i, other in enumerate(self._waiting) if other.source is candidate.source]
        while others:
            tree, probes = cKDTree(points @ inverse), self._probes[others] @ inverse
            gaps = tree.query(probes, distance_upper_bound=settings.TOUCHING_DISTANCE)[0]
            touching = np.isfinite(gaps).mean(axis=1) > settings.TOUCHING_SHARE
            if not touching.any():
                break
            points = np.concatenate(
                [points, *(self._waiting[i].points for i in np.compress(touching, others))]
            )
            others = np.compress(~touching, others).tolist()
        return points

    def add(self, candidates: Iterable[Candidate]) -> None:
        """Put these `candidates` first, in their order."""
        new = list(candidates)
        if new:
            probes = [_probes(candidate.seed_region) for candidate in new]
            self._waiting = new + self._waiting
            self._probes = np.concatenate([probes, self._probes])
            self._covered = np.concatenate([np.zeros((len(new), settings.QUEUE_PROBES), bool), self._covered])
            self._greatest_length = max(self._greatest_length, len(self._waiting))
            self._drop_covered(self._explored, len(new))

    def mark_tried(self, candidate: Candidate, explored: Iterable[Explored]) -> None:
        """Take a candidate off, together with the others that would only lead to the same result."""
        self._covered[self._waiting.index(candidate)] = True
        new = list(explored)
        if candidate.source in (CandidateSource.RECURRENCE, CandidateSource.NEIGHBOUR):
            window = window_round(candidate.points, candidate.cell, 0.0, self.periods, np.inf)
            cells = CellSet(window.knots, window.distance < settings.EXPLORED_DISTANCE)
            new.append(Explored(cells, [candidate.source]))
        self._explored += new
        self._drop_covered(new, len(self._waiting))

    def _drop_covered(self, regions: Sequence[Explored], count: int) -> None:
        """Test the first `count` candidates against the `regions`, and drop all that are mostly covered."""
        for region in regions:
            chosen = [i for i in range(count) if self._waiting[i].source in region.sources]
            inside = region.cells.contains(self._probes[chosen].reshape(-1, 3))
            self._covered[chosen] |= inside.reshape(-1, settings.QUEUE_PROBES)
        kept = np.flatnonzero(self._covered.mean(axis=1) <= settings.MAX_COVERED_SHARE)
        self._waiting = [self._waiting[i] for i in kept]
        self._probes, self._covered = self._probes[kept], self._covered[kept]


def _probes(points: Floats) -> Floats:
    """Return the few points that stand for a candidate in the queue."""
    return np.resize(subsample(points, settings.QUEUE_PROBES), (settings.QUEUE_PROBES, 3))
