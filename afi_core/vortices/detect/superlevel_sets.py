"""The superlevel-set components of a function on all the data's nodes, in a few bytes a node.

`MergeTree` takes about 200 bytes a node, so it is given only the local maxima and the saddles between them.
"""

from __future__ import annotations

from itertools import compress
from typing import Callable

import numpy as np

from ...fields import Nodes
from ...runtime import Flags, Floats, Ints
from .merge_tree import MergeTree


def superlevel_components(
    nodes: Nodes,
    values: Floats,
    share: float,
    min_nodes: float,
    wanted: Callable[[Floats], Flags] | None = None,
) -> list[tuple[Ints, bool]]:
    """Return the `MergeTree.components` of the positive `values` (size,) at `share` of their maxima.

    Only those with at least `min_nodes` nodes, and with their maximum at a `wanted` point, are returned. Each
    is given by its nodes, highest first, and by whether its maximum is secondary, which means that it merges
    with a higher one above its own base level.
    """
    components = [each for each in zip(*_group_nodes(nodes, values, share)) if len(each[0]) >= min_nodes]
    if wanted and components:
        maxima = np.array([members[values[members].argmax()] for members, _ in components])
        components = list(compress(components, wanted(nodes.points(maxima))))
    for members, _ in components:
        members[:] = members[_highest_first(values[members])]
    return components


def _highest_first(heights: Floats) -> Ints:
    """Return the stable descending order of positive `heights`."""
    if heights.dtype != np.float32 or len(heights) >= 2**32:
        return np.argsort(-heights, kind="stable")
    # Their bits rise as they do. Sorting those with the indices is several times as fast as a stable sort.
    keys = (-heights.view(np.int32).astype(np.int64) << 32) + np.arange(len(heights))
    return np.sort(keys) & (2**32 - 1)


def _group_nodes(nodes: Nodes, values: Floats, share: float) -> tuple[list[Ints], list[bool]]:
    """Return the sorted nodes of each component, and which components are secondary."""
    chosen, parts = values > 0, nodes.parts()
    if not chosen.any():
        return [], []
    ascent = _ascend(nodes, values, chosen)
    levels, pairs = _saddles(nodes, values, chosen, ascent)
    maxima = np.concatenate(
        [_numbers(part)[chosen[part] & (ascent[part] == _numbers(part))] for part in parts]
    )
    # A saddle becomes a node linked to its two maxima. It is numbered before them, which settles a tie.
    count = len(levels)
    edges = np.array([np.arange(count).repeat(2), count + np.searchsorted(maxima, pairs.T.ravel())])
    tree = MergeTree.of(np.concatenate([levels, values[maxima]], dtype=float), edges)
    components = tree.components(share)
    owners = np.array([tree.basin[component].min() for component in components])
    base_levels = share * tree.heights[owners]
    component_of = np.zeros(len(tree.values), ascent.dtype)
    component_of[np.concatenate(components)] = np.arange(len(components)).repeat(list(map(len, components)))

    counts = np.zeros(len(components), np.intp)
    for part in parts:  # from here on `ascent` holds each chosen node's component
        targets, flags = ascent[part], chosen[part].copy()
        targets[flags] = labels = component_of[count + np.searchsorted(maxima, targets[flags])]
        chosen[part][flags] = values[part][flags] > base_levels[labels]
        counts += np.bincount(targets[chosen[part]], minlength=len(components))
    members, filled = np.empty(counts.sum(), ascent.dtype), np.cumsum(counts) - counts
    for part in parts:  # a counting sort
        labels = ascent[part][chosen[part]]
        order, more = np.argsort(labels, kind="stable"), np.bincount(labels, minlength=len(components))
        filled += more
        places = (filled - np.cumsum(more)).repeat(more) + np.arange(len(order))
        members[places] = _numbers(part)[chosen[part]][order]
    return np.split(members, np.cumsum(counts)[:-1]), (tree.saddle[owners] > base_levels).tolist()


def _ascend(nodes: Nodes, values: Floats, chosen: Flags) -> Ints:
    """Return the local maximum that each `chosen` node ascends to. Any other node stays where it is."""
    ascent: Ints = np.arange(nodes.size, dtype=np.int32 if nodes.size < 2**31 else np.int64)
    for first, second in nodes.links(chosen):
        a, b = values[first], values[second]
        rising = (a < b) | ((a == b) & (first < second))
        ascent[np.where(rising, first, second)] = np.where(rising, second, first)

    def jump_pointers(part: slice) -> bool:
        further = ascent.take(ascent[part])
        moved = (further != ascent[part]).any()
        ascent[part] = further
        return bool(moved)

    parts = nodes.parts()
    while parts:
        parts = list(filter(jump_pointers, parts))
    return ascent


def _saddles(nodes: Nodes, values: Floats, chosen: Flags, ascent: Ints) -> tuple[Floats, Ints]:
    """Return the level of the highest link between each two adjacent basins, and their maxima (2, n)."""

    def highest(levels: Floats, pairs: Ints) -> tuple[Floats, Ints]:
        order = np.argsort(-levels, kind="stable")
        by_pair = order[np.lexsort(pairs[:, order])]
        best = np.zeros(len(levels), bool)
        best[by_pair] = np.diff(pairs[:, by_pair], prepend=-1).any(axis=0)
        return levels[order[best[order]]], pairs[:, order[best[order]]]

    found = []
    for first, second in nodes.links(chosen):
        across = np.flatnonzero(ascent[first] != ascent[second])
        ends = np.array([first[across], second[across]])
        found.append(highest(values[ends].min(axis=0), np.sort(ascent[ends], axis=0)))
    levels, pairs = zip(*found)
    return highest(np.hstack(levels), np.hstack(pairs))


def _numbers(part: slice) -> Ints:
    return np.arange(part.start, part.stop)
