"""Whatever VTK can hold, as a vector field on a grid: the one way in for all filters."""

from __future__ import annotations

import weakref
from collections.abc import Mapping, Sequence

import numpy as np

from afi_core.errors import AfiError
from afi_core.fields import Field, Flow, Grid
from afi_core.runtime import Floats, Numbers, Progress, require_memory, silent

from .. import vtk_api as vtk
from ..datasets import leaves
from ..pipeline import ALONE, Filter, Ranks, Settings, current_ranks, gather_blocks
from ..pipeline import shared_parameters as p
from .blocks import as_data_set, has_volume
from .domains import Domain, LatticeDomain, MeshDomain, TurnedDomain
from .lattice import scattered_lattice, tiled_lattice
from .on_lattice import LatticeField
from .on_mesh import MeshField
from .recipe import FieldRecipe, no_flow
from .region import bounding_box, corners, is_turned
from .selection import Selection, select_arrays

__all__ = ["Source", "open_source", "source_of"]


class Source:
    """The region of an input that is to be analysed. Grids, bounds and vectors are local to `frame`.

    `bounds` (6,) is the region, which may cross a periodic seam. `periods` (3,) is 0 on an axis unless the
    region spans its whole period. `spacing` (3,) is typical of the data. `notes` are warnings for the user.
    On distributed input every rank must call `field`, `flow`, `scalars` and `nearest` together.
    """

    def __init__(self, domain: Domain, selection: Selection, ranks: Ranks) -> None:
        self._domain, self._selection, self._ranks = domain, selection, ranks
        self.frame, self.spacing = domain.frame, domain.spacing
        self.bounds, self.periods = domain.region.box.ravel(), domain.region.periods
        self.on_cells = selection.on_cells
        self._made: Floats | None = None
        self._last: tuple[Floats, Field] | None = None
        self._mesh: tuple[Floats, Flow | None] | None = None

    @property
    def notes(self) -> list[str]:
        return list(
            dict.fromkeys([*self._selection.notes, *self._domain.region.notes, *self._domain.notes()])
        )

    def image_grid(self, resolution: Numbers = (0, 0, 0)) -> Grid:
        """An even grid with the region's end points; zeros choose. An image used whole keeps its own."""
        if 1 in resolution:
            raise AfiError("Resolution is 1 along an axis. Give 2 points or more, or 0 to have them chosen.")
        suggested = self._domain.even_axes()
        shape = [int(count) or len(axis) for count, axis in zip(resolution, suggested)]
        what = f"A grid of {shape[0]}×{shape[1]}×{shape[2]} points"
        require_memory(
            200.0 * shape[0] * shape[1] * shape[2], what, "Lower Resolution, or analyse a smaller box."
        )
        axes = [
            axis if count == len(axis) else np.linspace(low, high, count)
            for count, axis, (low, high) in zip(shape, suggested, self._domain.region.box)
        ]
        return Grid(tuple(axes), tuple(self.periods))

    def field(self, bounds: Numbers | None = None) -> Field:
        """The chosen field on a grid that covers `bounds`, by default the region; NaN where it is missing.

        The grid is the data's own if that is a tensor grid, and else a fine even one. It is periodic on
        an axis whose whole period the bounds span; on any other its coordinates run on across a seam.
        """
        box = np.reshape(np.array(self.bounds if bounds is None else bounds, float), (3, 2))
        with self._ranks.together():
            known = self._last is not None and np.array_equal(self._last[0], box)
            requests = self._ranks.gather_all({"box": box, "known": known})
            if self._last is None or not all(request["known"] for request in requests):
                self._last = None
                self._make([request["box"] for request in requests])
                field = self._domain.field(box)
                if np.array_equal(box, self._domain.region.box) and not field.valid.any():
                    raise no_flow()
                self._last = (box, field)
        return self._last[1]

    def flow(self) -> Flow:
        """The chosen field in the region, at the data's own resolution."""
        with self._ranks.together():
            self._make([])
        return self.mesh_flow() or Flow(self.field())

    def mesh_flow(self, bounds: Numbers | None = None) -> Flow | None:
        """`field(bounds)` at a mesh's own resolution, once that has been made; None for a tensor grid."""
        box = np.reshape(np.array(self.bounds if bounds is None else bounds, float), (3, 2))
        if self._mesh is None or not np.array_equal(self._mesh[0], box):
            self._mesh = (box, self._domain.mesh_flow(box))
        return self._mesh[1]

    def scalars(self, name: str) -> Floats:
        """A scalar array (nx, ny, nz) on the grid of `field()`, NaN where it is missing."""
        with self._ranks.together():
            self._make([])
            return self._domain.scalars(name)

    def nearest(self, points: Floats) -> Floats:
        """The chosen field at the input's own points or cell centres nearest to `points` (n, 3)."""
        with self._ranks.together():
            self._make([])
            return self._domain.nearest(points)

    def _make(self, boxes: Sequence[Floats]) -> None:
        known = self._domain.region.box if self._made is None else self._made
        box = bounding_box(np.concatenate([corners(box) for box in (known, *boxes)]))
        if self._made is None or not np.array_equal(box, self._made):
            self._made = None
            self._domain.make(box)
            self._made = box


