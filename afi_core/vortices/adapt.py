"""Window adaptation: fit and assess again, round the last result, until the vortex has its own size.

Coarse fits find the vortex's extent and shape. One final fit with finer knots then gives its surfaces.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..elliptic import unwrap_points, window_round
from ..fields import Flow, norm
from ..runtime import Floats
from . import settings
from .assess.assessment import Assessment, assess, assess_section, context_of, radii_in_cells
from .assess.branch import Branch
from .assess.criteria import Rejection
from .assess.maxima import core_branches
from .candidates import Candidate, CandidateSource
from .ellipsoids import fit_in_ellipsoids
from .exit_time import fit_exit_time

DEFAULT_ORDER = 10  # the Order for which the numbers of knots in `settings` are given


@dataclass(frozen=True, eq=False)
class Adaptation:
    """How the fits of a candidate ended."""

    result: Assessment | Rejection
    first_branch: Branch | None  # of the first fit
    last_coarse: Assessment | None  # the last coarse fit that passed
    inside_vortex: bool  # it was tried as a recirculation region inside a vortex
    cores: Sequence[Branch] = ()  # a branch for each core in the result


@dataclass(frozen=True)
class FitOptions:
    """What the caller chooses about the fits. The `fast` preset is for turbulence: see `ellipsoids`."""

    order: int = DEFAULT_ORDER
    normalize: bool = True
    fast: bool = False


def fit_candidate(
    candidate: Candidate, flow: Flow, options: FitOptions, is_duplicate: Callable[[Assessment], bool]
) -> Adaptation:
    """Run all the fits of a candidate. `is_duplicate` says whether a coarse result has been found before."""
    flow = candidate.frame.apply(flow)
    if options.fast:
        knots = settings.FINAL_KNOTS * options.order / DEFAULT_ORDER
        if result := fit_in_ellipsoids(candidate, flow, knots, options.normalize, is_duplicate):
            return Adaptation(result, None, None, candidate.inside_vortex)
    fitter = _Fitter(candidate, flow, options)
    result = fitter.run_coarse_fits(is_duplicate) or fitter.run_final_fit()
    last = fitter.passed[-1] if fitter.passed else None
    return Adaptation(result, fitter.first_branch, last, candidate.inside_vortex, fitter.cores)


class _Fitter:
    """The state of one candidate's fits, in a `flow` that is seen from its reference frame.

    The next fit has its source at `points`. `passed` are the coarse fits that have passed. Once `refined`,
    the fits have finer knots and may take more work.
    """

    def __init__(self, candidate: Candidate, flow: Flow, options: FitOptions) -> None:
        self.candidate, self.flow, self.options = candidate, flow, options
        self.points = candidate.points
        # Coarse knots pinch a long, thin tube into pieces. Its trapped streamline keeps them connected.
        torus = candidate.source is CandidateSource.RECURRENCE and not candidate.inside_vortex
        self.streamline = candidate.points if torus else candidate.points[:0]
        self.passed: list[Assessment] = []
        self.first_branch: Branch | None = None
        self.refined = False
        self.cores: Sequence[Branch] = ()

    @property
    def best_angle(self) -> float:
        """The least angle so far."""
        return min((earlier.best_angle for earlier in self.passed), default=np.inf)

    def run_coarse_fits(self, is_duplicate: Callable[[Assessment], bool]) -> Rejection | None:
        """Repeat coarse fits until the volume settles. Return None if the candidate deserves a final fit."""
        candidate, passed, knots = self.candidate, self.passed, settings.COARSE_KNOTS
        cell, truncated, work = _first_cell(candidate, self.flow.periods), False, settings.COARSE_WORK
        for _ in range(1 if candidate.source is CandidateSource.CHILD else settings.MAX_COARSE_FITS):
            widening = settings.TRUNCATED_MARGIN_FACTOR if truncated else 1
            result = self._fit(cell, settings.COARSE_MARGIN * knots * widening, work, coarse=True)
            if self._needs_finer_knots(result) and not self.refined:
                cell, knots = cell / settings.REFINEMENT_RATIO, knots * settings.REFINEMENT_RATIO
                work, self.refined = settings.REFINED_COARSE_WORK, True
                result = self._fit(cell, settings.COARSE_MARGIN * knots * widening, work, coarse=True)
            if isinstance(result, Rejection):
                return self._fall_back(result, truncated)
            if passed and not candidate.inside_vortex and self._has_degraded(result):
                break
            passed.append(result)
            if is_duplicate(result):
                return Rejection.DUPLICATE
            # A piece of a stagnant core keeps all its earlier points, so that it spreads along the core.
            truncated = not candidate.inside_vortex and result.branch.truncates_stagnant_core(result.edge)
            self.points = np.concatenate([result.points, self.points if truncated else self.streamline])
            cell = result.radii / knots
            # A streamline covers one torus, and H round it is hollow until the source takes in the core.
            if len(self.streamline) and len(cavity := result.branch.cavity(result.edge)):
                self.points, cell = np.concatenate([self.points, cavity]), result.branch.fit.knots.cell
            elif not truncated and self._has_settled():
                break
        return None

    def _fall_back(self, rejection: Rejection, truncated: bool) -> Rejection | None:
        """After a coarse fit has failed, go on from an earlier one if one will do, or return the reason."""
        passed = self.passed
        if not passed or (len(passed) == 1 and rejection is Rejection.NO_WINDING):
            return rejection
        if len(passed) > 1 and passed[-1].volume > passed[-2].volume and not truncated:
            passed.pop()  # it had outgrown the vortex
            self.points = np.concatenate([passed[-1].points, self.streamline])
        return None

    def _has_settled(self) -> bool:
        """Say whether there have been enough coarse fits, of which the last two have about one volume."""
        needed = settings.MIN_NESTED_COARSE_FITS if self.candidate.inside_vortex else settings.MIN_COARSE_FITS
        if len(self.passed) < max(needed, 2):
            return False
        change = self.passed[-1].volume / self.passed[-2].volume
        return settings.SETTLED_VOLUME_RATIO < change < 1 / settings.SETTLED_VOLUME_RATIO

    def _needs_finer_knots(self, result: Assessment | Rejection) -> bool:
        """Say whether the knots have grown too long for the vortex's bends, as in a long and thin one."""
        if self.candidate.inside_vortex or not self.passed:
            return False
        if isinstance(result, Rejection):
            lost = result is Rejection.NO_WINDING and self.candidate.trapped
            return lost or (
                result is Rejection.NOT_TANGENT and self.best_angle <= settings.LOW_RESIDUAL_ANGLE
            )
        # A vortex that is trapped or has a low residual errs by its knots alone.
        if self.candidate.trapped or result.best_angle <= settings.LOW_RESIDUAL_ANGLE:
            thinnest = radii_in_cells(result.branch.fit.knots.cell, result.radii)[2]
            if thinnest < settings.REFINEMENT_MIN_KNOTS:
                return True
        limit = max(settings.REFINEMENT_ANGLE_RATIO * self.best_angle, settings.REFINEMENT_MIN_ANGLE)
        worse = result.best_angle > limit
        # A vortex with a high residual also gets worse as it reaches out, but then it does not shrink.
        if self.best_angle > settings.LOW_RESIDUAL_ANGLE:
            return worse and result.volume < settings.REFINEMENT_VOLUME_RATIO * self.passed[-1].volume
        return worse or self._has_broken_up(result)

    def _has_broken_up(self, result: Assessment) -> bool:
        """Say whether only a piece of the vortex is left, and its angle is not much better for that."""
        last = self.passed[-1]
        smaller = result.volume < settings.BREAKUP_VOLUME_RATIO * last.volume
        return smaller and result.best_angle > settings.BREAKUP_ANGLE_RATIO * last.best_angle

    def _has_degraded(self, result: Assessment) -> bool:
        """Say whether the vortex has broken up, or a leaky one has grown at the cost of its angle."""
        limit = max(settings.DEGRADED_ANGLE_RATIO * self.best_angle, settings.DEGRADED_MIN_ANGLE)
        return self._has_broken_up(result) or result.best_angle > limit

    def run_final_fit(self) -> Assessment | Rejection:
        """Fit round the last coarse result with the knots that Order asks for, and find the `cores`."""
        radii, scale = self.passed[-1].radii, self.options.order / DEFAULT_ORDER
        if rejection := assess_section(self.passed[-1], self.candidate.data_spacing, coarse=True):
            return rejection
        knots = settings.FINAL_KNOTS * scale
        work = settings.FINAL_WORK * max(scale, 1) ** settings.WORK_ORDER_EXPONENT
        work *= settings.REFINED_FINAL_WORK_FACTOR if self.refined else 1
        result = self._fit(radii / knots, settings.FINAL_MARGIN * knots, work, coarse=False)
        if isinstance(result, Rejection):
            return result
        # Coarse fits do not tell trapped fluid from the rest, so their window may be far too wide for tori.
        if result.recirculating and result.volume < settings.SECOND_FINAL_FIT_RATIO * self.passed[-1].volume:
            self.points = result.points
            again = self._fit(result.radii / knots, settings.FINAL_MARGIN * knots, work, coarse=False)
            result = again if isinstance(again, Assessment) and again.recirculating else result
        if rejection := assess_section(result, self.candidate.data_spacing, coarse=False):
            return rejection
        self.cores = core_branches(result.branch, result.branch.levels[result.edge], self.flow.at)
        if len(self.cores) == 1 and result.recirculating and not self.candidate.inside_vortex:
            cell = radii / (settings.ISLAND_REFINEMENT_RATIO * knots)
            self.cores = self._find_islands(result, cell, work) or self.cores
        return result

    def _find_islands(self, result: Assessment, cell: Floats, work: float) -> Sequence[Branch]:
        """Look for thin resonance islands, which flatten H without making a maximum.

        Solve again with the source term concentrated where the angle is large and |∇H| small, and return the
        cores of that solution.
        """
        branch, fit, first = result.branch, result.branch.fit, settings.ISLAND_FIRST_BAND
        limit = max(settings.ISLAND_ANGLE_RATIO * result.best_angle, settings.ISLAND_MIN_ANGLE)
        suspect = first + np.flatnonzero(branch.angles[first:] > limit)
        if len(suspect) < settings.ISLAND_MIN_BANDS:
            return ()
        low, high = branch.levels[suspect[0]], branch.levels[suspect[-1] + 1]
        steepness = np.median(norm(fit.slopes.reshape(-1, 3)[branch.bands[suspect]]))

        def source_weight(points: Floats) -> Floats:
            values, slopes = fit.knots.evaluate(fit.coefficients, fit.knots.index(points))
            flat = (low < values) & (values < high) & (norm(slopes) < steepness)
            return np.where(values > branch.levels[-2:].mean(), settings.ISLAND_CORE_SOURCE, flat)

        points = branch.points(max(suspect[0] - settings.ISLAND_EXTRA_BANDS, result.edge))
        window = window_round(points, cell, settings.ISLAND_MARGIN, self.flow.periods, work)
        second = fit_exit_time(window, self.flow.at, self.options.normalize, 0.0, source_weight)
        found = second and Branch.over(second, points)
        return core_branches(found, found.levels[0], self.flow.at) if found and found.is_resolved else ()

    def _fit(self, cell: Floats, margin: float, work: float, coarse: bool) -> Assessment | Rejection:
        """Fit H round the present `points`, and assess the branch that lies over the last core."""
        candidate, flow, passed = self.candidate, self.flow, self.passed
        window = window_round(self.points, cell, margin, flow.periods, work)
        # A bubble's axis is stagnant too, but to join H along it would smear the bubble into its tube.
        bubble = candidate.inside_vortex and candidate.source is CandidateSource.RECURRENCE
        allowance = 0.0 if bubble else _error_allowance(passed)
        angle = settings.WALL_LEAK_ANGLE_RATIO * passed[-1].best_angle if passed else 0.0
        angle = min(angle, settings.MAX_WALL_LEAK_ANGLE)
        fit = fit_exit_time(window, flow.at, self.options.normalize, allowance, expected_angle=angle)
        if fit is None:
            return Rejection.NOT_TANGENT
        branch = Branch.over(fit, passed[-1].core if passed else self.points).limit_volume(
            candidate.max_volume
        )
        self.first_branch = self.first_branch or branch
        return assess(branch, flow.at, context_of(candidate, passed, coarse))


