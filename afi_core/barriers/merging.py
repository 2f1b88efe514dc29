"""A structure that boxes on several ranks found, kept once. No triangle leaves its rank."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..runtime import Floats, Ints
from ..sharing import Peers, Sketch, joined, near_pairs, numbered
from ..surfaces import SHARED_VOLUME, Surface, share_inside, without_duplicates

_PROBES = 48  # inside a surface: as many as `without_duplicates` takes


def places_among_kept(surfaces: Sequence[Surface], periods: Floats, peers: Peers) -> Ints:
    """For each closed surface, its place in `without_duplicates` of all ranks' surfaces, or −1."""
    numbers, volumes = numbered(peers, len(surfaces)), joined(peers, [s.volume for s in surfaces])
    if peers.size == 1:  # which need not look at a surface again once it is dropped
        kept = without_duplicates(surfaces, periods)
    else:
        order = np.argsort(-volumes, kind="stable")
        kept = _survivors(order, _overlaps(surfaces, numbers, np.argsort(order), periods, peers))
    places = np.full(len(volumes), -1, np.int32)
    places[kept] = np.arange(len(kept))
    return places[numbers]


def _overlaps(surfaces: Sequence[Surface], numbers: Ints, turns: Ints, periods: Floats, peers: Peers) -> Ints:
    """The numbers (k, 2) of each surface of any rank, and of one with an earlier turn that it lies in."""
    sketches = [
        Sketch(number, s.box, s.volume, s.interior_points(_PROBES, periods))
        for number, s in zip(numbers.tolist(), surfaces)
    ]
    pairs = [
        (sketch.number, numbers[index])
        for sketch, index in near_pairs(peers, sketches, [s.box for s in surfaces], periods)
        if turns[numbers[index]] < turns[sketch.number]
        and share_inside(sketch.points, surfaces[index], periods) > SHARED_VOLUME
    ]
    return joined(peers, np.array(pairs, int).reshape(-1, 2))


def _survivors(order: Ints, overlaps: Ints) -> list[int]:
    """A surface gives way only to one that is itself kept."""
    larger = defaultdict(list)
    for small, large in overlaps.tolist():
        larger[small].append(large)
    kept: dict[int, None] = {}
    for number in order.tolist():
        if not any(other in kept for other in larger[number]):
            kept[number] = None
    return list(kept)
