"""One vortex's H: the Automatic method's second step.

In a window round the candidate, H solves A H = source and is absorbed at the window's edge. It is the time
for which a particle stays that wanders fast along streamlines and very slowly across them. That is long on
closed streamsurfaces, is constant on each, and rises steadily to the core.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..fields import Field, norm, unit
from ..runtime import Array
from ..spectral import Assembly, Operator, factorize
from ..surfaces import subsample
from .regions import Region
from .vortex import HALF_TURN, Vortex, vortex_of
from .window import Window, window_round

_DETAIL = 0.65  # times the order: the highest wavenumber over the candidate's own
_BOX_DETAIL = 0.8  # the same for the last fit in a box, where it is only the second
_ROUGH, _FAIR, _FULL = (
    0.7,
    0.8,
    1.0,
)  # times the order: the most that a fit may have. Cost goes as its 9th power
_ROUNDS, _BOX_ROUNDS = 5, 1  # of moving the window; one box of many has dozens of vortices to fit
_SETTLED = 1.15  # a change of volume or error by less than this factor ends the rounds
_WORSE = 1.3  # so does a rise of the error by this factor, unless it stays good
_GOOD, _NEAR = 1.0, 2.0  # degrees: a good error, and one that may hide an exact integral
_DIFFUSION, _FAINT = 3e-5, 1e-7  # across streamlines: sin² 0.3°, and the least that single precision feels
_ABSORPTION, _BOX_ABSORPTION = 0.05, 0.015  # a softer edge suits vortices that have no sharp one
_GUIDE, _MOST_GUIDE = 5e-5, 5e-3  # what the curl may cost, as sin² of an angle, and its greatest weight


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits vortices of `field`, clear of the `taken` ones, whose best level is within `limit` degrees.

    If `boxed`, the field is one box of many, and no vortex may leave by a face.
    """

    field: Field
    order: int
    normalize: bool
    boxed: bool
    taken: Sequence[Region]
    limit: float

    def __call__(self, region: Region) -> Vortex | None:
        """The vortex of a candidate, or None if it is none."""
        if len(region.wraps) > 1:  # a sheet, or everything
            return None
        window = self._window(region, _ROUGH)
        if window is None or self._is_collar(region, window):
            return None
        if self._fills_vessel(region, window):
            vessel = self._released(self._window(region, _FULL, whole=True), walled=False, whole=True)
            if vessel and vessel.genuine(self.limit):
                return vessel
        # A vortex near an open face may close before it or run out through it. The better fit says which.
        best, touched = self._settled(region, window, walled=True)
        if touched and not self.boxed:
            passing = self._settled(region, window, walled=False)[0]
            if passing and not (best and (best.error < passing.error or self._hides(passing, best))):
                best = passing
        if best and self.taken and self._is_collar(best.region, self._window(best.region, _ROUGH)):
            return None
        return best

    def island(self, region: Region) -> Vortex | None:
        """The vortex of a region that a regular streamline has drawn, which needs no closing."""
        vortex = self._released(self._window(region, _FAIR), walled=True)
        fills = vortex and vortex.region.volume > 0.05 * region.volume
        return vortex if vortex and fills and vortex.genuine(self.limit) else None

    def _settled(self, region: Region, window: Window | None, walled: bool) -> tuple[Vortex | None, bool]:
        """Fit roughly, and again round the result until that settles; then well. Also: did it meet a face?"""
        best, touched = None, False
        for _ in range(_BOX_ROUNDS if self.boxed else _ROUNDS):
            window = self._window(region, _ROUGH) if best else window
            touched |= bool(window and (window.beyond & (window.depth < 1)).any())
            vortex = self._held(window, walled)
            if vortex is None or (best and vortex.error > max(_WORSE * best.error, _GOOD)):
                break
            if best and best.genuine(self.limit) and not vortex.genuine(self.limit):
                break
            if vortex.angles.min() > 1.6 * self.limit or vortex.turning < 0.6 * HALF_TURN:
                return None, touched  # more work would not make up that much
            growth = vortex.region.volume / region.volume
            change = max(growth, 1 / growth, (best.error / vortex.error) if best else (vortex.error / _GOOD))
            best, region = vortex, vortex.region
            if change < _SETTLED:
                break
        if best is None:
            return None, touched
        # Not where the flow passes through, as every streamtube is then exact; nor for a barrier, which
        # must be convex and would shrink to the tori inside it.
        if best.error < _NEAR and walled and not self.boxed:
            better = self._released(self._window(region, _FAIR if best.error < _GOOD / 2 else _FULL), walled)
            if better and self._improves(better, best):
                return replace(better, region=region), touched  # what it gave up is not another vortex
        if window and (window.share < 1 or best.error > _GOOD):
            better = self._held(self._window(region, _FAIR if self.boxed else _FULL), walled)
            if better and self._improves(better, best):
                return better, touched
        return best if best.genuine(self.limit) else None, touched

    def _hides(self, passing: Vortex, closed: Vortex) -> bool:
        """Whether a tube that the flow runs along would take the place of a good bubble inside it."""
        advance = norm(
            np.nan_to_num(unit(self.field.at(subsample(passing.region.points, 2000)))).mean(axis=0)
        )
        return bool(closed.error < _GOOD and advance > 0.1)

    def _improves(self, better: Vortex, best: Vortex) -> bool:
        """Up to half of the volume may be given for accuracy, and more for much of it."""
        closer = np.median(better.angles) <= np.median(best.angles)
        return bool(better.genuine(self.limit) and closer and better.merit > 0.7 * best.merit)

    def _window(self, region: Region, share: float, whole: bool = False) -> Window | None:
        detail = _BOX_DETAIL if self.boxed and share > _ROUGH else _DETAIL
        return window_round(region, self.field, self.taken, detail * self.order, share * self.order, whole)

    def _is_collar(self, region: Region, window: Window | None) -> bool:
        """Whether the region only lines or sheathes a vortex that is already known."""
        if window is None or not window.taken.any():
            return False
        if window.taken.sum() > 0.25 * ((window.depth > 0) & (window.depth <= 1)).sum():
            return True
        periods = np.array(self.field.grid.periods)
        return any(region.surrounds(other, periods) for other in self.taken)

    def _fills_vessel(self, region: Region, window: Window) -> bool:
        """Whether the candidate is most of a closed body of fluid, as in a stellarator."""
        rim = (window.depth > 0.6) & (window.depth < 1)
        if self.taken or window.field.valid[rim].sum() > 0.25 * rim.sum():
            return False
        valid = (self._window(region, _ROUGH, whole=True) or window).field.valid
        leaving = sum(valid.take([0, -1], a).sum() for a in np.flatnonzero(~window.field.grid.periodic))
        return bool(leaving < 0.002 * valid.sum())

    def _held(self, window: Window | None, walled: bool) -> Vortex | None:
        """The fit with H absorbed at the window's edge, and if `walled` at open faces, to close it."""
        if window is None:
            return None
        valid, wall = window.field.valid, window.beyond & walled
        edge = (window.depth >= 1) | wall
        source = np.minimum(4 * window.profile, 1) * (valid & ~edge)
        # Where there are no data H is free, so it meets walls and open faces without ringing. A trace of
        # absorption everywhere keeps it finite if the window has no edge in the fluid.
        absorption = (np.clip((window.depth - 0.6) / 0.4, 0, 1) ** 2 + _DIFFUSION) * valid + wall
        diffusion = np.where(window.beyond & ~wall, _FAINT, _DIFFUSION)
        absorption *= _BOX_ABSORPTION if self.boxed else _ABSORPTION
        return self._solve(window, valid, edge, source, absorption, diffusion)

    def _released(self, window: Window | None, walled: bool, whole: bool = False) -> Vortex | None:
        """The fit to the candidate alone, or to the `whole` fluid, with H free outside.

        H then has no crease at the edge, and a short series holds it far more exactly. But its level sets
        close only where streamsurfaces do.
        """
        if window is None:
            return None
        inside = window.field.valid & ((window.profile > 0) | whole)
        edge = (window.field.valid | (window.beyond & walled)) & ~inside
        source = (window.profile - window.profile[inside].mean()) * inside if inside.any() else inside
        return self._solve(window, inside, edge, source, _FAINT * inside, _FAINT, guided=not whole)

    def _solve(
        self, window: Window, inside: Array, edge: Array, source: Array, absorption: Array, diffusion: Array,
        guided: bool = True,
    ) -> Vortex | None:  # fmt: skip
        if not source.any():
            return None
        # Where all streamlines close, any bundle of them is a streamsurface. The curl breaks the tie, with a
        # weight at which it would cost the candidate next to nothing: that harms no other flow.
        guide = None
        if guided:
            weight = _GUIDE / max(window.across_curl(), _GUIDE / _MOST_GUIDE)
            guide = window.curl * (weight**0.5 * inside)[..., None]
        vectors = window.directions if self.normalize else window.field.vectors
        field = Field(window.field.grid, np.where(inside[..., None], vectors, np.nan))
        factor = factorize(Assembly(Operator(field, window.basis, absorption, diffusion, guide)))
        return vortex_of(
            window, factor.solve(window.basis.project(source, field.grid)[None])[0], inside, edge
        )
