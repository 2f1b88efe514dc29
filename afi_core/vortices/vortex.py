"""What the search keeps of an accepted fit: its spline, a mask of its volume, and a few of its properties."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import ndimage

from ..fields import Knots, ReferenceFrame, SplinePatch, nearest_image
from ..runtime import Flags, Floats
from ..surfaces import subsample
from . import settings
from .assess.assessment import Assessment
from .assess.branch import Branch
from .cell_sets import CellSet, bounding_box


@dataclass(frozen=True, eq=False)
class Mask:
    """The `cells` of a region, its `volume`, some `points` (n, 3) spread through it, and its `box` (2, 3)."""

    cells: CellSet
    points: Floats
    volume: float
    box: Floats

    @classmethod
    def of(cls, result: Assessment) -> Mask:
        branch, knots = result.branch, result.branch.fit.knots
        cells = branch.cells(branch.levels[result.edge])
        points = subsample(result.points, settings.MASK_SAMPLES)
        box = bounding_box(np.vstack([knots.points(np.argwhere(cells)), points]))
        box += np.outer([-1, 1], abs(knots.cell).sum(axis=1))
        return cls(CellSet(knots, cells), points, result.volume, box)

    @property
    def knots(self) -> Knots:
        return self.cells.knots

    def contains(self, points: Floats) -> Flags:
        return self.cells.contains(points)

    def share_in(self, other: Mask) -> float:
        """Return the share of this volume that lies in `other`."""
        return float(other.contains(self.points).mean())


@dataclass(frozen=True, eq=False)
class Vortex:
    """An `Assessment` without its fit, which takes tens of megabytes."""

    patch: SplinePatch
    mask: Mask
    outer_layer: Mask | None  # if it is trapped: with the layer whose streamlines wind and then leave
    maxima: Floats  # (k, 3): a point on each of its cores
    saddles: Floats  # (k,): the level above which each of those is alone
    trapped: bool
    recirculating: bool
    truncated: bool
    angle: float  # the median RoundAngle, in degrees
    noise: float  # a speed that the data do not resolve, in the knots
    turns_counted: bool = True
    # If the `maxima` are those of vortices that it envelops, the points (n, 3) of each, for the saddles.
    inner_points: Sequence[Floats] = ()

    @classmethod
    def of(
        cls,
        result: Assessment,
        frame: ReferenceFrame,
        cores: Sequence[Branch] = (),
        coarse: Assessment | None = None,
    ) -> Vortex:
        """Build it from the final `result`, its `frame`, its `cores` and the last `coarse` fit."""
        patch = _spline_patch(result, frame)
        # The highest maximum may be too small to have bands.
        regions = (
            np.vstack([core.maximum_point, subsample(core.points(0), settings.SADDLE_SAMPLES)])
            for core in cores
        )
        return cls(
            patch=patch,
            mask=Mask.of(result),
            outer_layer=Mask.of(coarse) if coarse and result.trapped else None,
            maxima=np.reshape([core.maximum_point for core in cores], (-1, 3)),
            saddles=np.array([lowest_level(patch, region) for region in regions]),
            # Where even the edge winds for this long, noise alone is enough to stall a streamline inside.
            trapped=result.trapped or bool(patch.turns[0] >= settings.TRAPPED_TURNS),
            recirculating=result.recirculating,
            truncated=result.truncated,
            angle=float(np.median(result.branch.angles[result.bands])),
            noise=result.branch.noise(result.edge) * result.branch.fit.scale,
            turns_counted=result.turns_counted,
        )

    def shares_frame(self, other: Vortex) -> bool:
        return np.array_equal(self.patch.velocity, other.patch.velocity)


def inside_any(vortices: Sequence[Vortex], points: Floats) -> Flags:
    """Flag the `points` (n, 3) that lie in one of the `vortices`."""
    inside = np.zeros(len(points), bool)
    for vortex in vortices_near(vortices, bounding_box(points)):
        inside |= vortex.mask.contains(points)
    return inside


def vortices_near(vortices: Sequence[Vortex], box: Floats) -> list[Vortex]:
    """Return those of the `vortices` that may reach into `box` (2, 3), or into a periodic image of it."""
    if not vortices:
        return []
    boxes, periods = np.array([v.mask.box for v in vortices]), vortices[0].mask.knots.periods
    apart = abs(nearest_image(boxes.mean(axis=1) - box.mean(axis=0), periods.diagonal()))
    return list(compress(vortices, (2 * apart <= np.ptp(boxes, axis=1) + np.ptp(box, axis=0)).all(axis=1)))


def lowest_level(patch: SplinePatch, points: Floats) -> float:
    """Return the least value of the patch's spline at `points` (n, 3)."""
    return float(patch.knots.evaluate(patch.coefficients, patch.knots.index(points))[0].min())


def _spline_patch(result: Assessment, frame: ReferenceFrame) -> SplinePatch:
    branch, fit, edge = result.branch, result.branch.fit, result.edge
    levels = branch.levels[edge:].copy()
    levels[0] = branch.level(edge + result.edge_depth)
    levels = np.maximum.accumulate(levels) + 1e-9 * np.arange(len(levels))
    turns = np.interp(np.arange(edge, settings.LEVEL_BANDS + 1), result.bands, result.turns)
    inside = fit.on_lattice(branch.sample_levels.max(axis=1) > levels[0])
    support = ndimage.maximum_filter(inside, 3, mode="wrap")
    for a in np.flatnonzero(~fit.knots.wraps):
        support.swapaxes(0, a)[[0, -1]] = False
    coefficients = fit.coefficients.astype(np.float32)
    return SplinePatch(fit.knots, coefficients, support, levels, turns, -1, frame.velocity, frame.confirmed)
