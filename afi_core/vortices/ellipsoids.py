"""The fast preset, for turbulence: thousands of vortices that leak, of which the nearly convex ones count.

Each is fitted in an ellipsoid, which follows its shape from one fit to the next. That gives the straight part
of a bent vortex, where a window of any shape would follow the bend. And in the metric of its own knots every
ellipsoid is the same ball, so the numbering and the band of its matrix are worked out once.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..elliptic import MIN_MARGIN, Galerkin, Window, unwrap_points, window_on
from ..fields import Flow, Knots, norm
from ..runtime import Floats
from . import settings
from .adapt import FitOptions, Fitter
from .assess.assessment import Assessment, assess_alignment, assess_section, radii_in_cells
from .assess.branch import Branch
from .assess.criteria import Rejection
from .assess.measures import Context
from .candidates import Candidate
from .exit_time import Fit, fit_exit_time


class NeedsFreeWindows(Exception):
    """The candidate fills a period, or it is wide and either trapped or of low residual."""


class EllipsoidFitter(Fitter):
    """Up to two coarse fits and a final one, in the ellipsoid of `centre` and `radii` (3, 3).

    None of them traces a streamline. Any step may raise `NeedsFreeWindows`.
    """

    def __init__(self, candidate: Candidate, flow: Flow, options: FitOptions) -> None:
        super().__init__(candidate, flow, options)
        self.centre, self.radii = _ellipsoid(unwrap_points(candidate.points, flow.periods)[0], candidate.cell)
        if candidate.trapped:
            self._require_small(self.radii, is_orderly=True)

    def solve(self, coarse: bool) -> Fit | None:
        knots = settings.COARSE_KNOTS if coarse else max(self.options.final_knots, settings.COARSE_KNOTS)
        window, galerkin = _window(self.centre, self.radii / knots, knots, self.flow.periods)
        return fit_exit_time(window, self.flow.at, self.options.normalize, 0.0, galerkin=galerkin)

    def assess(self, branch: Branch, context: Context) -> Assessment | Rejection:
        if not context.coarse:
            branch = branch.limit_volume(self.passed[-1].volume * settings.FAST_FINAL_VOLUME_RATIO)
        result = assess_alignment(branch, context)
        if isinstance(result, Rejection):
            return result
        radii = _ellipsoid(result.points, branch.fit.knots.cell / 2)[1]
        self._require_small(radii, is_orderly=result.best_angle <= settings.FAST_LOW_RESIDUAL_ANGLE)
        spacing = settings.FAST_COARSE_WIDENING * self.candidate.data_spacing
        return (context.coarse and assess_section(result, spacing, coarse=True)) or result

    def follow(self, result: Assessment) -> None:
        self.centre, self.radii = _ellipsoid(result.points, result.branch.fit.knots.cell / 2)

    def has_settled(self) -> bool:
        thin = radii_in_cells(self.candidate.data_spacing, self.radii)[1] < settings.FAST_SECOND_FIT_RADIUS
        return thin or len(self.passed) > 1

    def reason_to_stop(self) -> Rejection | None:
        return Rejection.NOT_TANGENT if self.passed[-1].best_angle > settings.FAST_MAX_COARSE_ANGLE else None

    def _require_small(self, radii: Floats, is_orderly: bool) -> None:
        wide = is_orderly and _is_wide(radii, self.candidate.data_spacing)
        if wide or _fills_a_period(radii, self.flow.periods):
            raise NeedsFreeWindows


def _is_wide(radii: Floats, data_spacing: Floats) -> bool:
    """Say whether an ellipsoid has room for resolved rings. Turbulence traps only smaller ones."""
    return bool(norm(radii_in_cells(data_spacing, radii)) > settings.FAST_WIDE_RADIUS)


def _fills_a_period(radii: Floats, periods: Floats) -> bool:
    """Say whether the window round an ellipsoid would meet its own periodic image."""
    return bool(((periods > 0) & (2 * settings.FAST_WINDOW_RADIUS * norm(radii) > periods)).any())


def _ellipsoid(points: Floats, cell: Floats) -> tuple[Floats, Floats]:
    """Return the centre and radii (3, 3) of the ellipsoid with the moments of `points`, and a `cell` more."""
    offsets = (points - points.mean(axis=0)) @ np.linalg.inv(cell).T
    # The variance of a solid ball is a fifth of its radius squared.
    squares, axes = np.linalg.eigh(5 * np.cov(offsets.T, bias=True) + np.eye(3))
    radii = cell @ axes * np.sqrt(squares)
    return points.mean(axis=0), radii * np.sign(np.linalg.det(radii))


def _window(centre: Floats, cell: Floats, radius: float, periods: Floats) -> tuple[Window, Galerkin]:
    """Return the window round the ellipsoid that is a ball of `radius` knots, a `cell` (3, 3) apart."""
    margin = MIN_MARGIN if radius <= settings.COARSE_KNOTS else settings.FAST_FINAL_MARGIN
    ball, galerkin = _ball(radius, margin)
    origin = centre - cell @ ball.knots.middle
    knots = replace(ball.knots, origin=origin, cell=cell, middle=centre, periods=np.diag(periods))
    return replace(ball, knots=knots), galerkin


@lru_cache(3)
def _ball(radius: float, margin: float) -> tuple[Window, Galerkin]:
    """Return the window of a ball, in single precision, which is ample for angles of degrees."""
    middle = np.full(3, np.ceil(radius + margin) + 2)
    shape = (2 * int(middle[0]) + 1,) * 3
    knots = Knots(np.zeros(3), np.eye(3), shape, np.zeros(3, bool), middle, np.zeros((3, 3)))
    window = window_on(knots, middle[None], radius + margin)
    window = replace(window, distance=np.maximum(window.distance - (radius - 1), 0))
    return window, Galerkin(window, np.float32)
