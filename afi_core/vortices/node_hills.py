"""The hills of a function on all the data's nodes, in a few bytes a node.

`MergeTree` takes some two hundred, so it is given only the peaks and the passes between their basins.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress
from typing import Callable

import numpy as np

from ..fields import Nodes
from ..runtime import Flags, Floats, Ints
from .merge_tree import MergeTree


def hills_on(
    nodes: Nodes, values: Floats, share: float, fewest: float, wanted: Callable[[Floats], Flags] | None = None
) -> Iterator[tuple[Ints, bool]]:
    """`MergeTree.hills` of the positive `values` (size,) that have the `fewest` nodes, and a `wanted` peak.

    Each comes with whether it is a shoulder: one that joins a higher hill above its own foot.
    """
    hills = [(own, shoulder) for own, shoulder in zip(*_grouped(nodes, values, share)) if len(own) >= fewest]
    if wanted and hills:
        peaks = np.array([own[values[own].argmax()] for own, _ in hills])
        hills = list(compress(hills, wanted(nodes.points(peaks))))
    for own, shoulder in hills:
        yield own[np.argsort(-values[own], kind="stable")], shoulder


def _grouped(nodes: Nodes, values: Floats, share: float) -> tuple[list[Ints], list[bool]]:
    """Each hill's nodes in ascending order, and whether it is a shoulder."""
    chosen, parts = values > 0, nodes.parts()
    if not chosen.any():
        return [], []
    top = _climbed(nodes, values, chosen)
    peaks = np.concatenate([_numbers(part)[chosen[part] & (top[part] == _numbers(part))] for part in parts])
    levels, pairs = _passes(nodes, values, chosen, top)
    # A pass is a node beside its two peaks. It is numbered before them, since that settles a tie.
    count = len(levels)
    edges = np.array([np.arange(count).repeat(2), count + np.searchsorted(peaks, pairs.T.ravel())])
    tree = MergeTree.of(np.concatenate([levels, values[peaks]], dtype=float), edges)
    hills = tree.hills(share)
    owners = np.array([tree.basin[hill].min() for hill in hills])
    feet = share * tree.heights[owners]
    hill_of = np.zeros(len(tree.values), top.dtype)
    hill_of[np.concatenate(hills)] = np.arange(len(hills)).repeat(list(map(len, hills)))

    # From here on `top` holds the complement of each node's hill. The peaks get theirs first.
    top[peaks] = ~hill_of[count:]
    counts = np.zeros(len(hills), np.intp)
    for part in parts:
        own, sloping = top[part], chosen[part] & (top[part] >= 0)
        own[sloping] = top[own[sloping]]
        chosen[part] &= values[part] > feet[np.maximum(~own, 0)]
        counts += np.bincount(~own[chosen[part]], minlength=len(hills))
    members, ends = np.empty(counts.sum(), top.dtype), np.cumsum(counts)
    filled = ends - counts
    for part in parts:  # a counting sort
        labels = ~top[part][chosen[part]]
        order, counts = np.argsort(labels, kind="stable"), np.bincount(labels, minlength=len(hills))
        filled += counts
        places = (filled - np.cumsum(counts)).repeat(counts) + np.arange(len(order))
        members[places] = _numbers(part)[chosen[part]][order]
    return np.split(members, ends[:-1]), (tree.saddle[owners] > feet).tolist()


def _climbed(nodes: Nodes, values: Floats, chosen: Flags) -> Ints:
    """The peak that each of the `chosen` nodes climbs to. Any other stays where it is."""
    top: Ints = np.arange(nodes.size, dtype=np.int32 if nodes.size < 2**31 else np.int64)
    for first, second in nodes.links(chosen):
        a, b = values[first], values[second]
        rising = (a < b) | ((a == b) & (first < second))
        top[np.where(rising, first, second)] = np.where(rising, second, first)

    def leaps(part: slice) -> bool:
        further = top.take(top[part])
        moved = (further != top[part]).any()
        top[part] = further
        return bool(moved)

    parts = nodes.parts()
    while parts:
        parts = list(filter(leaps, parts))
    return top


def _passes(nodes: Nodes, values: Floats, chosen: Flags, top: Ints) -> tuple[Floats, Ints]:
    """The level of the highest link between any two basins, and their peaks (2, n)."""

    def highest(levels: Floats, pairs: Ints) -> tuple[Floats, Ints]:
        order = np.argsort(-levels, kind="stable")
        keys = pairs[0].astype(np.int64) * nodes.size + pairs[1]
        kept = order[np.sort(np.unique(keys[order], return_index=True)[1])]
        return levels[kept], pairs[:, kept]

    found = []
    for first, second in nodes.links(chosen):
        across = np.flatnonzero(top[first] != top[second])
        ends = np.array([first[across], second[across]])
        found.append(highest(values[ends].min(axis=0), np.sort(top[ends], axis=0)))
    levels, pairs = (np.concatenate(each, axis=-1) for each in zip(*found))
    return highest(levels, pairs)


def _numbers(part: slice) -> Ints:
    return np.arange(part.start, part.stop)
