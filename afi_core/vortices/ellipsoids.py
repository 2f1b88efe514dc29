"""The fast preset, for turbulence: thousands of vortices that leak, of which the nearly convex ones count.

Each is fitted in an ellipsoid, which follows its shape from one fit to the next. That gives the straight part
of a bent vortex, where a window of any shape would follow the bend. And in the metric of its own knots every
ellipsoid is the same ball, so the numbering and the band of its matrix are worked out once.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Callable

import numpy as np

from ..elliptic import MIN_MARGIN, Galerkin, Window, unwrap_points, window_on
from ..fields import Flow, Knots, norm
from ..runtime import Floats
from . import settings
from .assess.assessment import Assessment, assess_alignment, assess_section, context_of, radii_in_cells
from .assess.branch import Branch
from .assess.criteria import Rejection
from .candidates import Candidate
from .exit_time import fit_exit_time


def fit_in_ellipsoids(
    candidate: Candidate,
    flow: Flow,
    final_knots: float,
    normalize: bool,
    is_duplicate: Callable[[Assessment], bool],
) -> Assessment | Rejection | None:
    """Run up to two coarse fits, and one with `final_knots` in the radius. None of them traces a streamline.

    Return None if the candidate needs the full method: if it is wide, and trapped or of low residual, or if
    it fills a period.
    """
    points, spacing = unwrap_points(candidate.points, flow.periods)[0], candidate.data_spacing
    centre, radii = _ellipsoid(points, candidate.cell)
    if candidate.trapped and (_is_wide(radii, spacing) or _fills_a_period(radii, flow.periods)):
        return None
    if candidate.inside_vortex:
        return Rejection.UNRESOLVED
    passed: list[Assessment] = []
    for coarse in True, True, False:
        if coarse and passed and radii_in_cells(spacing, radii)[1] < settings.FAST_SECOND_FIT_RADIUS:
            continue
        if not coarse and passed[-1].best_angle > settings.FAST_MAX_COARSE_ANGLE:
            return Rejection.NOT_TANGENT
        knots = settings.COARSE_KNOTS if coarse else max(final_knots, settings.COARSE_KNOTS)
        window, galerkin = _window(centre, radii / knots, knots, flow.periods)
        if (fit := fit_exit_time(window, flow.at, normalize, 0.0, galerkin=galerkin)) is None:
            return Rejection.NOT_TANGENT
        branch = Branch.over(fit, passed[-1].core if passed else points)
        if not coarse:
            branch = branch.limit_volume(passed[-1].volume * settings.FAST_FINAL_VOLUME_RATIO)
        result = assess_alignment(branch, context_of(candidate, passed, coarse))
        if isinstance(result, Rejection):
            return result
        centre, radii = _ellipsoid(result.points, window.knots.cell / 2)
        low_residual = result.best_angle <= settings.FAST_LOW_RESIDUAL_ANGLE
        if (low_residual and _is_wide(radii, spacing)) or _fills_a_period(radii, flow.periods):
            return None
        if rejection := assess_section(
            result, spacing * (settings.FAST_COARSE_WIDENING if coarse else 1), coarse
        ):
            return rejection
        if coarse and is_duplicate(result):
            return Rejection.DUPLICATE
        passed.append(result)
    return passed[-1]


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
