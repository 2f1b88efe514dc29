"""Find the vortex tubes of a velocity field."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from ..describe import Core
from ..parallel import LOCAL
from ..runtime import (
    Flags,
    Floats,
    Ints,
    Progress,
    blas_threads,
    cores,
    require_memory,
    return_freed_memory,
    silent,
    subtask,
)
from ..surfaces import Surface
from .basins import find_basins
from .boundaries import boundary_surface, faired_boundary, tube_links
from .core_lines import TubeNodes, trace_core
from .criteria import Measures, accept, is_distinct, measure_basins
from .graphs import group_members
from .integral import first_integral
from .meshes import Mesh
from .motion import CoreMotion
from .regions import Regions, tube_levels, tube_regions
from .swirl import Swirl, measure_swirl

_BYTES_PER_NODE, _BYTES_PER_SWIRLING_NODE = 50.0, 150.0
_TUBES_PER_BATCH = 1000  # between two reports of progress


@dataclass(frozen=True, eq=False)
class Tube:
    """A vortex tube. The angles of its `surface` are to the vorticity, and its level is that of H.

    `motion` is that of the fluid on the `core`. `strength` is the root mean square of λ_ci at the `nodes`
    inside. The tube is `distinct` if it is far clear of both noise and shear.
    """

    surface: Surface
    core: Core
    motion: CoreMotion
    strength: float
    nodes: int
    distinct: bool


@dataclass(frozen=True, eq=False)
class Basins:
    """The basins of the `swirl` on a `mesh`, before they are judged.

    `numbers` (n,) is the basin of each node of the swirl, or −1. `heights` (n,) is H over the level of that
    basin's tube, which is one of the `levels`.
    """

    mesh: Mesh
    swirl: Swirl
    numbers: Ints
    heights: Floats
    levels: Floats
    measures: Measures

    @classmethod
    def of(cls, mesh: Mesh, swirl: Swirl, progress: Progress) -> Basins | None:
        """Solve for H, and measure its basins. None if nothing swirls."""
        if not len(swirl.nodes):
            return None
        require_memory(_BYTES_PER_SWIRLING_NODE * len(swirl.nodes), *_memory_message(mesh))
        heights = first_integral(mesh, swirl, subtask(progress, 0.0, 0.6))
        numbers = find_basins(mesh, swirl, heights)
        progress(0.9)
        levels = np.append(tube_levels(swirl, numbers, heights), 0)  # the last is for nodes in no basin
        heights /= np.where(levels > 0, levels, np.inf).astype(np.float32)[numbers]
        return cls(mesh, swirl, numbers, heights, levels[:-1], measure_basins(mesh, swirl, numbers, heights))

    @property
    def count(self) -> int:
        return len(self.levels)

    def regions(self, accepted: Flags) -> Regions:
        """The tubes of the basins that are `accepted` (count,)."""
        heights = self.heights * np.append(accepted, False)[self.numbers]
        return tube_regions(self.mesh, self.swirl, self.numbers, heights)


def find_tubes(mesh: Mesh, progress: Progress = silent) -> list[Tube]:
    """The vortex tubes of the velocity on a `mesh`, in the order of falling circulation.

    The work grows in proportion to the number of nodes. With `contour` from `afi_vtk.outputs`:

        tubes = find_tubes(GridMesh(field, contour))
    """
    require_search_memory(mesh)
    with blas_threads(1):
        tubes = _search(mesh, progress)
    return_freed_memory()
    return sorted(tubes, key=lambda tube: -tube.core.circulation)


def require_search_memory(mesh: Mesh) -> None:
    """Refuse a `mesh` for whose swirl there is no room."""
    require_memory(_BYTES_PER_NODE * mesh.size, *_memory_message(mesh))


def _memory_message(mesh: Mesh) -> tuple[str, str]:
    return f"The search for vortex tubes on {mesh.size:,} points", "Analyse a smaller box, or use more ranks."


def _search(mesh: Mesh, progress: Progress) -> list[Tube]:
    swirl = measure_swirl(mesh, subtask(progress, 0.0, 0.2))
    if not (basins := Basins.of(mesh, swirl, subtask(progress, 0.2, 0.6))):
        return []
    regions = basins.regions(accept(basins.measures))
    return describe_tubes(basins, regions, range(regions.count), subtask(progress, 0.65, 1.0))


def describe_tubes(basins: Basins, regions: Regions, wanted: Iterable[int], progress: Progress) -> list[Tube]:
    """The surfaces and the cores of the `wanted` ones among the `regions`."""
    mesh, swirl, heights, measures = basins.mesh, basins.swirl, basins.heights, basins.measures
    return_freed_memory()
    links, members = tube_links(mesh, regions), group_members(regions.tubes, regions.count)
    distinct = is_distinct(measures)

    def describe(number: int) -> Tube:
        basin = regions.basins[number]
        inside = _tube_nodes(mesh, swirl, heights, regions, members[number])
        boundary = faired_boundary(mesh, regions.function, swirl.vorticity, *links[number])
        surface = boundary_surface(boundary, float(basins.levels[basin]) * mesh.rate_scale**2, mesh)
        core, motion = trace_core(inside, boundary, surface.points)
        core, strength = core.beside(surface.centre, mesh.periods), measures.strength[basin] * mesh.rate_scale
        return Tube(surface, core, motion, strength, len(inside.nodes), bool(distinct[basin]))

    chosen = sorted(links.keys() & wanted)
    count = min(cores() * (1 + len(chosen) // _TUBES_PER_BATCH), len(chosen))
    batches = [chosen[start::count] for start in range(count)]
    parts = LOCAL.map(lambda numbers: list(map(describe, numbers)), batches, progress)
    return list(chain(*parts))


def _tube_nodes(mesh: Mesh, swirl: Swirl, heights: Floats, regions: Regions, members: Ints) -> TubeNodes:
    """Those of the tube that has these `members` of the `regions`."""
    nodes, links = regions.nodes[members], regions.links[members]
    rows = np.searchsorted(swirl.nodes, nodes)
    entries = links.data, np.searchsorted(members, links.indices), links.indptr
    return TubeNodes(
        nodes,
        mesh.points(nodes),
        mesh.velocities(nodes),
        swirl.axis[rows].astype(float),
        heights[rows].astype(float),
        sparse.csr_matrix(entries, (len(nodes), len(nodes))),
        mesh.periods,
    )
