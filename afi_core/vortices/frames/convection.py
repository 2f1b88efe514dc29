"""The convection velocity of one vortex, from one snapshot.

A pattern that travels at c has ∂v/∂t = −(c·∇)v. The curl of the equation of motion then reads

    (c·∇)ω + ν Δω = curl div(v vᵀ),

which is linear in c and the viscosity ν. It is solved by least squares in its weak form: the derivatives
fall on a smooth weight, so that noise and sheets of vorticity do no harm.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

from ...fields import Flow, norm
from ...runtime import Floats
from ...surfaces import subsample
from .. import settings

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_STENCIL = np.stack(np.meshgrid(_NODES, _NODES, _NODES, indexing="ij")).reshape(3, -1)


@dataclass(frozen=True, eq=False)
class ConvectionEstimate:
    """The `velocity` (3,) of the frame in which a vortex is most nearly steady, and how well that is known.

    `metric` (k, 3) turns a departure from that velocity into unsteadiness, as a multiple of the residual.
    `significance` (k, 3) turns a velocity into a multiple of the least that would show in the fit's angles.
    `across` (3, 3) takes out of a velocity its part along a straight tube, for which k is 2 and not 3.
    `residual` is the unsteadiness that is left at `velocity`, as a share of the speed round the core.
    `clear_of_walls` says that no wall or face is near, and `beside_wall` that most of it lies by a solid.
    """

    velocity: Floats
    metric: Floats
    significance: Floats
    across: Floats
    residual: float
    clear_of_walls: bool = True
    beside_wall: bool = False

    @property
    def is_straight(self) -> bool:
        return len(self.metric) == 2

    @property
    def has_low_residual(self) -> bool:
        return self.residual < settings.MAX_CONVECTION_RESIDUAL

    @property
    def is_reliable(self) -> bool:
        """Whether the equation holds well enough to overrule a preferred frame, such as that of the walls."""
        return self.clear_of_walls and self.has_low_residual

    def misfit(self, frame: Floats) -> float:
        """Return the unsteadiness that a `frame` of this velocity adds, as a multiple of the residual."""
        return float(norm(self.metric @ (frame - self.velocity)))

    def significant_part(self, frame: Floats) -> Floats:
        """Return the part of the velocity `frame` across the vortex, or zero if that is too small to show."""
        across = self.across @ frame
        return across if norm(self.significance @ across) > 1 else np.zeros(3)


def estimate_convection(flow: Flow, points: Floats, cell: Floats) -> ConvectionEstimate | None:
    """Estimate the velocity of the swirl at `points` (n, 3), which are a `cell` (3, 3) apart.

    Return None if walls and faces leave no room for the weight, or if the equation does not determine it.
    """
    # Nothing is left to chance: an error of 0.2 % across a ring makes a twentieth of its fluid seem to leak.
    if len(points) > settings.MAX_SURROUNDED_NODES:
        estimate = _estimate_at(flow, subsample(points, settings.MAX_CONVECTION_SAMPLES), cell)
        if not (estimate and estimate.is_straight):
            return estimate
    # Along a straight tube the nodes repeat one equation, so it is taken round them, as it is round a few.
    nodes = subsample(points, settings.MAX_SURROUNDED_NODES)
    return _estimate_at(flow, (nodes[:, None] + np.vstack([cell.T, -cell.T]) / 3).reshape(-1, 3), cell)


def _estimate_at(flow: Flow, places: Floats, cell: Floats) -> ConvectionEstimate | None:
    beside_wall = False
    low, high = np.where(flow.periods[:, None], [-np.inf, np.inf], flow.data.grid.bounds.reshape(3, 2)).T
    low, high = low[:, None, None], high[:, None, None]
    for reach in settings.CONVECTION_STENCIL_RADII:
        # With the components first, NumPy's inner loops run over a stencil.
        stencils = places.T[..., None] + (reach * cell @ _STENCIL)[:, None]
        vectors = flow.at(stencils.reshape(3, -1).T).T.reshape(stencils.shape)
        lost = np.isnan(vectors[0])
        whole = ~lost.any(axis=1)
        if not whole.all():
            solid = lost & ((low < stencils) & (stencils < high)).all(axis=0)
            beside_wall = beside_wall or bool(solid.any(axis=1).mean() > settings.BESIDE_WALL_SHARE)
        if whole.sum() >= max(len(places) * settings.MIN_WHOLE_STENCIL_SHARE, settings.MIN_WHOLE_STENCILS):
            estimate = _solve_in_best_units(vectors.compress(whole, axis=1), reach * cell)
            clear = reach == settings.CONVECTION_STENCIL_RADII[0]
            return estimate and replace(estimate, clear_of_walls=clear, beside_wall=beside_wall)
    return None


def _solve_in_best_units(vectors: Floats, stencil: Floats) -> ConvectionEstimate | None:
    """Solve in the data's units and in cells. The latter fits far better if the axes differ in units."""
    given, in_cells = (_solve(vectors, stencil, units) for units in (np.eye(3), np.linalg.inv(stencil)))
    if not (given and in_cells):
        return given
    sharpness = [np.linalg.norm(estimate.metric @ stencil, 2) for estimate in (given, in_cells)]
    return in_cells if sharpness[1] > settings.CELL_UNITS_ADVANTAGE * sharpness[0] else given


