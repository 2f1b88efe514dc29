"""Step 4: fit and judge again, in a window round the last result, until the vortex has its own size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..fields import Flow
from ..runtime import Floats
from . import constants as c
from .candidates import Candidate, Lead
from .hill import SHELLS, Hill
from .residence import fit_in
from .summits import summits_of
from .verdict import Rejection, Verdict, judge
from .window import in_one_piece, window_round

ORDER = 10  # at which the constants hold
_ROUGH = 2.0  # times coarser than the last fit


@dataclass(frozen=True, eq=False)
class Growth:
    """How a candidate ended, its `first` hill, the `last` verdict that it passed, and its `summits`.

    `inner` says that it was tried as a trap inside a vortex.
    """

    result: Verdict | Rejection
    first: Hill | None
    last: Verdict | None
    inner: bool
    summits: Sequence[Hill] = ()


@dataclass(frozen=True)
class Effort:
    """How a candidate is fitted. A `brief` effort is for turbulence, which has thousands of candidates.

    Unless it is a trap, each then gets one rough fit, in a small window, and does not lead to its neighbours.
    """

    order: int = ORDER
    normalize: bool = True
    brief: bool = False


def grow(candidate: Candidate, flow: Flow, effort: Effort, known: Callable[[Verdict], bool]) -> Growth:
    """`known` says whether a rough result is a vortex that has been found before."""
    detail, work = c.DETAIL * effort.order / ORDER, c.WORK * max(effort.order / ORDER, 1) ** 5
    brief = effort.brief and not candidate.inner
    rough_work, work = np.array([c.WORK / _ROUGH**4, work]) / (_ROUGH**4 if brief else 1)
    hills: list[Hill] = []
    passed: list[Verdict] = []

    def attempt(points: Floats, cell: Floats, margin: float, rough: bool) -> Verdict | Rejection:
        window = window_round(points, cell, margin, flow.periods, rough_work if rough else work)
        fit = fit_in(window, flow.at, effort.normalize, _guide_budget(passed))
        if fit is None:
            return Rejection.CROSSED
        core = passed[-1].hill.points(max(passed[-1].shells[-1] - SHELLS // 4, passed[-1].edge)) if passed else points
        hill = Hill.on(fit, core).within(candidate.room)
        if not hills:
            hills.append(hill)
        return judge(hill, flow.at, candidate, passed, rough)

    def ended(result: Verdict | Rejection) -> Growth:
        growth = Growth(result, hills[0] if hills and not brief else None, passed[-1] if passed else None, candidate.inner)
        if isinstance(result, Rejection):
            return growth
        return replace(growth, summits=summits_of(result.hill, result.hill.levels[result.edge], flow.at))

    knots = c.DETAIL / _ROUGH
    points, cell = candidate.points, _first_cell(candidate, flow.periods)
    capped = False
    for _ in range(1 if brief or candidate.lead is Lead.CHILD else int(c.ROUNDS)):
        verdict = attempt(points, cell, c.MARGIN * knots * (1 + capped), rough=True)
        if isinstance(verdict, Rejection):
            if len(passed) < 2 and (not passed or verdict is Rejection.STRAIGHT):
                return ended(verdict)
            if len(passed) > 1 and passed[-1].volume > passed[-2].volume:
                passed.pop()  # it had outgrown the vortex
            break
        change = verdict.volume / passed[-1].volume if passed else np.inf
        if change < 1 / c.KNEE and not candidate.inner:
            break  # knots too coarse for a long, thin vortex have broken it up
        passed.append(verdict)
        if known(verdict):
            return ended(Rejection.KNOWN)
        points, cell = verdict.hill.points(verdict.edge), verdict.hill.radii(verdict.edge) / knots
        capped = not (candidate.inner or brief) and verdict.hill.is_capped(verdict.edge)
        settled = 1 / c.SETTLED < change < (1 if capped else c.SETTLED)
        if settled and len(passed) > 1 + 2 * candidate.inner:
            break
    points, radii = passed[-1].hill.points(passed[-1].edge), passed[-1].hill.radii(passed[-1].edge)
    if 2 * np.linalg.svd(np.linalg.solve(candidate.grain, radii), compute_uv=False)[1] < c.NARROWEST:
        return ended(Rejection.THIN)
    return ended(attempt(points, radii / detail, c.MARGIN * detail / _ROUGH, rough=False))


def neighbours(hill: Hill, grain: Floats) -> Iterator[Candidate]:
    """The other hills of a fit that stand alone and show promise."""
    for rival in hill.rivals:
        if rival.foot < c.PROMINENCE * rival.top and np.median(rival.angles) < c.SLACK * c.LIMIT:
            yield Candidate(Lead.NEIGHBOUR, rival.points(SHELLS // 4), hill.fit.knots.cell, grain)


def children(summits: Sequence[Hill], grain: Floats) -> Iterator[Candidate]:
    """The summits inside a vortex, if it has several."""
    for summit in summits if len(summits) > 1 else ():
        if summit.resolved and np.median(summit.angles) < c.SLACK * c.LIMIT:
            yield Candidate(Lead.CHILD, summit.points(0), summit.fit.knots.cell, grain, True, summit.volume(0))


def _guide_budget(passed: Sequence[Verdict]) -> float:
    """Only round a stagnant core does H need the curl, which may then cost what the fit errs by anyway."""
    if not passed:
        return float(np.radians(c.GOOD) ** 2)
    return max(float(np.radians(passed[-1].best) ** 2), c.DIFFUSION) * passed[-1].hill.stagnant


def _first_cell(candidate: Candidate, periods: Floats) -> Floats:
    """The candidate's own, but longer along any way in which it is hundreds of cells long."""
    spread = np.cov(in_one_piece(candidate.points, periods)[0].T, bias=True)
    return np.linalg.cholesky(candidate.cell @ candidate.cell.T + spread / (3 * c.DETAIL) ** 2)
