"""Boxes that are measured in cells of the data, by which a region is shared among ranks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..runtime import Flags, Floats
from .grid import Grid
from .unwrapping import nearest_image


@dataclass(frozen=True, eq=False)
class Block:
    """The part of a region between some `limits` (3, 2), which count cells from its lower corner.

    The nodes of `grid` are as dense as those of the data. They include both ends of each axis, even of a
    periodic one. The limits may run on across a periodic seam.
    """

    grid: Grid
    limits: Floats

    @classmethod
    def of_rank(cls, grid: Grid, rank: int, size: int, overlap: float) -> Block | None:
        """Return one of up to `size` blocks that fill the region, or None if it is too small for so many.

        Each cut goes across the axis on which an `overlap` of so many cells adds the least.
        """
        block = cls(grid, np.outer(np.subtract(grid.shape, 1.0), [0, 1]))
        while size > 1:
            # A period that is cut for the first time gets two new faces.
            lengths, limits = np.ptp(block.limits, axis=1) / (1 + block._wraps), block.limits.copy()
            axis, lower = int(np.argmax(lengths)), size // 2
            if lengths[axis] < 3 * overlap:
                return None if rank else block
            # Cuts lie midway between nodes, so that each node is in one block.
            limits[axis] -= 0.5 * block._wraps[axis]
            limits[axis, int(rank < lower)] = np.floor(np.interp(lower, [0, size], limits[axis])) + 0.5
            block = replace(block, limits=limits)
            rank, size = (rank, lower) if rank < lower else (rank - lower, size - lower)
        return block

    @property
    def box(self) -> Floats:
        """The coordinates (3, 2) of its faces."""
        turns = np.floor(self.limits / self._counts[:, None]) * self.grid.periodic[:, None]
        cells = self.limits - turns * self._counts[:, None]
        within = [np.interp(ends, np.arange(len(x)), x) for ends, x in zip(cells, self.grid.axes)]
        return within + turns * np.array(self.grid.periods)[:, None]

    def widened(self, cells: float | Floats) -> Block:
        """Return it with so many `cells` more on each face, as far as the region goes."""
        limits, whole = self.limits + np.multiply([-1, 1], cells), np.outer(self._counts, [0, 1])
        limits = np.where(self.grid.periodic[:, None], limits, limits.clip(0, whole[:, 1:]))
        return replace(self, limits=np.where(np.diff(limits) >= whole[:, 1:], whole, limits))

    def round(self, points: Floats) -> Block:
        """Return the least block that holds some `points` (n, 3) of this one."""
        cells = np.column_stack(list(map(self._cells, range(3), points.T)))
        cells = cells[0] + nearest_image(cells - cells[0], self._counts * self._wraps)
        return replace(self, limits=np.column_stack([cells.min(axis=0), cells.max(axis=0)]))

    def clearances(self, points: Floats) -> Floats:
        """Return the least cells (3, 2) from `points` (n, 3) to each face that `depth` counts, or else ∞."""
        return np.where(self._cuts, (self.round(points).limits - self.limits) * [1, -1], np.inf)

    def depth(self, points: Floats) -> Floats:
        """Return the cells (n,) from `points` (n, 3) to the nearest face, which are negative outside.

        Only the faces that cut through the region count.
        """
        depth = np.full(len(points), np.inf)
        for axis, end in np.argwhere(self._cuts):
            offsets = self._cells(axis, points[:, axis]) - self.limits[axis, end]
            depth = np.minimum(depth, -offsets if end else offsets)
        return depth

    @property
    def _cuts(self) -> Flags:
        """Which faces (3, 2) cut through the region."""
        inner = self.limits != np.outer(self._counts, [0, 1])
        return np.where(self.grid.periodic[:, None], ~self._wraps[:, None], inner)

    @property
    def _counts(self) -> Floats:
        return np.subtract(self.grid.shape, 1.0)

    @property
    def _wraps(self) -> Flags:
        """Which axes (3,) it spans a whole period of."""
        return self.grid.periodic & (np.ptp(self.limits, axis=1) >= self._counts)

    def _cells(self, axis: int, places: Floats) -> Floats:
        """Return `places` along an `axis` in cells. Of periodic images, the nearest to the block counts."""
        x, period = self.grid.axes[axis], self.grid.periods[axis]
        if not period:
            return np.interp(places, x, np.arange(len(x)))
        cells, count = np.interp(x[0] + (places - x[0]) % period, x, np.arange(len(x))), len(x) - 1
        return cells - count * np.round((cells - self.limits[axis].mean()) / count)
