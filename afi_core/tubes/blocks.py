"""The search for vortex tubes on several ranks, of which none needs the whole field.

Each rank searches its own block with an overlap round it. Two things belong to the whole flow, and are agreed
first: the width of the noise filter, and the basins among which a vortex must stand out.

Each tube that reaches into a rank's block leaves a *mark* there, which is its highest node in that block. A
mark is settled once a rank has a whole tube round it, and that rank keeps the tube. A tube that is longer
than the overlap is whole on no rank. It is sought again in a window of its own, which grows until it is,
unless another window shows that the cut alone had made it a tube.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from itertools import chain
from typing import Callable

import numpy as np

from ..fields import Block, Grid, nearest_image
from ..parallel import Communicator, allgather, allgather_objects, any_rank, global_indices
from ..runtime import Floats, Ints, Progress, blas_threads, return_freed_memory, silent, subtask
from .criteria import Measures, accept
from .graphs import group_max, group_members, row_blocks
from .grid_mesh import GridMesh
from .meshes import Mesh
from .regions import Regions
from .search import Basins, Tube, describe_tubes, require_search_memory
from .swirl import Swirl, choose_filter_width, filtered_swirl

# Cells by which a rank looks past its own block: half the length of a long tube in resolved turbulence.
OVERLAP = 24
# Cells by which the window for a longer tube reaches past what is known of it.
WINDOW_MARGIN = 12
# A tube is whole if it is more than this many cells from each cut, near which H is wrong.
MIN_CLEARANCE = 3


@dataclass(frozen=True, eq=False)
class _WholeFlow:
    """The unit of rates, the width of the noise filter, and the measures of the basins of all blocks."""

    rate_scale: float
    filter_width: float
    measures: list[Measures]


@dataclass(frozen=True, eq=False)
class _Window:
    """The `regions` of the tubes in a `block`, and their least `depths` (count,) in it, in cells."""

    block: Block
    basins: Basins
    regions: Regions
    depths: Floats

    @classmethod
    def of(cls, block: Block, basins: Basins, whole: _WholeFlow) -> _Window:
        """Judge the `basins` among those of the `whole` flow, in which they have been counted already."""
        own = replace(basins.measures, fourth_moment=np.zeros(basins.count))
        columns = ([getattr(each, f.name) for each in (own, *whole.measures)] for f in fields(Measures))
        regions = basins.regions(accept(Measures(*map(np.concatenate, columns)))[: basins.count])
        depths = _depths(block, basins.mesh, regions.nodes)
        return cls(block, basins, regions, -group_max(regions.tubes, -depths, regions.count))

    def marks(self, own: Block) -> Floats:
        """Return for each tube that reaches into the block `own` its highest node (n, 3) there."""
        basins, nodes = self.basins, self.regions.nodes
        heights = basins.heights[np.searchsorted(basins.swirl.nodes, nodes)]
        rows = np.flatnonzero(_depths(own, basins.mesh, nodes) > 0)
        rows = rows[np.argsort(-heights[rows], kind="stable")]
        return basins.mesh.points(nodes[rows[np.unique(self.regions.tubes[rows], return_index=True)[1]]])

    def tubes_at(self, marks: Floats) -> Ints:
        """Return the number of the tube round each of the `marks` (n, 3), or −1."""
        middle, within = self.block.box.mean(axis=1), self.block.depth(marks) > 0
        places = middle + nearest_image(marks[within] - middle, np.array(self.block.grid.periods))
        tube_of, tubes = np.full(self.basins.mesh.size, -1, np.int32), np.full(len(marks), -1)
        tube_of[self.regions.nodes] = self.regions.tubes
        tubes[within] = tube_of[self.basins.mesh.nearest_nodes(places)]
        return tubes

    def next_block(self, tube: int, is_first: bool) -> Block:
        """Return the next window for a `tube`. Where it is cut, it gets as much room again as it has.

        A rank's first window is far larger than the tube. Later ones only grow, so that the search ends.
        """
        points = self.basins.mesh.points(self.regions.nodes[self.regions.tubes == tube])
        known, cut = self.block.round(points), self.block.clearances(points) <= MIN_CLEARANCE
        start = known.widened(WINDOW_MARGIN) if is_first else self.block
        return start.widened(cut * np.diff(known.limits).clip(WINDOW_MARGIN))


class _Marks:
    """The marks of all ranks, of which this one has left its `own` (n, 3). All `settle` them together."""

    def __init__(self, own: Floats, comm: Communicator) -> None:
        self._comm, self._points = comm, allgather(comm, own)
        self._settled = np.zeros(len(self._points), bool)
        self._sought = global_indices(comm, len(own)).tolist()  # those that the present window was opened for
        self._pending: dict[int, Block] = {}  # the next window of each own mark whose tube has been cut
        self._is_first = True

    def settle(self, window: _Window | None) -> list[int]:
        """Return the tubes of this rank's `window` that it is to keep.

        A whole tube is kept unless one of its marks is settled already. If two ranks have it, it goes to the
        one in whose window it lies deeper.
        """
        offers, refuted = [], []
        if window:
            holders, whole = window.tubes_at(self._points), window.depths > MIN_CLEARANCE
            marks_of = group_members(holders + 1, len(whole) + 1)[1:]
            offers = [
                (-window.depths[tube], self._comm.rank, tube, marks_of[tube])
                for tube in np.flatnonzero(whole)
            ]
            refuted = np.flatnonzero(
                (holders < 0) & (window.block.depth(self._points) > WINDOW_MARGIN)
            ).tolist()
            cut = (mark for mark in self._sought if holders[mark] >= 0 and not whole[holders[mark]])
            self._pending.update({mark: window.next_block(holders[mark], self._is_first) for mark in cut})
        kept = []
        for _, rank, tube, marks in sorted(chain(*allgather_objects(self._comm, offers))):
            if len(marks) and not self._settled[marks].any():
                self._settled[marks] = True
                kept += [int(tube)] * (rank == self._comm.rank)
        for mark in chain(np.flatnonzero(self._settled).tolist(), *allgather_objects(self._comm, refuted)):
            self._pending.pop(mark, None)
        return kept

    def next_block(self) -> Block | None:
        """Return the window that this rank is to search next, if it needs one."""
        self._sought, self._is_first = list(self._pending)[:1], False
        return self._pending.pop(self._sought[0]) if self._sought else None


def find_tubes_in_blocks(
    grid: Grid,
    mesh_in: Callable[[Block | None], Mesh | None],
    comm: Communicator,
    progress: Progress = silent,
) -> list[Tube]:
    """Return this rank's share of the vortex tubes. Each is whole on one rank.

    `grid` covers the region, and is about as dense as the data. `mesh_in` gives the data in a block of it, or
    None if there are none. All ranks call it together, and one that needs no data gives None.
    """
    own = Block.of_rank(grid, comm.rank, comm.size, OVERLAP)
    with blas_threads(1):
        window, whole = _first_window(own, mesh_in, comm, subtask(progress, 0.0, 0.6))
        marks = _Marks(window.marks(own) if window and own else np.zeros((0, 3)), comm)
        tubes = []
        while True:
            kept = marks.settle(window)
            if window:
                tubes += describe_tubes(window.basins, window.regions, kept, subtask(progress, 0.6, 0.95))
            del window
            return_freed_memory()
            block = marks.next_block()
            if not any_rank(comm, block):
                return [_in_region(tube, grid) for tube in tubes]
            window = _later_window(block, mesh_in(block), whole, lambda _: progress(0.95))


def _first_window(
    own: Block | None, mesh_in: Callable[[Block | None], Mesh | None], comm: Communicator, progress: Progress
) -> tuple[_Window | None, _WholeFlow]:
    """Search round this rank's `own` block, and sum what belongs to the whole flow over all such blocks."""
    block = own and own.widened(OVERLAP)
    mesh = mesh_in(block)
    rate_scale = float(allgather(comm, [mesh.rate_scale if mesh else 0.0]).max())

    @lru_cache(2)
    def swirl_under(width: float) -> Swirl | None:
        return _swirl(mesh, rate_scale, width, subtask(progress, 0.0, 0.35))

    def noise(width: float) -> float:
        swirl, sums = swirl_under(width), (0.0, 0.0)
        if own and mesh and swirl:
            sums = swirl.noise_sums(_depths(own, mesh, swirl.nodes) > 0)
        total, signal = allgather(comm, [sums]).sum(axis=0)
        return float(np.sqrt(total / signal)) if signal else 0.0

    width = choose_filter_width(noise)
    swirl = swirl_under(width)
    swirl_under.cache_clear()
    basins, measures, volume = None, [], 0.0
    if own and mesh and swirl:
        volume = _fluid_volume(own, mesh, swirl)
        if basins := Basins.of(mesh, swirl, subtask(progress, 0.35, 1.0)):
            measures = [_measures_within(own, basins)]
    volume = float(allgather(comm, [volume]).sum())
    measures = [replace(each, fourth_moment=each.fourth_moment / volume) for each in measures]
    whole = _WholeFlow(rate_scale, width, list(chain(*allgather_objects(comm, measures))))
    return _Window.of(block, basins, whole) if block and basins else None, whole


