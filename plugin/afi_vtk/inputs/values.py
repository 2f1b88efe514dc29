"""From the chosen arrays to plain vectors: three components, and NaN in place of fill values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from afi_core.errors import AfiError
from afi_core.fields import Fill, suspected_fills
from afi_core.runtime import Array, Flags, Floats, Ints

from .. import vtk_api as vtk
from ..outputs import add_arrays
from ..pipeline import Ranks
from .blocks import shallow_copy
from .selection import Selection

_VECTORS = "afi_vectors"
_SAMPLE = 30_000  # vectors of a rank, in which fill values are looked for
_PIECE = 1 << 18  # vectors at a time, which bounds the memory
_MAX_FILLS = 6
_LARGEST = 1e75  # the fourth power of more overflows


@dataclass(frozen=True, eq=False)
class Given:
    """This rank's `blocks`, with the arrays in them that are to be analysed."""

    blocks: list[vtk.vtkDataSet]
    selection: Selection

    def with_notes(self, *notes: str) -> Given:
        return Given(self.blocks, replace(self.selection, notes=(*self.selection.notes, *notes)))

    def convert_vectors(self, convert: Callable[[vtk.vtkDataSet, Floats], Floats]) -> Given:
        """Copies of the blocks, whose vectors are what `convert` makes of each block and its vectors."""
        blocks = []
        for block in self.blocks:
            if (columns := self.selection.columns(block)) is not None:
                vectors = np.zeros((len(columns[0]), 3), np.result_type(np.float32, *columns))
                np.stack(columns, axis=1, out=vectors[:, : len(columns)])
                with np.errstate(all="ignore"):  # whatever is not finite afterwards counts as missing
                    vectors = convert(block, vectors)
                block = shallow_copy(block)
                attributes = block.GetCellData() if self.selection.on_cells else block.GetPointData()
                add_arrays(attributes, {_VECTORS: vectors})
            blocks.append(block)
        return Given(blocks, replace(self.selection, names=(_VECTORS,)))

    def with_input_arrays(self) -> list[vtk.vtkDataSet]:
        """Copies of the blocks, without the vectors that `convert_vectors` has added."""
        blocks = list(map(shallow_copy, self.blocks))
        for block in blocks:
            (block.GetCellData() if self.selection.on_cells else block.GetPointData()).RemoveArray(_VECTORS)
        return blocks


def plain_vectors(given: Given, ranks: Ranks) -> Given:
    """Leave out fill values, divide momentum by density, and give two components a third of zero."""
    selection = given.selection
    fills, count = _fills(given, ranks)
    if fills:
        listed = "; ".join(dict.fromkeys(map(str, fills)))
        given = given.with_notes(
            f"{count:,} vectors hold a fill value ({listed}). They are taken as missing."
        )
    if not (fills or selection.density or len(selection.names) == 2):
        return given

    def convert(block: vtk.vtkDataSet, vectors: Floats) -> Floats:
        for fill in fills:
            vectors[fill.marks(vectors[:, : 2 if len(selection.names) == 2 else 3])] = np.nan
        density = selection.scalars(block, selection.density) if selection.density else None
        return vectors if density is None else vectors / np.where(density > 0, density, np.nan)[:, None]

    return given.convert_vectors(convert)


def _fills(given: Given, ranks: Ranks) -> tuple[list[Fill], int]:
    """The fill values, on which all ranks agree, and how many vectors hold one."""
    parts = []
    for block in given.blocks:
        if (columns := given.selection.columns(block)) is not None:
            usable = np.logical_and.reduce([~given.selection.missing(block), *map(np.isfinite, columns)])
            parts.append((columns, usable))
    width = 2 if len(given.selection.names) == 2 else 3
    fills: list[Fill] = []
    count = 0
    while len(fills) < _MAX_FILLS:
        own = [_sample(columns, usable, _SAMPLE // len(parts) + 50) for columns, usable in parts]
        messages = ranks.gather_all({"sample": np.concatenate([np.zeros((0, width)), *own])})
        sample = np.concatenate([message["sample"] for message in messages])
        for fill in suspected_fills(sample):
            marks = [_marks(fill, columns) & usable for columns, usable in parts]
            # The sample may have missed values that close the gap between this one and the rest.
            between = any(
                (
                    usable & (abs(column * 1.0) > fill.ceiling) & (abs(column * 1.0) < abs(fill.values[0]))
                ).any()
                for columns, usable in parts
                for column in columns
            )
            votes = ranks.gather_all({"between": between, "count": sum(int(mark.sum()) for mark in marks)})
            if not any(vote["between"] for vote in votes):
                fills.append(fill)
                count += sum(int(vote["count"]) for vote in votes)
                parts = [(columns, usable & ~mark) for (columns, usable), mark in zip(parts, marks)]
                break
        else:
            if (largest := abs(sample).max(initial=0)) > _LARGEST:
                raise AfiError(
                    f"The vectors reach {largest:.3g}, which is too large to compute with. "
                    "Check the file's byte order and precision, or scale them."
                )
            break
    return fills, count


def _marks(fill: Fill, columns: Sequence[Array]) -> Flags:
    pieces = zip(*(np.array_split(column, len(column) // _PIECE + 1) for column in columns))
    return np.concatenate([fill.marks(np.column_stack(piece).astype(float)) for piece in pieces])


def _sample(columns: Sequence[Array], usable: Flags, count: int) -> Floats:
    """About `count` of the `usable` vectors, and those at which a component is least or greatest."""
    size = np.count_nonzero(usable)
    rows: Ints | slice = slice(None)
    if size > count:
        known = (column[usable] for column in columns)  # one at a time
        extremes = [find(column) for column in known for find in (np.argmin, np.argmax)]
        rows = np.unique(np.append(np.random.default_rng(0).integers(size, size=count), extremes))
    whole = size == len(usable)
    return np.column_stack([np.array((x if whole else x[usable])[rows], float) for x in columns])
