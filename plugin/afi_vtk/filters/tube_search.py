"""The vortex tubes of Find Vortices, on one rank or on several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from afi_core.parallel import allgather_objects, places_in_order
from afi_core.runtime import Progress
from afi_core.tubes import MAX_TUBES, Tube, find_tubes, find_tubes_in_blocks

from ..inputs import Source
from ..pipeline import current_ranks


@dataclass(frozen=True, eq=False)
class Tubes:
    """This rank's `own` tubes, by their places in the order of falling circulation.

    Every rank has the `strongest` of all, in that order. They are enough to choose the kind of surface by.
    """

    own: Mapping[int, Tube]
    strongest: Sequence[Tube]


def search_tubes(source: Source, progress: Progress) -> Tubes:
    """All ranks must call it. Each reads only its own block of the data, and what lies near that."""
    ranks = current_ranks()
    if ranks.size == 1:
        tubes = find_tubes(source.mesh(), progress)
    else:
        tubes = find_tubes_in_blocks(source.node_grid(), source.block_mesh, ranks, progress)
    own = dict(zip(places_in_order(ranks, [-tube.core.circulation for tube in tubes]).tolist(), tubes))
    # One more than may get streamsurfaces is enough to show that there are too many.
    sent = [(place, tube) for place, tube in own.items() if place <= MAX_TUBES]
    strongest = dict(chain(*allgather_objects(ranks, sent)))
    return Tubes(own, [strongest[place] for place in range(len(strongest))])
