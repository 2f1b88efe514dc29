"""An image that all ranks have painted on, cut across x into one piece a rank."""

from __future__ import annotations

import numpy as np

from afi_core.runtime import Array, Floats

from .ranks import Ranks


def brightest_slab(image: Floats, ranks: Ranks, pieces: int) -> tuple[int, Floats]:
    """The first plane of this rank's slab, and in the slab the greatest of every rank's `image` (≥ 0).

    Only the first `pieces` ranks get one. Neighbours share a plane, as VTK's pieces do.
    """
    pieces = min(pieces, len(image) - 1)
    cuts = (len(image) - 1) * np.arange(pieces + 1) // pieces
    slabs = [image[low : high + 1] for low, high in zip(cuts, cuts[1:])]
    slabs += [image[:0]] * (ranks.size - pieces)
    messages = [{} if rank == ranks.rank else _lit(slab) for rank, slab in enumerate(slabs)]
    own = slabs[ranks.rank]
    for message in filter(None, ranks.exchange(messages)):
        planes = message["planes"]
        own[planes] = np.maximum(own[planes], message["values"])
    return int(cuts[min(ranks.rank, pieces)]), own


def _lit(slab: Floats) -> dict[str, Array]:
    planes = np.flatnonzero(slab.any(axis=(1, 2)))
    return {"planes": planes, "values": slab[planes]} if len(planes) else {}
