"""Find the vortex tubes of a velocity field."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from ..describe import Core
from ..parallel import LOCAL
from ..runtime import (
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
from .criteria import accept, is_distinct, measure_basins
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


def find_tubes(mesh: Mesh, progress: Progress = silent) -> list[Tube]:
    """The vortex tubes of the velocity on a `mesh`, in the order of falling circulation.

    The work grows in proportion to the number of nodes. With `contour` from `afi_vtk.outputs`:

        tubes = find_tubes(GridMesh(field, contour))
    """
    require_memory(_BYTES_PER_NODE * mesh.size, *_memory_message(mesh))
    with blas_threads(1):
        tubes = _search(mesh, progress)
    return_freed_memory()
    return sorted(tubes, key=lambda tube: -tube.core.circulation)


def _memory_message(mesh: Mesh) -> tuple[str, str]:
    return f"The search for vortex tubes on {mesh.size:,} points", "Analyse a smaller box."


def _search(mesh: Mesh, progress: Progress) -> list[Tube]:
    swirl = measure_swirl(mesh, subtask(progress, 0.0, 0.2))
    if not len(swirl.nodes):
        return []
    require_memory(_BYTES_PER_SWIRLING_NODE * len(swirl.nodes), *_memory_message(mesh))
    heights = first_integral(mesh, swirl, subtask(progress, 0.2, 0.45))
    basins = find_basins(mesh, swirl, heights)
    progress(0.55)
    levels = np.append(tube_levels(swirl, basins, heights), 0)  # the last is for nodes in no basin
    heights /= np.where(levels > 0, levels, np.inf).astype(np.float32)[basins]
    measures = measure_basins(mesh, swirl, basins, heights)
    regions = tube_regions(mesh, swirl, basins, heights * np.append(accept(measures), False)[basins])
    return_freed_memory()
    links, members = tube_links(mesh, regions), group_members(regions.tubes, regions.count)
    distinct = is_distinct(measures)

    def describe(number: int) -> Tube:
        basin = regions.basins[number]
        inside = _tube_nodes(mesh, swirl, heights, regions, members[number])
        boundary = faired_boundary(mesh, regions.function, swirl.vorticity, *links[number])
        surface = boundary_surface(boundary, float(levels[basin]) * mesh.rate_scale**2, mesh)
        core, motion = trace_core(inside, boundary, surface.points)
        core, strength = core.beside(surface.centre, mesh.periods), measures.strength[basin] * mesh.rate_scale
        return Tube(surface, core, motion, strength, len(inside.nodes), bool(distinct[basin]))

    count = min(cores() * (1 + len(links) // _TUBES_PER_BATCH), len(links))
    batches = [list(links)[start::count] for start in range(count)]
    parts = LOCAL.map(lambda numbers: list(map(describe, numbers)), batches, subtask(progress, 0.65, 1.0))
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
