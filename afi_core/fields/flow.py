"""A vector field at the data's own resolution, on a tensor grid or on any mesh."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable, Union

import numpy as np

from ..runtime import Floats, Numbers
from .bricks import Bricks
from .field import Field
from .interpolation import Trilinear
from .nodes import GridNodes, MeshNodes, Nodes

# Both have `at(points)`, `on(grid)`, and a `grid` with their bounds and periods.
Sampled = Union[Field, Bricks]


@dataclass(frozen=True, eq=False)
class Flow:
    """A field's `data`, and for a mesh its `mesh` nodes. A `reader`, if any, does the interpolation."""

    data: Sampled
    mesh: MeshNodes | None = None
    reader: Callable[[Floats], Floats] | None = None

    @cached_property
    def at(self) -> Callable[[Floats], Floats]:
        """The function from points (n, 3) to vectors (n, 3), which are NaN where there are no data."""
        return self.reader or (Trilinear(self.data) if isinstance(self.data, Field) else self.data.at)

    @property
    def periods(self) -> Floats:
        return np.array(self.data.grid.periods)

    def nodes(self) -> Nodes:
        if isinstance(self.data, Field):
            return GridNodes(self.data)
        assert self.mesh is not None
        return self.mesh

    def within(self, box: Floats, periodic: Numbers) -> Flow:
        """The part in `box` (3, 2), which spans the whole period of the axes flagged `periodic`."""
        if isinstance(self.data, Field):
            return Flow(self.data.within(box, periodic))
        assert self.mesh is not None
        box = np.where(np.array(periodic, bool)[:, None], self.data.box, box)
        return Flow(self.data.within(box), self.mesh.within(box, self.data.periods))
