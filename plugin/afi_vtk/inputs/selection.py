"""Which arrays hold the vectors, and which points or cells have data."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from afi_core.errors import AfiError
from afi_core.runtime import Array, Flags

from .. import vtk_api as vtk
from ..datasets import arrays_in, values_of
from ..pipeline import Ranks
from .blocks import bare_name, recentre

_VALID, _GHOSTS = "vtkValidPointMask", "vtkGhostType"
_USUAL = ("velocity", "u", "v", "vel", "umean", "momentum", "b")
_NOT_FLOWS = r"normals?|points|coord(inate)?s?|rgb|colou?rs?|displ(acement)?|c"
_FLAGS = vtk.vtkDataSetAttributes


@dataclass(frozen=True)
class _Entry:
    name: str
    on_cells: bool
    components: int
    single: bool  # precision
    active: bool


@dataclass(frozen=True)
class Selection:
    """One vector array or three scalars, of points or of cells, and the mask that goes with them."""

    names: tuple[str, ...]
    on_cells: bool
    precision: float  # relative
    mask: str
    mask_is_fraction: bool
    notes: tuple[str, ...]

    def columns(self, block: vtk.vtkDataSet) -> list[Array] | None:
        """The three components at a block's samples (its points or its cells); None if it lacks them."""
        arrays = [array for name in self.names if (array := _find(block, name, self.on_cells)) is not None]
        if len(arrays) < len(self.names):
            return None
        return list(arrays[0].T) if len(arrays) == 1 else arrays

    def scalars(self, block: vtk.vtkDataSet, name: str) -> Array | None:
        """A scalar array, brought to the same samples; None if the block lacks it."""
        for on_cells in (self.on_cells, not self.on_cells):
            values = _find(block, name, on_cells)
            if values is not None and values.ndim > 1:
                raise AfiError(f"{name!r} has {values.shape[1]} components. Choose a scalar array.")
            if values is not None:
                return values if on_cells == self.on_cells else recentre(block, values, self.on_cells)
        return None

    def flagged(self, block: vtk.vtkDataSet, on_cells: bool) -> Flags:
        """Which points or cells a mask or a ghost flag of their own leaves out."""
        out = np.zeros(block.GetNumberOfCells() if on_cells else block.GetNumberOfPoints(), bool)
        for name in filter(None, (_VALID, self.mask)):
            mask = _find(block, name, on_cells)
            if mask is not None:
                out |= ~(mask >= 0.5 if name == self.mask and self.mask_is_fraction else abs(mask * 1.0) > 0)
        ghosts = _find(block, _GHOSTS, on_cells)
        if ghosts is not None:
            flags = (
                _FLAGS.HIDDENCELL | _FLAGS.DUPLICATECELL | _FLAGS.REFINEDCELL
                if on_cells
                else _FLAGS.HIDDENPOINT
            )
            # Where cells say what is a copy, a copied point may still be a corner of a true cell.
            if not (
                on_cells
                or self.on_cells
                or isinstance(block, vtk.vtkPointSet)
                or block.GetCellData().HasArray(_GHOSTS)
            ):
                flags |= _FLAGS.DUPLICATEPOINT
            out |= ghosts.astype(np.uint8) & flags != 0
        return out

    def missing(self, block: vtk.vtkDataSet) -> Flags:
        """Which samples are left out: a cell with any of its points, a point with all of its cells."""
        out, others = self.flagged(block, self.on_cells), self.flagged(block, not self.on_cells)
        if others.any():
            share = recentre(block, ~others, self.on_cells)
            out |= share < 1 - 1e-6 if self.on_cells else share == 0
        return out


def select_arrays(
    blocks: Sequence[vtk.vtkDataSet],
    ranks: Ranks,
    vectors: str,
    components: Sequence[str],
    mask: str,
    prefer_cells: bool,
) -> Selection:
    """The arrays that the user named, or else the obvious ones, among those of every rank's blocks."""
    entries = _catalogue(blocks, ranks)
    entries.sort(key=lambda entry: entry.on_cells != prefer_cells)
    if any(components):
        chosen = _named_scalars(entries, components)
    else:
        chosen = [_named(entries, vectors, 3, "Vectors")] if vectors else _obvious(entries)
    fraction, notes = False, []
    if mask:
        _named(entries, mask, 1, "Mask")
        fraction = _is_fraction(blocks, ranks, mask)
    else:
        unused = [e.name for e in entries if bare_name(e.name) == "mask" and e.components == 1]
        notes = [
            f"The array {name!r} is not used. If it marks the fluid, choose it as Mask."
            for name in unused[:1]
        ]
    precision = float(np.finfo(np.float32).eps) if any(entry.single for entry in chosen) else 1e-14
    return Selection(
        tuple(e.name for e in chosen), chosen[0].on_cells, precision, mask, fraction, tuple(notes)
    )


def _find(block: vtk.vtkDataSet, name: str, on_cells: bool) -> Array | None:
    array = (block.GetCellData() if on_cells else block.GetPointData()).GetAbstractArray(name)
    if array is None:
        return None
    values = values_of(array)
    wanted = block.GetNumberOfCells() if on_cells else block.GetNumberOfPoints()
    if len(values) != wanted:
        raise AfiError(f"{name!r} has {len(values)} values where {wanted} are needed. Export the data again.")
    return values


