"""Tori too thin for the search's waves, as candidates: the Automatic method's last look.

A streamline that stays in the domain and does not part from its twin lies on a torus, and draws it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..fields import Field, Frame, Grid, norm
from ..runtime import Array
from ..streamlines import Tracer
from ..surfaces import even_points
from .regions import Components, Region

_SEEDS = 4000
_LEGS, _LEG = 6, 2.0  # a streamline is followed for so many legs of so many diagonals of the domain
_TWIN, _STRETCH = 0.01, 40.0  # its twin starts this many cells away, and may end this many times as far
_CELLS = 80  # along a side of the grid on which tori are drawn
_MOST = 40  # tori that are drawn


def islands(field: Field, known: Sequence[Region]) -> list[Region]:
    """The regions that regular streamlines fill, outside the `known` ones, largest first."""
    domain, periods = field.grid, np.array(field.grid.periods)
    seeds = domain.lower + even_points(_SEEDS) * domain.lengths
    seeds = seeds[norm(field.at(seeds)) > 0]
    for region in known:
        seeds = seeds[~region.holds(seeds, periods, 0.1)]  # its skirt may lie over a thin neighbour
    tracer, leg = Tracer(field), _LEG * float(norm(domain.lengths))
    gap = _TWIN * domain.cell
    ends = np.stack([seeds, seeds + gap * np.array([1, 2, -2]) / 3])
    for _ in range(_LEGS):
        if len(seeds):
            ends = tracer.ends(ends.reshape(-1, 3), np.full(2 * len(seeds), leg)).reshape(2, -1, 3)
            together = norm(ends[0] - ends[1]) < _STRETCH * gap
            seeds, ends = seeds[together], ends[:, together]
    if not len(seeds):
        return []
    shape = np.clip(np.rint(_CELLS * domain.lengths / domain.lengths.prod() ** (1 / 3)), 8, 4 * _CELLS)
    grid = Grid.uniform(domain.bounds, shape, domain.periodic, endpoint=False)
    drawn = []
    for path in tracer.paths(seeds[:500], _LEGS * leg):
        cells = _cells(path, grid)
        if len(cells) > 1.25 * len(_cells(path[: len(path) // 3 + 2], grid)):  # else it is a closed curve
            drawn.append(cells)
    drawn.sort(key=len, reverse=True)
    regions: list[Region] = []
    covered = np.zeros(grid.size, bool)
    tries = 0
    for cells in drawn:
        if covered[cells].mean() < 0.7 and tries < _MOST:
            tries += 1
            region = _filled(cells, grid)
            if _is_its_own(region, known, periods):
                regions.append(region)
                covered |= (region.profile > 0).ravel()
            else:  # its outline alone, since a thin tube may run close by
                covered |= _grown(_marked(cells, grid), grid, 1).ravel()
    return regions


def _is_its_own(region: Region, known: Sequence[Region], periods: Array) -> bool:
    """Whether it is a tube or a ring, and neither an outer torus of a known vortex nor a loop round one."""
    if len(region.wraps) > 1 or any(region.surrounds(other, periods) for other in known):
        return False
    middle = region.points.mean(axis=0, keepdims=True)
    return bool(len(region.wraps)) or not any(other.holds(middle, periods)[0] for other in known)


def _marked(cells: Array, grid: Grid) -> Array:
    mask = np.zeros(grid.shape, bool)
    mask.ravel()[cells] = True
    return mask


def _cells(path: Array, grid: Grid) -> Array:
    """The flat indices of the grid points that a path passes."""
    chords = np.concatenate([path[:-1] + share * np.diff(path, axis=0) for share in np.arange(6) / 6])
    index = np.rint((chords - grid.lower) / grid.spacing).astype(int).T
    modes: Any = ["wrap" if flag else "clip" for flag in grid.periodic]
    return np.unique(np.ravel_multi_index(index, grid.shape, modes))


def _filled(cells: Array, grid: Grid) -> Region:
    """The solid tube that the cells outline."""
    solid = ~_grown(~_grown(_marked(cells, grid), grid, 3), grid, 2)
    parts = Components(solid, grid)
    # Layers, counted from the outside in, are height enough for a candidate.
    heights, layer = solid.astype(np.float32), solid
    for _ in range(3):
        layer = ~_grown(~layer, grid, 1)
        heights += layer
    return parts.region(parts.labels.ravel()[cells[0]], heights, Frame())


def _grown(mask: Array, grid: Grid, steps: int) -> Array:
    """`mask` widened by `steps` cells each way. Shifted copies are many times faster than a filter."""
    for _ in range(steps):
        for axis, periodic in enumerate(grid.periodic):
            before, mask = np.moveaxis(mask, axis, 0), mask.copy()
            after = np.moveaxis(mask, axis, 0)
            after[1:] |= before[:-1]
            after[:-1] |= before[1:]
            if periodic:
                after[[0, -1]] |= before[[-1, 0]]
    return mask
