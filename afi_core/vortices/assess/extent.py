"""Which level bands belong to a vortex. Each rule is a pure function of what was measured on the bands."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import median_filter

from ...runtime import Flags, Floats, Ints
from .. import settings
from .measures import Context, Winding

MID_BAND = 0.5  # the depth into a band at which its measurements hold


def aligned_bands(angles: Floats, encloses_other_vortex: Flags, context: Context) -> tuple[Ints, float]:
    """Return the longest run of bands that the field follows, and the depth of the edge in the first of them.

    `angles` are the bands' RoundAngles. A surface with a high residual can be drawn round any two vortices,
    so a stricter limit holds for the bands that enclose another. The edge lies half a band inside the place
    where the angle reaches its limit.
    """
    angles = smooth_bands(angles)
    relative = settings.MAX_ANGLE_RATIO * min(best_angle(angles), context.best_earlier_angle)
    tolerance = settings.COARSE_ANGLE_TOLERANCE if context.coarse else 1.0
    limit = tolerance * min(max(relative, settings.ALWAYS_ACCEPTED_ANGLE), settings.MAX_ANGLE)
    limit = max(limit, settings.ALWAYS_ACCEPTED_TRAPPED_ANGLE * context.has_trapped_streamline)
    excess = angles - np.where(encloses_other_vortex, tolerance * settings.MAX_ENVELOPE_ANGLE, limit)
    run = _longest_run(excess <= 0)
    if not (len(run) and run[0]):
        return run, MID_BAND
    outer, inner = excess[run[0] - 1 : run[0] + 1]
    return run, float(np.nan_to_num(outer / (outer - inner), nan=1.0))


def envelope_bands(levels: Floats, maximum: float, neighbours: Iterable[tuple[float, float]]) -> Flags:
    """Flag the bands, by their outer `levels`, that go round a second vortex as well.

    `maximum` is the branch's greatest H. Each of its `neighbours` is a saddle's level and a maximum.
    """
    flags = np.zeros(len(levels), bool)
    for saddle, other_maximum in neighbours:
        if saddle < settings.SEPARATE_VORTEX_SADDLE * min(other_maximum, maximum):
            flags |= levels <= saddle
    return flags


def best_angle(angles: Floats) -> float:
    """Return the least angle but one, since a single band may be lucky."""
    return float(np.sort(angles)[1])


def min_edge_turns(context: Context, periodic: bool) -> float:
    """Return the turns that the streamlines of the outermost band must make."""
    if periodic:
        return settings.MIN_TURNS_PERIODIC
    # Turns belong to the streamlines and not to the fit, so only a window that may be too small excuses few.
    lenient = context.coarse and context.is_first_fit
    return settings.MIN_TURNS / (settings.FIRST_FIT_TURNS_TOLERANCE if lenient else 1)


def min_core_turns(context: Context, periodic: bool) -> float:
    """Return the turns that the streamlines of at least one band must make."""
    return settings.CORE_TURNS_RATIO * min_edge_turns(context, periodic)


def count_limits(context: Context, periodic: bool) -> tuple[float, float]:
    """Return the turns up to which a streamline is traced: in each direction, and in both together."""
    if not context.coarse:
        return settings.MAX_COUNTED_TURNS / 2, settings.MAX_COUNTED_TURNS
    if context.must_recirculate:
        return settings.COARSE_RECIRCULATION_TURNS / 2, settings.COARSE_RECIRCULATION_TURNS
    return min_core_turns(context, periodic), min_core_turns(context, periodic)


def trapped_bands(winding: Winding) -> Flags:
    """Flag the bands in which most streamlines are trapped."""
    return _majority(_trapped_streamlines(winding))


def _trapped_streamlines(winding: Winding) -> Flags:
    """Flag the streamlines (bands, k) that stay, both forwards and backwards.

    In a recirculation region they must stay for as long as they are traced.
    """
    context = winding.context
    if not context.must_recirculate:
        return winding.one_way_turns >= settings.TRAPPED_TURNS_EACH_WAY
    flags = winding.one_way_turns >= count_limits(context, winding.periodic)[0]
    if context.coarse and context.earlier_fits == 1:  # coarse knots may not show a small region at all
        flags[-settings.PRESUMED_TRAPPED_BANDS :] = True
    return flags


def is_trapped(winding: Winding) -> bool:
    """Say whether the vortex is treated as one that traps its streamlines.

    Nothing passes through a periodic tube, so whatever leaks round its trapped part is a chaotic layer. A
    small share of trapped bands is then enough, as it is round a streamline that is known to be trapped.
    """
    expected = winding.periodic or winding.context.from_recurrence
    share = settings.MIN_TRAPPED_SHARE_OF_TORI if expected else settings.MIN_TRAPPED_SHARE
    return winding.context.must_recirculate or bool(trapped_bands(winding).mean() >= share)


def winding_tests(winding: Winding) -> list[Flags]:
    """For each test that the fluid of a vortex must pass, flag the streamlines (bands, k) that do."""
    if winding.context.must_recirculate:
        return [_trapped_streamlines(winding)]
    if not is_trapped(winding):
        return [winding.turns >= min_edge_turns(winding.context, winding.periodic)]
    long, trapped = winding.turns >= settings.TRAPPED_TURNS, _trapped_streamlines(winding)
    # A streamline of the chaotic layer round the last torus may cling to it for long, but seldom both ways,
    # and its radial excursion is much greater than that of those inside.
    relative = settings.MAX_EXCURSION_RATIO * float(np.median(winding.excursion[trapped]))
    steady = winding.excursion <= max(settings.ALWAYS_ACCEPTED_EXCURSION, relative)
    inner = slice(np.argmax(_majority(trapped) & _majority(steady)) + settings.EDGE_BANDS, None)
    trapped[inner] = steady[inner] = True  # an island further in makes no edge
    return [long, trapped, steady]


def winding_bands(winding: Winding) -> Ints:
    """Return the longest run of the measured bands in which most streamlines pass each test."""
    return _longest_run(np.all([_majority(flags) for flags in winding_tests(winding)], axis=0))


def winding_edge(winding: Winding) -> float:
    """Return the place of the edge among the measured bands, where band n reaches from n to n + 1.

    The streamlines are spread evenly by volume. The edge encloses as much fluid as passes each test, less
    half a band, so that it moves little when one streamline changes sides.
    """
    first = winding_bands(winding)[0]
    near = slice(max(first - settings.EDGE_BANDS, 0), first + settings.EDGE_BANDS)
    outside = near.start + max((~flags[near]).mean(axis=1).sum() for flags in winding_tests(winding))
    return float(max(outside + min(outside, MID_BAND), first))


def band_below_tori(winding: Winding, bands: Ints, accepted: Ints) -> int | None:
    """Return the band above whose outer level the branch should be assessed anew, if there is one.

    Tori in a chaotic sea may fill only the top of a branch, whose bands are then too thick to show them.
    `bands` are those that were measured, and `accepted` those of them that would be the vortex, if any.
    """
    context, top = winding.context, settings.LEVEL_BANDS - settings.TORI_TOP_BANDS
    known_trapped = context.has_trapped_streamline and not context.is_first_fit
    if context.inside_vortex or not (winding.periodic or trapped_bands(winding)[-1] or known_trapped):
        return None
    if not len(accepted):
        return int(min(bands[-1] + 1, top))
    return int(accepted[0] - 1) if accepted[0] >= top else None


def first_uncut_band(cut: Flags, has_tori: bool) -> int:
    """Return the index at which a vortex begins, among bands of which a wall or a face has `cut` some.

    One that is mostly clear of the boundary ends before it meets it, and so does one that `has_tori`, which
    cannot end on a wall. Any other keeps all its bands.
    """
    uncut = ~cut
    ends_before = has_tori or uncut.mean() >= settings.MIN_UNCUT_SHARE
    return int(np.argmax(uncut)) if ends_before and uncut.sum() >= settings.MIN_BANDS else 0


def band_medians(values: Floats) -> Floats:
    """Return a smooth value for each band, from those (bands, k) of its streamlines."""
    return smooth_bands(np.median(values, axis=1))


def _majority(flags: Flags) -> Flags:
    return band_medians(flags.astype(float)) > 0.5


def smooth_bands(values: Floats) -> Floats:
    """Return the running median of a value for each band."""
    return median_filter(values, settings.SMOOTHING_BANDS, mode="nearest")


def _longest_run(flags: Flags) -> Ints:
    ends = np.flatnonzero(np.diff(np.concatenate([[0], flags, [0]]))).reshape(-1, 2)
    return np.arange(*ends[np.argmax(np.diff(ends)[:, 0])]) if len(ends) else np.zeros(0, int)
