"""Candidates for vortices: regions of swirl whose streamlines wind, and streamlines that stay on tori."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Callable

import numpy as np

from ..fields import AT_REST, Flow, ReferenceFrame, norm
from ..parallel import LOCAL, Executor
from ..runtime import Flags, Floats, Progress, subtask
from . import settings
from .cell_sets import bounding_box
from .detect.recurrence import Streamline
from .detect.seeds import Seeds, recurrence_seeds, trace_seeds
from .detect.swirl import SwirlRegion, find_swirl_regions
from .frames.selection import FrameChoice, assign_frames


class CandidateSource(Enum):
    """What proposed a candidate."""

    SWIRL = auto()  # a maximum of the swirling strength
    RECURRENCE = auto()  # a trapped streamline
    NEIGHBOUR = auto()  # another maximum of H in the first fit of a candidate
    PIECES = auto()  # two vortices that may be parts of one tube
    CHILD = auto()  # one of several maxima of H inside a vortex


@dataclass(frozen=True, eq=False)
class Candidate:
    """`points` (n, 3) that may lie in a vortex, about a `cell` (3, 3) apart."""

    source: CandidateSource
    points: Floats
    cell: Floats
    data_spacing: Floats  # the cell (3, 3) of the data there
    inside_vortex: bool = False  # it lies in an accepted vortex, so it must be a recirculation region
    trapped: bool = False  # one of its streamlines is trapped
    max_volume: float = np.inf  # for a child, the volume above the saddle in its parent's H
    frame: ReferenceFrame = AT_REST  # in which it is fitted
    origin: _TracedRegion | None = None
    low_confidence: bool = False  # in that frame
    is_retry: bool = False

    @property
    def seed_region(self) -> Floats:
        """Its points without those of a swirl region's streamlines, which may run into another vortex."""
        return self.origin.region.points if self.origin else self.points

    @property
    def box(self) -> Floats:
        """The corners (2, 3) of the box round its points."""
        return bounding_box(self.points)

    def needs_retry(self, in_vortex: Callable[[Floats], Flags]) -> bool:
        """Say whether its first try has led to a vortex that contains hardly any of its swirl region."""
        if self.origin is None or self.is_retry:
            return False
        return bool(in_vortex(self.origin.region.seeds).mean() < settings.RETRY_COVERED_SHARE)

    def exclude(self, is_taken: Callable[[Floats], Flags]) -> Candidate | None:
        """Cut its streamlines where they enter points that are taken. Return None if few turns are left."""
        if self.origin is None:
            return self
        paths = [line.path for line in self.origin.lines]
        barred = np.split(is_taken(np.concatenate(paths)), np.cumsum([len(path) for path in paths]))
        lines = [line.cut_at(flags) for line, flags in zip(self.origin.lines, barred)]
        return _TracedRegion(self.origin.region, lines).candidate(
            FrameChoice(self.frame, self.low_confidence)
        )


@dataclass(frozen=True, eq=False)
class _TracedRegion:
    """A `region` of swirl, and the `lines` through it that wind."""

    region: SwirlRegion
    lines: Sequence[Streamline]

    @property
    def best(self) -> Streamline:
        """The streamline with the most turns."""
        return max(self.lines, key=lambda line: line.turns)

    def candidate(self, choice: FrameChoice) -> Candidate | None:
        """Return the region with its best streamlines as a candidate, or None if they wind too little."""
        region, best = self.region, self.best
        needed = settings.MIN_SECONDARY_TURNS if region.is_secondary else settings.MIN_CANDIDATE_TURNS
        if best.turns < needed:
            return None
        # One streamline that leaves may go anywhere. Those that wind nearly as much outline the vortex.
        count = 1 if best.trapped else settings.MAX_OUTLINE_STREAMLINES
        lines = sorted(self.lines, key=lambda line: -line.turns)[:count]
        lines = [line for line in lines if line.turns >= settings.OUTLINE_TURNS_SHARE * best.turns]
        points = np.concatenate(
            [region.points, *(_points_along(each, region.data_spacing) for each in lines)]
        )
        return Candidate(
            CandidateSource.SWIRL, points, region.cell, region.data_spacing, trapped=best.trapped,
            frame=choice.frame, origin=self, low_confidence=choice.low_confidence,
        )  # fmt: skip