def open_source(
    data: vtk.vtkDataObject, settings: Mapping[str, object], progress: Progress = silent
) -> Source:
    """`settings` holds checked values of `shared_parameters.SOURCE`; a missing one means its default.

    On distributed input every rank must call it, with its own piece. `progress` may stop long work.
    """
    detect = bool(settings.get(p.DETECT_PERIODIC.name, False))
    settings = Settings({item.name: settings.get(item.name, item.default) for item in p.SOURCE})
    recipe, periodic = FieldRecipe(settings[p.FIELD], settings[p.SMOOTHING]), settings[p.PERIODIC]
    bounds = None if settings[p.USE_INPUT_BOUNDS] else settings[p.BOUNDS]
    ranks = current_ranks()
    with ranks.together():
        blocks, is_mesh = _blocks(data, ranks)
        # Readers of finite-volume meshes add point arrays, interpolated too roughly to be differentiated.
        prefer_cells = is_mesh and recipe.order > 0
        selection = select_arrays(
            blocks, ranks, settings[p.VECTORS], settings[p.COMPONENTS], settings[p.MASK], prefer_cells
        )
        lattice, holders = tiled_lattice(blocks, ranks, selection.on_cells), ranks
        if lattice is None:
            blocks, holders = gather_blocks(blocks, ranks), ALONE
            lattice = scattered_lattice(blocks, selection.on_cells)
        domain: Domain
        if lattice is not None:
            on_lattice = LatticeField(lattice, selection, recipe, periodic, holders, detect)
            if bounds is not None and is_turned(lattice.frame):
                domain = TurnedDomain(on_lattice, bounds)
            else:
                domain = LatticeDomain(on_lattice, bounds)
        elif has_volume(blocks[0]):
            domain = MeshDomain(
                MeshField(blocks, selection, recipe, periodic, ranks, progress, detect), bounds
            )
        else:
            raise AfiError(
                "The input has no 3D cells, and its points do not form a grid along x, y and z. "
                "In place of a 2D slice or a surface, give the volume. "
                "For scattered points, apply Delaunay 3D."
            )
    return Source(domain, selection, ranks)


def source_of(owner: Filter, data: vtk.vtkDataObject, settings: Settings) -> Source:
    """The source of a filter's input, kept until it or its settings change. Its notes become warnings."""
    report = weakref.WeakMethod(owner.progress)  # the filter holds the source, and should not be held by it
    key = (data.GetMTime(), settings.key((*p.SOURCE, p.DETECT_PERIODIC)))
    source = owner.cached(
        "source", key, lambda: open_source(data, settings, lambda done: (report() or silent)(done))
    )
    owner.warn_later(lambda: source.notes)
    return source


def _blocks(data: vtk.vtkDataObject, ranks: Ranks) -> tuple[list[vtk.vtkDataSet], bool]:
    """This rank's volumes, or if nobody has any, its points; and whether any is an unstructured mesh."""
    blocks = leaves(data)
    volumes = [block for block in blocks if isinstance(block, vtk.vtkDataSet) and has_volume(block)]
    own = [len(blocks), len(volumes), sum(isinstance(block, vtk.vtkUnstructuredGrid) for block in volumes)]
    any_block, any_volume, any_mesh = np.any([m["counts"] for m in ranks.gather_all({"counts": own})], axis=0)
    if not any_block:
        raise AfiError("The input is empty. Check the filter or reader above, and its time step.")
    return (volumes if any_volume else [as_data_set(block) for block in blocks]), bool(any_mesh)
