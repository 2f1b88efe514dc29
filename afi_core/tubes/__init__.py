"""Vortex tubes: level sets of an approximate first integral of the vorticity.

`search.py` runs the steps, which have a file each: `swirl`, `integral`, `basins`, `criteria`, `regions`,
`boundaries` and `core_lines`. They see the data as a `Mesh`, of a tensor grid or of any cells.
`choice.py` has the rule by which Find Vortices shows either tubes or streamsurfaces, and `motion.py` the
measure of unsteadiness that it uses. `blocks.py` shares the search among ranks.
"""

from .blocks import find_tubes_in_blocks
from .cell_mesh import CellMesh
from .changes import have_changed
from .choice import MAX_TUBES, Choice, Reason, Streamsurface, choose, reason_not_to_search
from .grid_mesh import GridMesh
from .meshes import Mesh
from .search import Tube, find_tubes

__all__ = [
    "MAX_TUBES",
    "CellMesh",
    "Choice",
    "GridMesh",
    "Mesh",
    "Reason",
    "Streamsurface",
    "Tube",
    "choose",
    "find_tubes",
    "find_tubes_in_blocks",
    "have_changed",
    "reason_not_to_search",
]