def neighbour_candidates(branch: Branch, of: Candidate) -> Iterator[Candidate]:
    """Yield a candidate for each other branch of a fit that is prominent and has a fair angle."""
    for other in branch.neighbours:
        prominent = other.base_level < settings.NEIGHBOUR_CANDIDATE_SADDLE * other.maximum
        if prominent and np.median(other.angles) < settings.MAX_PROPOSED_ANGLE:
            points, cell = other.points(settings.NEIGHBOUR_FIRST_BAND), branch.fit.knots.cell
            yield replace(
                of, source=CandidateSource.NEIGHBOUR, points=points, cell=cell, trapped=False, origin=None
            )


def child_candidates(cores: Sequence[Branch], of: Candidate) -> Iterator[Candidate]:
    """Yield a candidate for each of the `cores` inside a vortex, if it has several."""
    for core in cores if len(cores) > 1 else ():
        if core.is_resolved and np.median(core.angles) < settings.MAX_PROPOSED_ANGLE:
            cell = core.radii(0) / settings.COARSE_KNOTS  # an island may be thinner than its parent's knots
            yield Candidate(
                CandidateSource.CHILD, core.points(0), cell, of.data_spacing, inside_vortex=True,
                max_volume=core.volume(0), frame=of.frame,
            )  # fmt: skip


def _error_allowance(passed: Sequence[Assessment]) -> float:
    """Return the sin² of the angle that vorticity-aligned diffusion may add to the next fit.

    H needs that diffusion only round a stagnant core, where it may cost as much as the fit errs anyway.
    """
    if not passed:
        return float(np.radians(settings.FIRST_CURL_ALLOWANCE) ** 2)
    stagnant = any(result.branch.is_stagnant for result in passed[-settings.STAGNANT_MEMORY_FITS :])
    return max(float(np.radians(passed[-1].best_angle) ** 2), settings.CROSS_DIFFUSION) * stagnant


def _first_cell(candidate: Candidate, periods: Floats) -> Floats:
    """Return the candidate's cell, lengthened in any direction in which the candidate is very long."""
    covariance = np.cov(unwrap_points(candidate.points, periods)[0].T, bias=True)
    return np.linalg.cholesky(candidate.cell @ candidate.cell.T + covariance / settings.FIRST_FIT_KNOTS**2)