def _later_window(
    block: Block | None, mesh: Mesh | None, whole: _WholeFlow, progress: Progress
) -> _Window | None:
    swirl = _swirl(mesh, whole.rate_scale, whole.filter_width, progress)
    basins = Basins.of(mesh, swirl, progress) if mesh and swirl else None
    return _Window.of(block, basins, whole) if block and basins else None


def _swirl(mesh: Mesh | None, rate_scale: float, width: float, progress: Progress) -> Swirl | None:
    """Return the swirl under a filter of this `width`, in the unit that all ranks use."""
    if mesh is None:
        return None
    require_search_memory(mesh)
    mesh.rate_scale = rate_scale
    return filtered_swirl(mesh, width, progress)


def _measures_within(own: Block, basins: Basins) -> Measures:
    """Return the measures of the `basins`, with the integral of λ_ci⁴ over their tubes in the block `own`."""
    mesh, swirl, rows = basins.mesh, basins.swirl, np.flatnonzero(basins.heights > 1)
    rows = rows[_depths(own, mesh, swirl.nodes[rows]) > 0]
    weights = swirl.strength[rows].astype(float) ** 4 * mesh.volumes(swirl.nodes[rows]) * _volume_unit(mesh)
    return replace(
        basins.measures, fourth_moment=np.bincount(basins.numbers[rows], weights, basins.count).astype(float)
    )


