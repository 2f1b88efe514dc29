"""Phase wraps. In MRI, a velocity beyond the encoded range comes back at the other end of that range."""

from __future__ import annotations

import numpy as np

from afi_core.runtime import Floats, Ints

from .. import vtk_api as vtk
from ..datasets import node_counts
from ..pipeline import Ranks
from .values import Given

_SAMPLE = 200_000  # nodes, about, on the lines along one axis that are looked at
_JUMP = 0.7  # of a component's range, between two neighbours
_SMOOTH = 0.25  # of that range, between the neighbours on either side of a jump
_FEWEST = 4  # wraps along an axis


def wrap_notes(given: Given, names: tuple[str, ...], ranks: Ranks) -> list[str]:
    """A warning if a component, one of the arrays `names`, jumps from one end of its range to the other."""
    lines = [own for block in given.blocks for own in _lines(block, given)]
    own = [[end.reduce(values, axis=(0, 1, 2)) for end in (np.fmin, np.fmax)] for _, values in lines]
    every = np.concatenate([m["ends"] for m in ranks.gather_all({"ends": np.reshape(own, (-1, 2, 3))})])
    if not len(every):
        return []
    low, high = np.fmin.reduce(every[:, 0]), np.fmax.reduce(every[:, 1])
    counts = np.zeros((2, 3, 3), int)
    for axis, values in lines:
        counts[:, axis] += _count_jumps(values, high - low)
    jumps, wraps = np.sum([message["counts"] for message in ranks.gather_all({"counts": counts})], axis=0)
    # Noise jumps too, but is not smooth on either side. An unresolved core is, but only along one axis.
    found = ((wraps >= _FEWEST).sum(axis=0) >= 2) & (2 * wraps.sum(axis=0) > jumps.sum(axis=0))
    labels = names if len(names) > 1 else [f"component {n} of {names[0]}" for n in (1, 2, 3)]
    return [
        f"The values of {label} jump between {low[n]:.3g} and {high[n]:.3g}, as phase wraps do in MRI where "
        "the flow is faster than the VENC. Wraps make false vortices: unwrap the data first."
        for n, label in enumerate(labels)
        if found[n]
    ]


def _lines(block: vtk.vtkDataSet, given: Given) -> list[tuple[int, Floats]]:
    """Each axis of a tensor grid, with the vectors (nodes, a, b, 3) on some lines along it."""
    selection = given.selection
    columns = selection.columns(block)
    if columns is None or not isinstance(block, (vtk.vtkImageData, vtk.vtkRectilinearGrid)):
        return []
    shape = np.maximum(node_counts(block) - selection.on_cells, 1)
    missing, *parts = (values.reshape(shape, order="F") for values in (selection.missing(block), *columns))
    found, stride = [], int(np.ceil(np.sqrt(shape.prod() / _SAMPLE)))
    for axis in range(3):
        index = tuple(slice(None, None, 1 if a == axis else stride) for a in range(3))
        vectors = np.stack([part[index] for part in parts], axis=-1).astype(float)
        vectors[missing[index] | ~np.isfinite(vectors).all(axis=-1)] = np.nan
        found.append((axis, np.moveaxis(vectors, axis, 0)))
    return found


def _count_jumps(lines: Floats, spans: Floats) -> Ints:
    """For each component, the jumps; and those between two stretches that both run gently the other way."""
    with np.errstate(all="ignore"):
        steps = np.diff(lines, axis=0) / spans
    before, jump, after = steps[:-2], steps[1:-1], steps[2:]
    jumps = (abs(jump) > _JUMP) & np.isfinite(before + after)
    wraps = jumps & (np.maximum(abs(before), abs(after)) < _SMOOTH) & ((before + after) * jump < 0)
    return np.array([flags.sum(axis=(0, 1, 2)) for flags in (jumps, wraps)])
