"""Connected sets of grid points, where a vortex is thought to be."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from ..fields import Frame, Grid, unwrap
from ..runtime import Array
from ..surfaces import nearest_image, subsample


class Components:
    """The connected parts of `mask` on an even `grid` that does not repeat its periodic end points."""

    def __init__(self, mask: Array, grid: Grid) -> None:
        self._grid = grid
        self._pieces, count = ndimage.label(mask)
        links = [np.zeros((0, 5), int)]
        for a in np.flatnonzero(grid.periodic):
            ends, starts = self._pieces.take(-1, a), self._pieces.take(0, a)
            pairs = np.unique((ends.astype(np.int64) * (count + 1) + starts)[(ends > 0) & (starts > 0)])
            links.append(
                np.column_stack(
                    [*divmod(pairs, count + 1), np.tile(np.eye(3, dtype=int)[a], (len(pairs), 1))]
                )
            )
        self._shifts, owners, self._wraps = unwrap(count + 1, np.concatenate(links))
        self.labels = owners[self._pieces] if self._wraps else self._pieces  # 0 outside the mask

    def region(self, label: int, heights: Array, frame: Frame) -> Region:
        """One part, where `heights` (nx, ny, nz) are positive and peak on the core."""
        grid, inside = self._grid, self.labels == label
        index = np.nonzero(inside)
        points = np.stack([axis[i] for axis, i in zip(grid.axes, index)], axis=1)
        points += self._shifts[self._pieces[index]] * grid.periods
        wraps = np.reshape(self._wraps.get(label, []), (-1, 3)) * grid.periods @ frame.rotation.T
        profile = np.where(inside, heights / heights[index].max(), 0).astype(np.float32)
        return Region(frame, grid, profile, frame.to_outer(points), profile[index], wraps)


@dataclass(frozen=True, eq=False)
class Region:
    """`profile` on `grid` in `frame` is 1 on the core and 0 outside.

    `points` (n, 3) are its grid points in one piece, in outer coordinates, with their `heights` (n,).
    `wraps` (k, 3) are the translations that continue it if it goes round a periodic domain.
    """

    frame: Frame
    grid: Grid
    profile: Array
    points: Array
    heights: Array
    wraps: Array

    @property
    def core(self) -> Array:
        return self.points[np.argmax(self.heights)]

    @property
    def volume(self) -> float:
        return float(len(self.points) * self.grid.spacing.prod())

    @cached_property
    def steepness(self) -> Array:
        """The mean of k kᵀ over the profile's spectrum, (3, 3), in outer coordinates."""
        p = self.profile
        slopes = np.array(
            [
                (np.roll(p, -1, a) - np.roll(p, 1, a)).ravel() / (2 * h)
                for a, h in enumerate(self.grid.spacing)
            ]
        )
        return self.frame.rotation @ (slopes @ slopes.T) @ self.frame.rotation.T / float(np.vdot(p, p))

    def at(self, points: Array) -> Array:
        """The profile at the grid point nearest to each of the outer `points` (n, 3)."""
        grid = self.grid
        places = (self.frame.rotation / grid.spacing).T @ (points - self.frame.to_outer(grid.lower)).T
        return grid.nearest(self.profile, places)

    def surrounds(self, other: Region, periods: Array) -> bool:
        """Whether most of `other` lies within this region's convex hull."""
        middle, size = self.points.mean(axis=0), self.grid.spacing.max()
        faces = ConvexHull((subsample(self.points, 1000) - middle) / size, qhull_options="QJ").equations
        offsets = nearest_image(subsample(other.points, 100) - middle, periods) / size
        return bool((offsets @ faces[:, :3].T + faces[:, 3] < 0).all(axis=1).mean() > 0.5)

    def holds(self, points: Array, periods: Array, above: float = 0.0) -> Array:
        """Whether each of `points` (n, 3), or its periodic image, is inside: at a height `above` this."""
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        middle, reach = (low + high) / 2, (high - low) / 2 + self.grid.spacing.max()
        offsets, held = nearest_image(points - middle, periods), np.zeros(len(points), bool)
        turns = [
            np.arange(-int(r / p + 0.5), int(r / p + 0.5) + 1) * p if p else [0.0]
            for r, p in zip(reach, periods)
        ]
        near = [[abs(x + shift) <= r for shift in shifts] for x, r, shifts in zip(offsets.T, reach, turns)]
        for (sx, x), (sy, y), (sz, z) in itertools.product(*map(zip, turns, near)):
            index = np.flatnonzero(x & y & z)
            held[index] |= self.at(offsets[index] + middle + (sx, sy, sz)) > above
        return held
