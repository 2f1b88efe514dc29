"""What the search needs of a candidate's fits. They take tens of megabytes, and stay where they were made."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..fields import Flow
from .adapt import Adaptation, FitOptions, child_candidates, fit_candidate, neighbour_candidates
from .assess.assessment import Assessment
from .assess.criteria import Rejection
from .candidates import Candidate, CandidateSource
from .cell_sets import CellSet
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


def outcome_of(candidate: Candidate, flow: Flow, options: FitOptions, vortices: Sequence[Vortex]) -> Outcome:
    """Fit a candidate, and stop as soon as it proves to be one of the `vortices`."""

    def is_known(result: Assessment) -> bool:
        if candidate.source is CandidateSource.PIECES:  # it is meant to take their place
            return False
        return is_duplicate(Mask.of(result), candidate.inside_vortex, vortices)

    fits = fit_candidate(candidate, flow, options, is_known)
    neighbours = []
    if fits.first_branch and candidate.source is CandidateSource.SWIRL:
        neighbours = list(neighbour_candidates(fits.first_branch, candidate))
    if isinstance(fits.result, Rejection):
        return Outcome(fits.result, _explored_regions(candidate, fits, None), neighbours)
    vortex = Vortex.of(fits.result, candidate.frame, fits.cores, fits.last_coarse)
    children = (
        [] if candidate.source is CandidateSource.CHILD else list(child_candidates(fits.cores, candidate))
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
    if fits.last_coarse and (vortex or not fits.inside_vortex):
        branch, result = fits.last_coarse.branch, fits.result
        level = branch.levels[fits.last_coarse.edge] if fits.inside_vortex else branch.base_level
        # A coarse fit may take in a thin tube that winds round a vortex. The final one tells them apart.
        if isinstance(result, Assessment) and result.trapped and not fits.inside_vortex:
            cells = result.branch.cells(result.branch.base_level)
            regions.append(Explored(CellSet(result.branch.fit.knots, cells), tori))
            tori = []
        cell_set = CellSet(branch.fit.knots, branch.cells(level))
        regions.append(Explored(cell_set, [CandidateSource.NEIGHBOUR, *tori]))
    return regions
