"""A flow of which each rank holds one window, and fetches further tiles when it first reads them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Callable, Union

import numpy as np

from ..fields import Field, Flow, Grid
from ..runtime import Floats, Progress, silent
from .bricklaying import MeshPart
from .census import Census
from .peers import Peers, anywhere
from .shared_bricks import SharedBricks
from .shared_grid import At, SharedGrid, reader

_HALO = 0.15  # of a rank's own nodes, on each face
_BACKDROP = 64  # cells along each axis

# The data in a box, of a grid or of a mesh. Its receiver opens it alone, and gets None if it has no fluid.
Parcel = Callable[[Progress], Union[Flow, MeshPart, None]]


@dataclass(frozen=True, eq=False)
class _View:
    """What a `Flow` reads of its data."""

    grid: Grid
    at: At


class SharedFlow:
    """The ranks' `own` boxes tile the region. A rank with none, or with no fluid there, is `idle`.

    `exact` reads the data themselves anywhere, and so may be used only inside `run`. `rough` fetches nothing:
    where this rank has no data it reads a coarse backdrop of the whole region. It is for streamlines that
    may go anywhere. The nodes of both are those of the window, which reaches a little past `inner`.
    `cell` is the length on which the data are resolved. All ranks must make it together.
    `deliver` brings the tiles of a grid. Those of a mesh are made once, from the ranks' windows.
    """

    def __init__(
        self,
        census: Census,
        peers: Peers,
        open_window: Callable[[Floats | None], Flow | MeshPart | None],
        deliver: Callable[[Floats | None], Parcel],
    ) -> None:
        self.census, self.peers = census, peers
        own = census.part(peers.rank, peers.size)
        self.own = census.box if own is None else own
        self.inner, window = (census.widened(self.own, share * _HALO) for share in (2 / 3, 1))
        home = open_window(None if own is None else window)
        store: SharedBricks | SharedGrid
        if anywhere(peers, isinstance(home, MeshPart)):
            store = SharedBricks(home if isinstance(home, MeshPart) else None, own, window, census, peers)
        else:
            held = None if own is None else window
            store = SharedGrid(_flow(home), held, census, peers, lambda box: _flow(deliver(box)(silent)))
        self.idle, self.cell, self.run = home is None, store.cell, store.courier.run
        backdrop = self._backdrop(
            partial(store.rough, backdrop=reader(None, window, census)), own is not None
        )
        grid = Grid(tuple(census.box), tuple(census.periods))
        views: Any = [_View(grid, store.exact), _View(grid, partial(store.rough, backdrop=backdrop))]
        nodes: Any = store.nodes
        self.exact, self.rough = (Flow(view, nodes) for view in views)

    def _backdrop(self, at: At, has_box: bool) -> At:
        """Each rank samples its own box."""
        grid = Grid(tuple(self.census.planes(_BACKDROP)), tuple(self.census.periods))
        points = grid.points().reshape(-1, 3)
        own = np.flatnonzero(self.census.holds(self.own, points) & has_box)
        vectors = np.full(points.shape, np.nan)
        for message in self.peers.gather_all({"nodes": own, "vectors": at(points[own])}):
            vectors[message["nodes"]] = message["vectors"]
        field = Field(grid, vectors.reshape(*grid.shape, 3))
        return reader(Flow(field) if field.valid.any() else None, self.census.box, self.census)


def _flow(data: Flow | MeshPart | None) -> Flow | None:
    return data if isinstance(data, Flow) else None