def _solve(vectors: Floats, stencil: Floats, units: Floats) -> ConvectionEstimate | None:
    """Solve the equation for `vectors` (3, n, points) on stencils with the half-sides `stencil` (3, 3).

    `units` (3, 3) maps both into the space in which the equation is taken.
    """
    mean, inverse = (vectors @ _derivatives(0)).mean(axis=1), np.linalg.inv(stencil)
    # So that a uniform velocity added to the data changes nothing else.
    flat = vectors.reshape(3, -1) - mean[:, None]
    carried, viscous, inertia = _terms((units @ flat).reshape(vectors.shape), np.linalg.inv(units @ stencil))
    rows = np.column_stack([carried @ units @ stencil, inertia])
    rows -= viscous @ np.linalg.lstsq(viscous, rows, rcond=None)[0]
    modes, gains, directions = np.linalg.svd(rows[:, :3], full_matrices=False)
    if not gains[1] > 0:
        return None
    # Nothing changes along a straight tube, so that component of the velocity is left out.
    kept = 2 if gains[2] < gains[1] * settings.STRAIGHT_TUBE_GAIN_RATIO else 3
    across = np.eye(3) - stencil @ directions[kept:].T @ directions[kept:] @ inverse
    shares = modes.T[:kept] @ rows[:, 3]
    residual_norm = np.linalg.norm(rows[:, 3] - shares @ modes.T[:kept])
    least = np.radians(settings.MIN_VISIBLE_FRAME_ANGLE) * norm((inverse @ flat).T).mean()
    metric = gains[:kept, None] * directions[:kept] @ inverse / max(residual_norm, least * gains[0])
    velocity = mean + stencil @ (shares / gains[:kept] @ directions[:kept])
    squares = np.square(directions[:kept] @ inverse @ flat).reshape(kept, *vectors.shape[1:])
    speed = np.sqrt((squares @ _derivatives(0)).sum(axis=0).mean())
    return ConvectionEstimate(
        velocity, metric, directions[:kept] @ inverse / least, across, float(residual_norm / gains[0] / speed)
    )


def _terms(vectors: Floats, inverse: Floats) -> tuple[Floats, Floats, Floats]:
    """Return ∇ω (3n, 3), Δω (3n, 1) and curl div(v vᵀ) (3n,), with components in units of the cell."""
    second = inverse.T @ (inverse.T @ _derivatives(2).reshape(3, -1)).reshape(3, 3, -1)
    third = inverse.T @ ((inverse @ inverse.T).ravel() @ _derivatives(3).reshape(3, 9, -1))
    count, lines = vectors.shape[1], vectors.reshape(-1, vectors.shape[2])

    def curl(slopes: Floats) -> Floats:
        """Return the curl from the derivatives [n, j, k, ...] along j of the components k."""
        turning = slopes[:, [1, 2, 0], [2, 0, 1]] - slopes[:, [2, 0, 1], [1, 2, 0]]
        return np.einsum("ai,ni...->na...", inverse, turning).reshape(3 * len(slopes), -1)

    return (
        curl((lines @ second.reshape(9, -1).T).reshape(3, count, 3, 3).transpose(1, 2, 0, 3)),
        curl((lines @ third.T).reshape(3, count, 3).transpose(1, 2, 0)),
        curl(np.einsum("jls,lns->njs", second, vectors) @ vectors.transpose(1, 2, 0))[:, 0],
    )


@cache
def _derivatives(order: int) -> Floats:
    """Return weights (3, ..., 3, points) that give the smoothed field's derivatives of this order."""
    weight = Polynomial([1, 0, -1]) ** 3
    lines = [(-1) ** k * weight.deriv(k)(_NODES) * _WEIGHTS / (weight(_NODES) @ _WEIGHTS) for k in range(4)]
    rows = [
        np.einsum("i,j,k->ijk", *(lines[axes.count(a)] for a in range(3))).ravel()
        for axes in np.ndindex(*[3] * order)
    ]
    return np.reshape(rows, (*[3] * order, -1))
