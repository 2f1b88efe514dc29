"""The frame in which each hill of swirl is fitted.

One vortex's own estimate is rough wherever the data obey more than the plain equation of motion. So all first
choose a common frame, among those that the data single out, and a vortex leaves it only on clear evidence.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..fields import Flow, Nodes, norm
from ..runtime import Floats
from ..surfaces import subsample
from . import constants as c
from .travel import REFUTED, Travel, travel_of
from .twins import follow_twins

_REST = np.zeros(3)
_FAINT = 1e-4  # of the greatest enstrophy of a hill
_JUDGES, _SEEDS = 8, 32  # hills whose streamlines settle a doubt, and streamlines in each
_SAMPLE, _CROWD = 4000, 80  # nodes whose velocities are compared, and how many make a crowd


@dataclass(frozen=True, eq=False)
class Swirl:
    """A hill of swirl: its `points` (n, 3), a `cell` (3, 3) apart, and its enstrophy as a `weight`."""

    points: Floats
    cell: Floats
    weight: float


def frames_of(hills: Sequence[Swirl], flow: Flow, nodes: Nodes) -> Floats:
    """The velocity (n, 3) of each hill's frame, which is exactly zero if it is at rest."""
    travels = [travel_of(flow, hill.points, hill.cell) for hill in hills]
    if not any(travels):
        return np.zeros((len(hills), 3))
    order = np.argsort([-hill.weight for hill in hills])
    common, singled_out = _common([hills[i] for i in order], [travels[i] for i in order], flow, nodes)
    faint = _FAINT * hills[order[0]].weight
    frames = np.array(
        [
            _own(travel, common, hill.weight > faint and (travel.clear or not singled_out))
            if travel
            else common
            for hill, travel in zip(hills, travels)
        ]
    )
    known = np.array(list(map(bool, travels)))
    if not (singled_out or known.all()):  # a hill that is hemmed in goes with the nearest that is not
        peaks = np.array([hill.points[0] for hill in hills]) @ np.linalg.inv(hills[order[0]].cell).T
        frames[~known] = frames[known][cKDTree(peaks[known]).query(peaks[~known])[1]]
    return frames


def _own(travel: Travel, common: Floats, trusted: bool) -> Floats:
    """The equation is not `trusted` on a faint ripple, nor beside a wall against the frame of the data."""
    if travel.misfit(common) <= REFUTED or not trusted:
        return travel.adopted(common)
    return _REST if travel.misfit(_REST) < 1 else travel.adopted(travel.best)


def _common(
    hills: Sequence[Swirl], travels: Sequence[Travel | None], flow: Flow, nodes: Nodes
) -> tuple[Floats, bool]:
    """The frame that suits most of the hills, which come heaviest first, and if the data single it out."""
    weights = np.array([hill.weight for hill in hills]) / sum(hill.weight for hill in hills)
    known = [travel for travel in travels if travel]

    def misfits(frame: Floats) -> Floats:
        return np.array([travel.misfit(frame) if travel else 0.0 for travel in travels])

    def cost(frame: Floats) -> float:
        """The logarithm of the unsteadiness, over the least that each hill could have."""
        return float(weights @ np.log1p(misfits(frame) ** 2))

    # The data's own frame is the likeliest, and so gives way only to one that halves the unsteadiness.
    stills = [s for s in _stills(nodes, hills[0].cell) if known[0].adopted(s).any() and cost(s) < cost(_REST)]
    frames = sorted([_REST, *stills], key=lambda frame: cost(frame) + np.log(c.KNEE) * frame.any())
    pooled = _pooled(known, weights[list(map(bool, travels))], hills[0].cell)
    if min(map(cost, frames)) > cost(pooled) + np.log(c.SETTLED):
        frames.append(pooled)
    votes = weights * [travel is not None and not travel.walled for travel in travels]
    frames = [frame for frame in frames if votes @ (misfits(frame) > REFUTED) < 0.5]
    if len(frames) > 1:
        # The equation leaves a doubt. In a wrong frame, part of a hill is swept away before it goes round.
        shares = _winding(hills[:_JUDGES], travels[:_JUDGES], frames, flow) @ weights[:_JUDGES]
        shares[0] = max(shares[0], weights[:_JUDGES].sum() / REFUTED)  # a few streamlines prove nothing
        gains = cost(frames[0]) - np.array(list(map(cost, frames)))
        shares[1:] *= np.where(gains[1:] > np.log(c.KNEE), c.RIDGE, c.PROMINENCE)
        frames = frames[int(np.argmax(shares)) :]
    return (frames[0], frames[0] is not pooled) if frames else (pooled, False)


def _pooled(travels: Sequence[Travel], weights: Floats, cell: Floats) -> Floats:
    """The one frame that suits all best. Hills that it does not suit count less and less."""
    frame = travels[0].best
    for _ in range(5):
        scales = np.sqrt(weights / (1 + np.array([travel.misfit(frame) for travel in travels]) ** 2))
        rows = [scale * travel.metric for scale, travel in zip(scales, travels)]
        wanted = np.concatenate([row @ travel.best for row, travel in zip(rows, travels)])
        # A direction that no hill can tell, as along parallel tubes, is left at zero.
        frame = cell @ np.linalg.lstsq(np.concatenate(rows) @ cell, wanted, rcond=1 / REFUTED**2)[0]
    return frame


def _stills(nodes: Nodes, cell: Floats) -> list[Floats]:
    """The two velocities round which most nodes crowd, such as those of the walls and of the far field."""
    vectors = nodes.values(np.random.default_rng(0).integers(nodes.size, size=_SAMPLE))
    vectors = vectors[np.isfinite(vectors[:, 0])] @ np.linalg.inv(cell).T
    stills: list[Floats] = []
    while len(stills) < 2 and len(vectors) > _CROWD:
        gaps, crowds = cKDTree(vectors).query(vectors, _CROWD)
        middle = np.median(vectors[crowds[np.argmin(gaps[:, -1])]], axis=0)
        apart = norm(vectors - middle)
        stills.append(cell @ middle)
        vectors = vectors[apart > np.median(apart)]
    return stills


def _winding(
    hills: Sequence[Swirl], travels: Sequence[Travel | None], frames: Sequence[Floats], flow: Flow
) -> Floats:
    """The share (frames, hills) of each hill whose streamlines go round, as seen from each frame."""
    seeds = np.concatenate(
        [np.resize(subsample(hill.points, _SEEDS), (_SEEDS, 3)) for hill in hills] * len(frames)
    )
    cells = np.repeat([hill.cell for hill in hills] * len(frames), _SEEDS, axis=0)
    seen = [travel.adopted(frame) if travel else frame for frame in frames for travel in travels]
    lines = follow_twins(flow.at, seeds, cells, flow.periods, np.repeat(seen, _SEEDS, axis=0), briefly=True)
    return np.reshape([line is not None for line in lines], (len(frames), -1, _SEEDS)).mean(axis=2)
