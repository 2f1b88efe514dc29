"""The choice of the reference frames in which each region of swirl is fitted.

One vortex's own convection velocity is inaccurate wherever the data obey more than the plain equation of
motion. So a common frame is chosen first, and a vortex leaves it only on clear evidence. The common frame is
*preferred* if it is that of the data, the walls or the far field, and most vortices are steady in it.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...fields import AT_REST, Flow, Nodes, ReferenceFrame, norm
from ...parallel import Executor
from ...runtime import Floats, Progress
from .. import settings
from ..detect.swirl import SwirlRegion
from .convection import ConvectionEstimate, estimate_convection

_REST = AT_REST.velocity
_BATCH_SIZE = 256  # regions in one job


class _Hypothesis(NamedTuple):
    """The `velocity` of a possible common frame, whose unsteadiness is multiplied by a `penalty`.

    It is `exact` if it is zero, or if many nodes have this very velocity, as those of a wall do.
    """

    velocity: Floats
    penalty: float
    exact: bool


class _CommonFrame(NamedTuple):
    """Its `velocity`, and the share of the enstrophy in the regions that `dissent` from it."""

    velocity: Floats
    preferred: bool
    dissent: float


class FrameChoice(NamedTuple):
    """A `frame` in which to fit a region.

    It has `low_confidence` if it is not preferred and the equation of motion does not confirm it either.
    """

    frame: ReferenceFrame = AT_REST
    low_confidence: bool = False


def assign_frames(
    regions: Sequence[SwirlRegion], flow: Flow, nodes: Nodes, executor: Executor, progress: Progress
) -> tuple[list[list[FrameChoice]], ReferenceFrame]:
    """Return the frames in which to fit each of the `regions`, and the best one of the strongest region."""

    def estimate(batch: Sequence[SwirlRegion]) -> list[ConvectionEstimate | None]:
        return [estimate_convection(flow, region.points, region.cell) for region in batch]

    if not regions:
        return [], AT_REST
    first = estimate(regions[:1])  # which prepares the flow's interpolation, once for all forks
    batches = [regions[start : start + _BATCH_SIZE] for start in range(1, len(regions), _BATCH_SIZE)]
    estimates = list(chain(first, *executor.map(estimate, batches, progress)))
    sample = np.random.default_rng(0).integers(nodes.size, size=settings.VELOCITY_MODE_SAMPLES)
    choices = _select_frames(regions, estimates, nodes.values(sample))
    return choices, choices[np.argmax([region.enstrophy for region in regions])][0].frame


def _select_frames(
    regions: Sequence[SwirlRegion], estimates: Sequence[ConvectionEstimate | None], vectors: Floats
) -> list[list[FrameChoice]]:
    """Return the reference frames in which to fit each region, best first.

    If the first has low confidence, a fallback follows it: the preferred frame if there is one, and otherwise
    the frame of the data. `vectors` (n, 3) are a sample of the velocities at the nodes.
    """
    if not any(estimates):
        return [[FrameChoice()]] * len(regions)
    order = np.argsort([-region.enstrophy for region in regions])
    common = _common_frame([regions[i] for i in order], [estimates[i] for i in order], vectors)
    weak = [r.enstrophy < settings.WEAK_ENSTROPHY_SHARE * regions[order[0]].enstrophy for r in regions]
    velocities = np.array(
        [
            _individual_velocity(estimate, common, is_weak) if estimate else common.velocity
            for estimate, is_weak in zip(estimates, weak)
        ]
    )
    known = np.array(list(map(bool, estimates)))
    if not (
        common.preferred or known.all()
    ):  # a region without an estimate goes with the nearest that has one
        maxima = np.array([region.points[0] for region in regions]) @ np.linalg.inv(regions[order[0]].cell).T
        velocities[~known] = velocities[known][cKDTree(maxima[known]).query(maxima[~known])[1]]
    fallback = (
        FrameChoice(ReferenceFrame(common.velocity)) if common.preferred else FrameChoice(AT_REST, True)
    )
    return [_frames_to_try(*each, fallback) for each in zip(regions, estimates, velocities, weak)]


def _frames_to_try(
    region: SwirlRegion,
    estimate: ConvectionEstimate | None,
    velocity: Floats,
    weak: bool,
    fallback: FrameChoice,
) -> list[FrameChoice]:
    """Return the frame of this `velocity`, and the `fallback` too if the first has low confidence."""
    if estimate:
        fallback = fallback._replace(frame=ReferenceFrame(estimate.significant_part(fallback.frame.velocity)))
    confirmed = (
        estimate
        and estimate.has_low_residual
        and estimate.misfit(velocity) < settings.MAX_FRAME_MISFIT
        and not region.is_secondary
    )
    frame = ReferenceFrame(velocity, bool(confirmed))
    if confirmed or frame in (AT_REST, fallback.frame):
        return [FrameChoice(frame)]
    refuted = estimate and estimate.misfit(fallback.frame.velocity) > settings.MAX_FRAME_MISFIT
    # Seen from rest, the stream round a travelling vortex has closed streamlines, to which weak swirl leads.
    misleading = fallback.low_confidence and weak and not (estimate and estimate.is_reliable)
    return [FrameChoice(frame, True), *([] if refuted or misleading else [fallback])]


def _individual_velocity(estimate: ConvectionEstimate, common: _CommonFrame, weak: bool) -> Floats:
    """Return the velocity of one region. It takes more evidence to leave a preferred frame than a mean."""
    misfit = estimate.misfit(common.velocity)
    if common.preferred:
        leaves = misfit > settings.MAX_FRAME_MISFIT and estimate.is_reliable
    else:
        leaves = (
            misfit > settings.SIGNIFICANT_FRAME_MISFIT or common.dissent > settings.MAX_MEAN_FRAME_DISSENT
        )
    if weak or not leaves:
        return estimate.significant_part(common.velocity)
    at_rest = estimate.misfit(_REST) < settings.SIGNIFICANT_FRAME_MISFIT
    return _REST if at_rest else estimate.significant_part(estimate.velocity)


def _common_frame(
    regions: Sequence[SwirlRegion], estimates: Sequence[ConvectionEstimate | None], vectors: Floats
) -> _CommonFrame:
    """Return the frame that suits most `regions`, which come strongest first."""
    known = [estimate for estimate in estimates if estimate]
    enstrophies = np.array([region.enstrophy for region, estimate in zip(regions, estimates) if estimate])
    # Beside a wall the equation is too inaccurate to speak against the frame of the data.
    weights = enstrophies * [not each.beside_wall for each in known] / sum(r.enstrophy for r in regions)

    def unsteadiness(velocity: Floats) -> float:
        """Return the geometric mean of the regions' unsteadiness, over the least that each could have."""
        return float(np.exp(weights @ np.log1p([each.misfit(velocity) ** 2 for each in known]) / 2))

    cell = regions[0].cell
    hypotheses = [
        _Hypothesis(_REST, 1.0, True),
        *(mode for mode in _velocity_modes(vectors, cell) if known[0].significant_part(mode.velocity).any()),
        _Hypothesis(_pooled_velocity(known, enstrophies, cell), settings.POOLED_FRAME_PENALTY, False),
    ]
    velocity, _, exact = min(hypotheses, key=lambda each: each.penalty * unsteadiness(each.velocity))
    against = weights @ [each.misfit(velocity) > settings.MAX_FRAME_MISFIT for each in known]
    return _CommonFrame(velocity, exact and bool(against < settings.MAX_DISSENTING_SHARE), float(against))