def _catalogue(blocks: Sequence[vtk.vtkDataSet], ranks: Ranks) -> list[_Entry]:
    own = [
        (array.GetName(), on_cells, array.GetNumberOfComponents(), array.GetDataTypeAsString() == "float",
         array is attributes.GetVectors())
        for block in blocks
        for on_cells, attributes in ((False, block.GetPointData()), (True, block.GetCellData()))
        for array in arrays_in(attributes)
    ]  # fmt: skip
    messages = ranks.gather_all({"entries": np.array(json.dumps(list(dict.fromkeys(own))))})
    return list(dict.fromkeys(_Entry(*item) for m in messages for item in json.loads(str(m["entries"]))))


def _listing(entries: Iterable[_Entry]) -> str:
    return ", ".join(dict.fromkeys(e.name for e in entries if e.name not in (_VALID, _GHOSTS))) or "none"


def _named(entries: Sequence[_Entry], name: str, components: int, setting: str) -> _Entry:
    found = [entry for entry in entries if entry.name == name]
    for entry in found:
        if entry.components == components:
            return entry
    cause = (
        f"{name!r} has {found[0].components} component(s), not {components}"
        if found
        else f"The input has no array {name!r}"
    )
    suitable = _listing(entry for entry in entries if entry.components == components)
    if suitable == "none" and components == 3:
        raise AfiError(
            f"{cause}. Clear Vectors and name three scalars as Components. It has: {_listing(entries)}."
        )
    raise AfiError(f"{cause}. Choose {setting} from: {suitable}.")


def _named_scalars(entries: Sequence[_Entry], names: Sequence[str]) -> list[_Entry]:
    if not all(names):
        raise AfiError("Components names fewer than three arrays. Name all three, or none.")
    first = _named(entries, names[0], 1, "Components")
    alike = sorted(entries, key=lambda entry: entry.on_cells != first.on_cells)
    chosen = [_named(alike, name, 1, "Components") for name in names]
    if any(entry.on_cells != first.on_cells for entry in chosen):
        raise AfiError("Components mixes point and cell arrays. Apply Cell Data To Point Data first.")
    return chosen


def _obvious(entries: Sequence[_Entry]) -> list[_Entry]:
    """The active vectors, else those with a usual name, else the only ones: as one array or as three."""
    active = next((entry for entry in entries if entry.active and entry.components == 3), None)
    if active:
        return [_named(entries, active.name, 3, "Vectors")]
    candidates: dict[str, list[_Entry]] = {}
    for entry in entries:
        if entry.components == 3:
            candidates.setdefault(bare_name(entry.name), [entry])
    for stem, triple in _triples(entries):
        candidates.setdefault(stem, triple)
    candidates = {stem: found for stem, found in candidates.items() if not re.fullmatch(_NOT_FLOWS, stem)}
    for name in _USUAL:
        if name in candidates:
            return candidates[name]
    if len(candidates) == 1:
        return next(iter(candidates.values()))
    if candidates:
        options = "; ".join(_listing(found) for found in candidates.values())
        raise AfiError(
            "The input has several vectors and none is the obvious one. "
            f"Choose Vectors or Components from: {options}."
        )
    raise AfiError(
        "The input has no vectors with three components. Load them, or name three scalars as Components. "
        f"Its arrays are: {_listing(entries)}."
    )


def _triples(entries: Sequence[_Entry]) -> Iterable[tuple[str, list[_Entry]]]:
    """Scalars whose names differ in one letter, as in u, v, w or U:0, U:1, U:2, with what they share."""
    scalars = {(bare_name(e.name), e.on_cells): e for e in entries if e.components == 1}
    for letters in ("uvw", "xyz", "012", "123"):
        for name, on_cells in scalars:
            for at in (index for index, letter in enumerate(name) if letter == letters[0]):
                keys = [(name[:at] + letter + name[at + 1 :], on_cells) for letter in letters]
                stem = (name[:at] + name[at + 1 :]).strip("-_:. ")
                # A bare x, y, z is a place, and c1, c2, c3 are as likely three species.
                plausible = letters == "uvw" or (stem in _USUAL if letters == "123" else bool(stem))
                if plausible and all(key in scalars for key in keys):
                    yield stem or "u", [scalars[key] for key in keys]


def _is_fraction(blocks: Sequence[vtk.vtkDataSet], ranks: Ranks, mask: str) -> bool:
    """Whether a mask runs from 0 to 1, as a volume fraction or an interpolated mask does."""
    found = [_find(block, mask, on_cells) for block in blocks for on_cells in (False, True)]
    own = [extreme.reduce(v) for v in found if v is not None and len(v) for extreme in (np.fmin, np.fmax)]
    ends = np.concatenate([message["ends"] for message in ranks.gather_all({"ends": np.array(own, float)})])
    ends = ends[~np.isnan(ends)]
    return bool(len(ends) and ends.min() > -0.25 and 0.5 < ends.max() < 1.25)
