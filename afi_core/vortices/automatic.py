"""The Automatic method: search for vortices, fit each one, take them out of the flow, and search again."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..fields import Field
from ..runtime import Array, Progress, in_parallel, silent, subtask
from ..solution import Solution
from ..spectral import checked_order, require_motion, require_workspace
from ..surfaces import SHARED_VOLUME, nearest_image, subsample
from .fit import Fitter
from .islands import islands
from .regions import Region
from .search import search
from .vortex import LIMIT, Vortex

ORDER = 10  # the search need only notice a vortex; the fit brings the accuracy
_SEARCHES, _BOX_SEARCHES = 4, 1  # one box of many has neighbours to see what it misses
_TORUS = 0.5  # degrees: a torus that a streamline drew is exact, or it is a passing resonance
_FAIR = 2.0  # degrees that are always good enough
NOTHING = (
    "No closed vortex was found: nowhere does the field wind round a family of surfaces that it follows to "
    "within 5°. If the data are periodic, set Periodic. For small vortices, "
    "raise Order or analyse a smaller box."
)


def solve_automatic(
    field: Field,
    order: int = 0,
    normalize: bool | None = None,
    *,
    own: Array = None,
    progress: Progress = silent,
) -> Solution:
    """H runs from 0 on the edge of each vortex to 1 on its core, and is 0 elsewhere.

    With `own` (3, 2), the field is one box of many: only closed vortices with their core in there are fitted.
    """
    grid = field.grid
    require_motion(field)
    if order and own is None:
        checked_order(order, grid.distinct_counts)
    order, normalize = order or ORDER, normalize is not False
    require_workspace(order, grid.size)
    periods = np.array(grid.periods)
    vortices: list[Vortex] = []
    seen: list[Region] = []
    limit = LIMIT
    # A box spends its modes on its own part and half of the overlap.
    near = field if own is None else field.within((own + grid.bounds.reshape(3, 2)) / 2, grid.periodic)
    for attempt in range(_SEARCHES if own is None else _BOX_SEARCHES):
        report = subtask(progress, 0.95 * (1 - 0.4**attempt), 0.95 * (1 - 0.4 ** (attempt + 1)))
        found = search(near, order, normalize, seen, subtask(report, 0.0, 0.3))
        if not attempt:
            eigenvalues = np.maximum(found.eigenvalues, 0.0)
        mine = [region for region in found.regions if own is None or _within(region.core, own, periods)]
        fitter = Fitter(
            field, order, normalize, own is not None, [vortex.region for vortex in vortices], limit
        )
        fits = dict(zip(mine, in_parallel(fitter, mine, subtask(report, 0.3, 0.8))))
        if not vortices:  # what fails as a whole may be vortices packed side by side
            parts = [summit for region in mine if not fits[region] for summit in found.summits(region)]
            parts = [summit for summit in parts if own is None or _within(summit.core, own, periods)]
            fits.update(zip(parts, in_parallel(fitter, parts, subtask(report, 0.8, 1.0))))
        before = len(vortices)
        _add_distinct(fits.values(), vortices, periods)
        # What proved no vortex is taken out as well, so that it does not crowd the next search.
        seen += [vortex.region for vortex in vortices[before:]]
        seen += [region for region in found.regions if not fits.get(region)]
        if vortices and not before:
            # Once the vortices are out, the best that is left of any smooth flow is slender bundles of
            # streamlines. Later finds must be of a kind with the first.
            limit = float(np.clip(3 * np.median([vortex.error for vortex in vortices]), _FAIR, LIMIT))
        if not found.regions or (len(vortices) == before and attempt):
            break
    if own is None:
        known = [vortex.region for vortex in vortices]
        fitter = Fitter(field, order, normalize, False, (), _TORUS)
        _add_distinct(
            in_parallel(fitter.island, islands(field, known), subtask(progress, 0.95, 1.0)), vortices, periods
        )
    patches = tuple(vortex.patch for vortex in vortices)
    notes = () if patches else (NOTHING,)
    return Solution("Automatic", order, normalize, patches, eigenvalues, True, np.diag(periods), notes)


def _add_distinct(fits: Iterable[Vortex | None], vortices: list[Vortex], periods: Array) -> None:
    """Append the fits, the best first, but each vortex once."""
    before = len(vortices)
    for vortex in sorted(filter(None, fits), key=lambda vortex: -vortex.merit):
        if not any(_same(vortex.region, other.region, periods) for other in vortices[before:]):
            vortices.append(vortex)


def _within(point: Array, limits: Array, periods: Array) -> bool:
    offset = nearest_image(point - limits.mean(axis=1), periods)
    # A little overlap, since two boxes need not put a core in quite the same place.
    return bool((abs(offset) <= 0.55 * np.ptp(limits, axis=1)).all())


def _same(one: Region, other: Region, periods: Array) -> bool:
    small, large = sorted((one, other), key=lambda region: region.volume)
    return bool(large.holds(subsample(small.points, 200), periods).mean() > SHARED_VOLUME)