def _pooled_velocity(estimates: Sequence[ConvectionEstimate], weights: Floats, cell: Floats) -> Floats:
    """Return the velocity that fits all `estimates` best, by iteratively reweighted least squares."""
    velocity = estimates[0].velocity
    for _ in range(settings.POOLING_ITERATIONS):
        scales = np.sqrt(weights / (1 + np.array([each.misfit(velocity) for each in estimates]) ** 2))
        rows = [scale * each.metric for scale, each in zip(scales, estimates)]
        wanted = np.concatenate([row @ each.velocity for row, each in zip(rows, estimates)])
        matrix = np.concatenate(rows) @ cell
        velocity = cell @ np.linalg.lstsq(matrix, wanted, rcond=settings.POOLING_RANK_CUTOFF)[0]
    return velocity


def _velocity_modes(vectors: Floats, cell: Floats) -> list[_Hypothesis]:
    """Return the modes of the distribution of `vectors` (n, 3), such as the walls' and the far field's."""
    vectors = vectors[np.isfinite(vectors[:, 0])] @ np.linalg.inv(cell).T
    modes: list[_Hypothesis] = []
    while len(modes) < settings.VELOCITY_MODES and len(vectors) > settings.VELOCITY_MODE_NEIGHBOURS:
        gaps, clusters = cKDTree(vectors).query(vectors, settings.VELOCITY_MODE_NEIGHBOURS)
        middle = np.median(vectors[clusters[np.argmin(gaps[:, -1])]], axis=0)
        apart = norm(vectors - middle)
        modes.append(_Hypothesis(cell @ middle, settings.MODE_FRAME_PENALTY, not gaps[:, -1].all()))
        vectors = vectors[apart > np.median(apart)]
    return modes
