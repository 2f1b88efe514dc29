"""The usual fits, in windows that take the shape of the vortex, however it bends."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..elliptic import unwrap_points, window_round
from ..fields import Flow, norm
from ..runtime import Floats
from . import settings
from .adapt import DEFAULT_ORDER, Adaptation, FitOptions, Fitter
from .assess.assessment import Assessment, assess, assess_section, radii_in_cells
from .assess.branch import Branch
from .assess.criteria import Rejection
from .assess.maxima import core_branches
from .assess.measures import Context
from .candidates import Candidate, CandidateSource
from .exit_time import Fit, fit_exit_time


class FreeWindowFitter(Fitter):
    """The next fit has its source at `points`, and its knots divide the vortex's `radii` (3, 3).

    Once they are `refined`, the coarse fits have more knots, and all fits may take more work. `truncated`
    says that the last result was only a piece of a stagnant core, and `hollow` that it lacked the core.
    """

    def __init__(self, candidate: Candidate, flow: Flow, options: FitOptions) -> None:
        super().__init__(candidate, flow, options)
        self.points, self.radii = (
            candidate.points,
            settings.COARSE_KNOTS * _first_cell(candidate, flow.periods),
        )
        self.refined = self.truncated = self.hollow = False

    @property
    def _coarse_knots(self) -> float:
        return settings.COARSE_KNOTS * (settings.REFINEMENT_RATIO if self.refined else 1)

    def solve(self, coarse: bool) -> Fit | None:
        if coarse:
            knots = self._coarse_knots
            margin = settings.COARSE_MARGIN * (settings.TRUNCATED_MARGIN_FACTOR if self.truncated else 1)
        else:
            knots, margin = self.options.final_knots, settings.FINAL_MARGIN
        window = window_round(
            self.points, self.radii / knots, margin * knots, self.flow.periods, self._work(coarse)
        )
        # A bubble's axis is stagnant too, but to join H along it would smear the bubble into its tube.
        bubble = self.candidate.inside_vortex and self.candidate.source is CandidateSource.RECURRENCE
        allowance = 0.0 if bubble else _error_allowance(self.passed)
        return fit_exit_time(window, self.flow.at, self.options.normalize, allowance)

    def assess(self, branch: Branch, context: Context) -> Assessment | Rejection:
        return assess(branch, self.flow.at, context)

    def improves_on(self, result: Assessment | Rejection, coarse: bool) -> bool:
        if coarse:
            refines = not self.refined and self._needs_finer_knots(result)
            self.refined |= refines
            return refines
        # Coarse fits do not tell trapped fluid from the rest, so their window may be far too wide for tori.
        limit = settings.SECOND_FINAL_FIT_RATIO * self.passed[-1].volume
        if isinstance(result, Assessment) and result.recirculating and result.volume < limit:
            self.points, self.radii = result.points, result.radii
            return True
        return False

    def follow(self, result: Assessment) -> None:
        # A piece of a stagnant core keeps all its earlier points, so that it spreads along the core.
        self.truncated = not self.candidate.inside_vortex and result.branch.truncates_stagnant_core(
            result.edge
        )
        self.points = np.concatenate([result.points, self.points]) if self.truncated else result.points
        self.radii = result.radii
        # A streamline covers one torus, and H round it is hollow until the source takes in the core.
        on_torus = self.candidate.source is CandidateSource.RECURRENCE and not self.candidate.inside_vortex
        self.hollow = on_torus and len(cavity := result.branch.cavity(result.edge)) > 0
        if self.hollow:
            self.points = np.concatenate([self.points, cavity])
            self.radii = result.branch.fit.knots.cell * self._coarse_knots

    def has_settled(self) -> bool:
        """The last two coarse fits must have about one volume. A child has its size from its parent."""
        count = len(self.passed)
        if count >= settings.MAX_COARSE_FITS or self.candidate.source is CandidateSource.CHILD:
            return True
        if (
            count < (settings.MIN_NESTED_COARSE_FITS if self.candidate.inside_vortex else 2)
            or self.truncated
            or self.hollow
        ):
            return False
        change = self.passed[-1].volume / self.passed[-2].volume
        return settings.SETTLED_VOLUME_RATIO < change < 1 / settings.SETTLED_VOLUME_RATIO

    def reason_to_stop(self) -> Rejection | None:
        return assess_section(self.passed[-1], self.candidate.data_spacing, coarse=True)

    def falls_back(self, rejection: Rejection) -> bool:
        passed = self.passed
        if len(passed) > 1 and passed[-1].volume > passed[-2].volume and not self.truncated:
            passed.pop()  # it had outgrown the vortex
            self.points, self.radii = passed[-1].points, passed[-1].radii
            return True
        # The first fit is let off lightly, so it is not enough if the second does not wind.
        return len(passed) > (rejection is Rejection.NO_WINDING)

    def conclude(self, result: Assessment | Rejection) -> Adaptation:
        cores: Sequence[Branch] = ()
        if isinstance(result, Assessment):
            cores = core_branches(result.branch, result.branch.levels[result.edge], self.flow.at)
            if len(cores) == 1 and result.recirculating and not self.candidate.inside_vortex:
                cores = self._find_islands(result) or cores
        return Adaptation(result, self.first_branch, self.passed[-1] if self.passed else None, cores)

    def _work(self, coarse: bool) -> float:
        """Return the floating-point operations that the factor of a fit may take."""
        if coarse:
            return settings.REFINED_COARSE_WORK if self.refined else settings.COARSE_WORK
        work = (
            settings.FINAL_WORK * max(self.options.order / DEFAULT_ORDER, 1) ** settings.WORK_ORDER_EXPONENT
        )
        return work * (settings.REFINED_FINAL_WORK_FACTOR if self.refined else 1)

    def _needs_finer_knots(self, result: Assessment | Rejection) -> bool:
        """Say whether the knots have grown too long for the vortex's bends, as in a long and thin one."""
        if self.candidate.inside_vortex or not self.passed:
            return False
        best_angle = min(earlier.best_angle for earlier in self.passed)
        if isinstance(result, Rejection):
            lost = result is Rejection.NO_WINDING and self.candidate.trapped
            return lost or (result is Rejection.NOT_TANGENT and best_angle <= settings.LOW_RESIDUAL_ANGLE)
        # A vortex that is trapped or has a low residual errs by its knots alone.
        if self.candidate.trapped or result.best_angle <= settings.LOW_RESIDUAL_ANGLE:
            thinnest = radii_in_cells(result.branch.fit.knots.cell, result.radii)[2]
            if thinnest < settings.REFINEMENT_MIN_KNOTS:
                return True
        worse = result.best_angle > max(
            settings.REFINEMENT_ANGLE_RATIO * best_angle, settings.REFINEMENT_MIN_ANGLE
        )
        # A vortex with a high residual also gets worse as it reaches out, but then it does not shrink.
        shrunk = result.volume < settings.REFINEMENT_VOLUME_RATIO * self.passed[-1].volume
        return worse and (shrunk or best_angle <= settings.LOW_RESIDUAL_ANGLE)

    def _find_islands(self, result: Assessment) -> Sequence[Branch]:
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
        cell = self.radii / (settings.ISLAND_REFINEMENT_RATIO * self.options.final_knots)
        window = window_round(points, cell, settings.ISLAND_MARGIN, self.flow.periods, self._work(False))
        second = fit_exit_time(window, self.flow.at, self.options.normalize, 0.0, source_weight)
        found = second and Branch.over(second, points)
        return core_branches(found, found.levels[0], self.flow.at) if found and found.is_resolved else ()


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
