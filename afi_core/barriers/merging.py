"""The removal of barriers that boxes on several ranks have found. No triangle leaves its rank."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..parallel import Communicator, allgather, global_indices
from ..runtime import Floats, Ints
from ..surfaces import SHARED_VOLUME, Surface, share_inside, without_duplicates
from .proxies import Proxy, near_pairs

_PROBES = 48  # inside a surface: as many as `without_duplicates` takes


def places_among_kept(surfaces: Sequence[Surface], periods: Floats, comm: Communicator) -> Ints:
    """For each closed surface, its place in `without_duplicates` of all ranks' surfaces, or −1."""
    numbers, volumes = global_indices(comm, len(surfaces)), allgather(comm, [s.volume for s in surfaces])
    if comm.size == 1:  # which need not look at a surface again once it is dropped
        kept = without_duplicates(surfaces, periods)
    else:
        order = np.argsort(-volumes, kind="stable")
        kept = _survivors(order, _overlaps(surfaces, numbers, np.argsort(order), periods, comm))
    places = np.full(len(volumes), -1, np.int32)
    places[kept] = np.arange(len(kept))
    return places[numbers]


def _overlaps(
    surfaces: Sequence[Surface], numbers: Ints, priorities: Ints, periods: Floats, comm: Communicator
) -> Ints:
    """Return pairs (k, 2) of global indices: a surface, and one of higher priority that it lies in."""
    proxies = [
        Proxy(number, s.box, s.volume, s.interior_points(_PROBES, periods))
        for number, s in zip(numbers.tolist(), surfaces)
    ]
    pairs = [
        (proxy.number, numbers[index])
        for proxy, index in near_pairs(comm, proxies, [s.box for s in surfaces], periods)
        if priorities[numbers[index]] < priorities[proxy.number]
        and share_inside(proxy.points, surfaces[index], periods) > SHARED_VOLUME
    ]
    return allgather(comm, np.array(pairs, int).reshape(-1, 2))


def _survivors(order: Ints, overlaps: Ints) -> list[int]:
    """Return the surfaces that are kept, in `order`. One is dropped only for another that is kept."""
    larger = defaultdict(list)
    for small, large in overlaps.tolist():
        larger[small].append(large)
    kept: dict[int, None] = {}
    for number in order.tolist():
        if not any(other in kept for other in larger[number]):
            kept[number] = None
    return list(kept)
