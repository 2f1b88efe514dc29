"""What the search needs of a candidate's fits. They take tens of megabytes, and stay where they were made."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..fields import Flow
from . import settings
from .adapt import Adaptation, FitOptions
from .assess.assessment import Assessment
from .assess.branch import Branch
from .assess.criteria import Rejection
from .candidates import Candidate, CandidateSource
from .cell_sets import CellSet
from .ellipsoids import EllipsoidFitter, NeedsFreeWindows
from .free_windows import FreeWindowFitter
from .merge import is_duplicate
from .vortex import Mask, Vortex


@dataclass(frozen=True, eq=False)
class Explored:
    """Some `cells` in which candidates from these `sources` need no longer be tried."""

    cells: CellSet
    sources: Collection[CandidateSource]


@dataclass(frozen=True, eq=False)
class Outcome:
    """The `result` of a candidate, what it has `explored`, and the new candidates that it proposes."""

    result: Vortex | Rejection
    explored: Sequence[Explored] = ()
    neighbours: Sequence[Candidate] = ()
    children: Sequence[Candidate] = ()


def fit_candidate(
    candidate: Candidate, flow: Flow, options: FitOptions, is_known: Callable[[Assessment], bool]
) -> Adaptation:
    """Run all the fits of a candidate. `is_known` says whether a coarse result has been found before."""
    # Ellipsoids are too coarse to show a recirculation region inside a vortex.
    if options.fast and not candidate.inside_vortex:
        with suppress(NeedsFreeWindows):
            return EllipsoidFitter(candidate, flow, options).run(is_known)
    return FreeWindowFitter(candidate, flow, options).run(is_known)


def outcome_of(candidate: Candidate, flow: Flow, options: FitOptions, vortices: Sequence[Vortex]) -> Outcome:
    """Fit a candidate, and stop as soon as it proves to be one of the `vortices`."""

    def is_known(result: Assessment) -> bool:
        if candidate.source is CandidateSource.PIECES:  # it is meant to take their place
            return False
        return is_duplicate(Mask.of(result), candidate.inside_vortex, vortices)

    fits = fit_candidate(candidate, flow, options, is_known)
    neighbours = []
    if fits.first_branch and candidate.source is CandidateSource.SWIRL:
        neighbours = list(_neighbour_candidates(fits.first_branch, candidate))
    if isinstance(fits.result, Rejection):
        return Outcome(fits.result, _explored_regions(candidate, fits, None), neighbours)
    vortex = Vortex.of(fits.result, candidate.frame, fits.cores, fits.last_coarse)
    children = (
        [] if candidate.source is CandidateSource.CHILD else list(_child_candidates(fits.cores, candidate))
    )
    return Outcome(vortex, _explored_regions(candidate, fits, vortex), neighbours, children)


def _explored_regions(candidate: Candidate, fits: Adaptation, vortex: Vortex | None) -> list[Explored]:
    """Return the regions in which other candidates would only lead to the same result as these `fits`."""
    # A vortex that the flow passes through may still have a recirculation region inside.
    settles_tori = candidate.source is CandidateSource.RECURRENCE or (vortex and vortex.trapped)
    tori = [CandidateSource.RECURRENCE] if settles_tori else []
    regions = []
    if vortex:
        regions.append(Explored(vortex.mask.cells, [CandidateSource.SWIRL, CandidateSource.NEIGHBOUR]))
    if fits.last_coarse and (vortex or not candidate.inside_vortex):
        branch, result = fits.last_coarse.branch, fits.result
        level = branch.levels[fits.last_coarse.edge] if candidate.inside_vortex else branch.base_level
        # A coarse fit may take in a thin tube that winds round a vortex. The final one tells them apart.
        if isinstance(result, Assessment) and result.trapped and not candidate.inside_vortex:
            cells = result.branch.cells(result.branch.base_level)
            regions.append(Explored(CellSet(result.branch.fit.knots, cells), tori))
            tori = []
        cell_set = CellSet(branch.fit.knots, branch.cells(level))
        regions.append(Explored(cell_set, [CandidateSource.NEIGHBOUR, *tori]))
    return regions


def _neighbour_candidates(branch: Branch, of: Candidate) -> Iterator[Candidate]:
    """Yield a candidate for each other branch of a fit that is prominent and has a fair angle."""
    for other in branch.neighbours:
        prominent = other.base_level < settings.NEIGHBOUR_CANDIDATE_SADDLE * other.maximum
        if prominent and np.median(other.angles) < settings.MAX_PROPOSED_ANGLE:
            points, cell = other.points(settings.NEIGHBOUR_FIRST_BAND), branch.fit.knots.cell
            yield replace(
                of, source=CandidateSource.NEIGHBOUR, points=points, cell=cell, trapped=False, origin=None
            )


def _child_candidates(cores: Sequence[Branch], of: Candidate) -> Iterator[Candidate]:
    """Yield a candidate for each of the `cores` inside a vortex, if it has several."""
    for core in cores if len(cores) > 1 else ():
        if core.is_resolved and np.median(core.angles) < settings.MAX_PROPOSED_ANGLE:
            cell = core.radii(0) / settings.COARSE_KNOTS  # an island may be thinner than its parent's knots
            yield Candidate(
                CandidateSource.CHILD, core.points(0), cell, of.data_spacing, inside_vortex=True,
                max_volume=core.volume(0), frame=of.frame,
            )  # fmt: skip
