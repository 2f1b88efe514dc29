"""Places that the search remembers. It keeps some for every growth, so a cell takes one bit."""

from __future__ import annotations

import numpy as np

from ..fields import Knots
from ..runtime import Flags, Floats


class CellSet:
    """The cells of some `knots` that have `flags`."""

    def __init__(self, knots: Knots, flags: Flags) -> None:
        self.knots, self._bits = knots, np.packbits(flags, bitorder="little")

    def holds(self, points: Floats) -> Flags:
        """Which of the `points` (n, 3) lie in one. Past the lattice, that is the cell on its face."""
        numbers = self.knots.numbers(self.knots.index(points))
        return (self._bits.take(numbers >> 3) >> (numbers & 7) & 1).astype(bool)

    def places(self) -> Floats:
        """Their middles (n, 3)."""
        flags = np.unpackbits(self._bits, count=int(np.prod(self.knots.shape)), bitorder="little")
        return self.knots.points(np.argwhere(flags.reshape(self.knots.shape)))


def box_of(points: Floats) -> Floats:
    """The corners (2, 3) round some `points` (n, 3)."""
    return np.array([points.min(axis=0), points.max(axis=0)])
