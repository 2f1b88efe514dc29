"""An array on a grid, spread over the ranks in boxes. NaN stands for what nobody has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

import numpy as np

from afi_core.fields import LineOperator, along_axis
from afi_core.runtime import Array, Floats, Ints, Numbers

from ..pipeline import Ranks

Nodes = Sequence[Ints]  # the indices wanted along each of the three axes


@dataclass(frozen=True, eq=False)
class Share:
    """A box of `shape` nodes from `start` on. `read` gives some of them, (nx, ny, nz, components)."""

    start: Ints
    shape: Numbers
    read: Callable[[Nodes], Floats]

    @classmethod
    def of(cls, start: Numbers, values: Floats) -> Share:
        return cls(np.asarray(start), values.shape[:3], partial(values_at, values))


def fetch(ranks: Ranks, shares: Sequence[Share], wanted: Nodes, components: int) -> Floats:
    """The values at the `wanted` nodes. Every rank offers its `shares` and asks for nodes of its own.

    They are as precise as the shares, and may be a view of one.
    """
    requests = ranks.gather_all(dict(zip("xyz", wanted)))
    answers = ranks.exchange([_answer(shares, [request[letter] for letter in "xyz"]) for request in requests])
    parts = [
        ([answer[f"{letter}{n}"] for letter in "xyz"], answer[f"v{n}"])
        for answer in answers
        for n in range(len(answer) // 4)
    ]
    shape = (*map(len, wanted), components)
    if len(parts) == 1 and parts[0][1].shape == shape:
        return parts[0][1]
    result = np.full(shape, np.nan, np.result_type(np.float32, *{values.dtype for _, values in parts}))
    for places, values in parts:  # where shares overlap, a value wins over a gap
        index = _index(places)
        result[index] = np.where(np.isnan(result[index]), values, result[index])
    return result


def values_at(values: Array, nodes: Nodes) -> Array:
    """Those of `values` (nx, ny, nz, ...) at some `nodes`. It is a view if they are consecutive."""
    runs = list(map(_run, nodes))
    values = values[tuple(run or slice(None) for run in runs)]
    # NumPy copies whole lines far faster than single nodes.
    gapped = [a for a in range(3) if not runs[a]]
    places = range(len(gapped))
    return np.moveaxis(
        np.moveaxis(values, gapped, places)[np.ix_(*(nodes[a] for a in gapped))], places, gapped
    )


class Slabs:
    """A grid cut across x into one slab a rank."""

    def __init__(self, ranks: Ranks, shape: Sequence[int]) -> None:
        self._ranks, self._shape = ranks, shape
        self.start, self.nodes = self._cut(0)

    def along(self, axis: int, operator: LineOperator, values: Floats) -> Floats:
        """`along_axis` for this rank's slab. A cut across z makes the lines along x whole."""
        if axis or self._ranks.size == 1:
            return along_axis(axis, operator, values)
        start, nodes = self._cut(2)
        lines = fetch(self._ranks, [Share.of(self.start, values)], nodes, values.shape[3])
        lines = along_axis(0, operator, lines)
        return fetch(self._ranks, [Share.of(start, lines)], self.nodes, values.shape[3])

    def _cut(self, axis: int) -> tuple[Ints, list[Ints]]:
        nodes: list[Ints] = [np.arange(count) for count in self._shape]
        start = np.zeros(3, int)
        start[axis], end = self._shape[axis] * (self._ranks.rank + np.arange(2)) // self._ranks.size
        nodes[axis] = nodes[axis][start[axis] : end]
        return start, nodes


def _answer(shares: Sequence[Share], wanted: Nodes) -> dict[str, Array]:
    answer: dict[str, Array] = {}
    for share in shares:
        inner = [nodes - start for nodes, start in zip(wanted, share.start)]
        places = [np.flatnonzero((nodes >= 0) & (nodes < count)) for nodes, count in zip(inner, share.shape)]
        if all(map(len, places)):
            values = share.read([nodes[place] for nodes, place in zip(inner, places)])
            number = len(answer) // 4
            answer.update({f"{letter}{number}": part for letter, part in zip("xyzv", [*places, values])})
    return answer


def _index(nodes: Nodes) -> Any:
    """Slices where the nodes are consecutive, which copy nothing."""
    runs = tuple(map(_run, nodes))
    return runs if all(runs) else np.ix_(*nodes)


def _run(indices: Ints) -> slice | None:
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else None