def _fluid_volume(own: Block, mesh: Mesh, swirl: Swirl) -> float:
    fluid = (np.flatnonzero(swirl.gradient_norm[part]) + part.start for part in mesh.parts())
    return sum(mesh.volumes(nodes[_depths(own, mesh, nodes) > 0]).sum() for nodes in fluid) * _volume_unit(
        mesh
    )


def _volume_unit(mesh: Mesh) -> float:
    """Return the factor that `mesh.volumes` leaves out. On a grid it is the block's own mean cell."""
    return float(np.diff(mesh.bounds)[::2].prod()) / mesh.size if isinstance(mesh, GridMesh) else 1.0


def _depths(block: Block, mesh: Mesh, nodes: Ints) -> Floats:
    """Return the `Block.depth` of some `nodes`."""
    return np.concatenate(
        [np.zeros(0), *(block.depth(mesh.points(nodes[rows])) for rows in row_blocks(len(nodes)))]
    )


def _in_region(tube: Tube, grid: Grid) -> Tube:
    """Return the periodic image of a `tube` whose centre lies in the region. A block may cross a seam."""
    periods = np.array(grid.periods)
    surface = tube.surface.wrapped(grid.bounds, periods)
    return replace(tube, surface=surface, core=tube.core.beside(surface.centre, periods))
