"""Window adaptation: fit and assess again, round the last result, until the vortex has its own size.

Coarse fits find the vortex's extent and shape. One final fit with finer knots then gives its surfaces. The
windows are those of `free_windows`, or in the fast preset those of `ellipsoids`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

from ..fields import Flow
from . import settings
from .assess.assessment import Assessment, assess_section, context_of
from .assess.branch import Branch
from .assess.criteria import Rejection
from .assess.measures import Context
from .candidates import Candidate
from .exit_time import Fit

DEFAULT_ORDER = 10  # the Order for which the numbers of knots in `settings` are given


@dataclass(frozen=True, eq=False)
class Adaptation:
    """How the fits of a candidate ended."""

    result: Assessment | Rejection
    first_branch: Branch | None = None  # of the first fit
    last_coarse: Assessment | None = None  # the last coarse fit that passed
    cores: Sequence[Branch] = ()  # a branch for each core in the result


@dataclass(frozen=True)
class FitOptions:
    """What the caller chooses about the fits. The `fast` preset is for turbulence: see `ellipsoids`."""

    order: int = DEFAULT_ORDER
    normalize: bool = True
    fast: bool = False

    @property
    def final_knots(self) -> float:
        """The number of knots in the radius of the final fit."""
        return settings.FINAL_KNOTS * self.order / DEFAULT_ORDER


class Fitter(ABC):
    """The fits of one candidate. A subclass says where the windows lie, and how a fit is assessed.

    `flow` is seen from the candidate's reference frame. `passed` are the coarse fits that have passed.
    """

    def __init__(self, candidate: Candidate, flow: Flow, options: FitOptions) -> None:
        self.candidate, self.flow, self.options = candidate, candidate.frame.apply(flow), options
        self.passed: list[Assessment] = []
        self.first_branch: Branch | None = None

    def run(self, is_duplicate: Callable[[Assessment], bool]) -> Adaptation:
        """Run all the fits. `is_duplicate` says whether a coarse result has been found before."""
        return self.conclude(self._run_coarse_fits(is_duplicate) or self._run_final_fit())

    def _run_coarse_fits(self, is_duplicate: Callable[[Assessment], bool]) -> Rejection | None:
        """Return None if the candidate deserves a final fit."""
        while not (self.passed and self.has_settled()):
            result = self._fit(coarse=True)
            if isinstance(result, Rejection):
                return None if self.falls_back(result) else result
            self.passed.append(result)
            if is_duplicate(result):
                return Rejection.DUPLICATE
            self.follow(result)
        return None

    def _run_final_fit(self) -> Assessment | Rejection:
        result = self.reason_to_stop() or self._fit(coarse=False)
        if isinstance(result, Rejection):
            return result
        return assess_section(result, self.candidate.data_spacing, coarse=False) or result

    def _fit(self, coarse: bool) -> Assessment | Rejection:
        """Fit once, and once more if the first result shows how to do better."""
        first = self._fit_once(coarse)
        if not self.improves_on(first, coarse):
            return first
        second = self._fit_once(coarse)
        return second if coarse or (isinstance(second, Assessment) and second.recirculating) else first

    def _fit_once(self, coarse: bool) -> Assessment | Rejection:
        """Fit H in the present window, and assess the branch that lies over the last core."""
        if (fit := self.solve(coarse)) is None:
            return Rejection.NOT_TANGENT
        branch = Branch.over(fit, self.passed[-1].core if self.passed else self.candidate.points)
        branch = branch.limit_volume(self.candidate.max_volume)
        self.first_branch = self.first_branch or branch
        return self.assess(branch, context_of(self.candidate, self.passed, coarse))

    @abstractmethod
    def solve(self, coarse: bool) -> Fit | None:
        """Return H in the present window, or None if nothing moves there."""

    @abstractmethod
    def assess(self, branch: Branch, context: Context) -> Assessment | Rejection:
        """Return the bands of a `branch` that are a vortex, or the reason why none are."""

    @abstractmethod
    def follow(self, result: Assessment) -> None:
        """Move the window to this `result`."""

    @abstractmethod
    def has_settled(self) -> bool:
        """Say whether there have been enough coarse fits."""

    @abstractmethod
    def reason_to_stop(self) -> Rejection | None:
        """Return what the last coarse result says against a final fit, if anything."""

    def improves_on(self, result: Assessment | Rejection, coarse: bool) -> bool:
        """If another window would do better than the one that gave this `result`, move to it and say so."""
        return False

    def falls_back(self, rejection: Rejection) -> bool:
        """After a coarse fit has failed, say whether the final fit can go on from an earlier one."""
        return False

    def conclude(self, result: Assessment | Rejection) -> Adaptation:
        return Adaptation(result)