def find_candidates(
    flow: Flow,
    wanted: Callable[[Floats], Flags] | None,
    fast: bool,
    travelling: bool,
    progress: Progress,
    part: Flow | None = None,
    executor: Executor = LOCAL,
) -> list[Candidate]:
    """Return the candidates of `flow`, the most promising first.

    Parameters
    ----------
    wanted : flags the points (n, 3) at which a candidate may start. None allows any.
    fast : whether a small region of swirl needs a streamline that winds for long. In turbulence, few of the
        others have a barrier.
    travelling : whether each candidate gets the reference frame that suits it.
    part : a part of the flow that holds the wanted points. Only its nodes are then looked at.
    executor : it shares out the estimates of the frames, and the streamlines.
    """
    finest = (part or flow).nodes()
    if part and not finest.size:
        return []
    regions, strength, unit = find_swirl_regions(finest, wanted, subtask(progress, 0.0, 0.4))
    choices, main_frame = [[FrameChoice()]] * len(regions), AT_REST
    if travelling:
        choices, main_frame = assign_frames(regions, flow, finest, executor, subtask(progress, 0.4, 0.5))
    scattered = recurrence_seeds(flow, finest, (strength, unit), main_frame, wanted, fast)
    del strength  # which is as large as a component of the data

    views = [(region, *choice) for region, frames in zip(regions, choices) for choice in enumerate(frames)]
    groups = [*(_swirl_seeds(region, choice.frame, fast) for region, _, choice in views), scattered]
    step_factor = settings.FAST_STEP_FACTOR if fast else 1.0
    lines = trace_seeds(flow, groups, step_factor, executor, subtask(progress, 0.5, 1))

    ranked = []  # the strongest first, and of one vortex at several scales the finest
    for (region, preference, choice), own in zip(views, lines):
        traced, needed = _TracedRegion(region, list(filter(None, own))), _fast_preset_turns(region) * fast
        if candidate := traced.lines and traced.best.turns >= needed and traced.candidate(choice):
            ranked.append(((preference, -region.enstrophy / region.scale), candidate))
    ranked.sort(key=lambda pair: pair[0])
    return [candidate for _, candidate in ranked] + _recurrence_candidates(groups, lines)


def _swirl_seeds(region: SwirlRegion, frame: ReferenceFrame, fast: bool) -> Seeds:
    """Return the seeds of a region of swirl, as it is seen from a `frame`."""
    turns = max(
        settings.OUTLINE_TURNS_SHARE * _fast_preset_turns(region) * fast, settings.MIN_CANDIDATE_TURNS
    )
    return Seeds(region.seeds, np.tile(region.data_spacing, (len(region.seeds), 1, 1)), frame, turns)


def _recurrence_candidates(
    groups: Sequence[Seeds], lines: Sequence[Sequence[Streamline | None]]
) -> list[Candidate]:
    """Return a candidate for each trapped streamline from the `groups` of seeds, the least chaotic first."""
    trapped = [
        (line, cell.copy(), seeds.frame)
        for seeds, own in zip(groups, lines)
        for line, cell in zip(own, seeds.cells)
        if line and line.trapped
    ]
    trapped.sort(key=lambda t: t[0].log_separation - settings.PRIORITY_TURNS_EXPONENT * np.log(t[0].turns))
    return [
        Candidate(
            CandidateSource.RECURRENCE, _points_along(line, cell), cell, cell, trapped=True, frame=frame
        )
        for line, cell, frame in trapped
    ]


def _fast_preset_turns(region: SwirlRegion) -> float:
    """Return the turns that one of a region's streamlines must make for it to stand out in turbulence."""
    return settings.FAST_SMALL_REGION_TURNS if len(region.points) < settings.FAST_SMALL_REGION_NODES else 0.0


def _points_along(line: Streamline, cell: Floats) -> Floats:
    """Return points (n, 3) along a streamline, about a `cell` (3, 3) apart."""
    lengths = np.append(0, np.cumsum(norm(np.diff(line.path, axis=0) @ np.linalg.inv(cell).T)))
    count = min(int(lengths[-1]) + 2, settings.MAX_POINTS_PER_STEP * len(lengths))
    places = np.linspace(0, lengths[-1], count)
    return np.column_stack([np.interp(places, lengths, x) for x in line.path.T])
