"""The Automatic method on several ranks. The first keeps the agenda, so the vortices are the serial ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from ..runtime import Ints, Progress, blas_threads, crew, subtask
from ..sharing import Peers, SharedFlow, anywhere, exchanged, joined
from ..solution import Solution
from ..surfaces import surface_work
from .agenda import Agenda
from .automatic import solution_of, work_through
from .candidates import find_candidates
from .growers import MEMORY, MOST_AT_ONCE
from .growth import ORDER, Effort
from .nesting import Vortex, largest_first, parents_of
from .rank_growers import RankGrowers
from .verdict import Rejection


def solve_on_ranks(
    flow: SharedFlow, order: int, travelling: bool, progress: Progress
) -> tuple[Solution, Ints]:
    """This rank's share of `solve_automatic`, and the place of each patch among those of all ranks.

    A vortex is whole on one rank, together with those inside it.
    """
    peers, periods, effort = flow.peers, flow.exact.periods, Effort(order or ORDER)
    with blas_threads(1):
        finding = subtask(progress, 0.0, 0.2)
        agenda = Agenda(find_candidates(flow.exact, None, False, travelling, finding, team=flow), periods)
    with crew(MOST_AT_ONCE, MEMORY) as hands, closing(RankGrowers(flow, effort, hands)) as growers:
        found, rejected = flow.run(
            lambda own: work_through(agenda, growers, own), subtask(progress, 0.2, 1.0)
        )
    vortices = _handed_out(largest_first(found), growers, peers)
    counts = joined(peers, [[rejected[reason] for reason in Rejection]])[0].tolist()
    solution = solution_of(
        list(vortices.values()), Counter(dict(zip(Rejection, counts))), effort, periods, travelling
    )
    if anywhere(peers, vortices):
        solution = replace(solution, notes=())
    return solution, np.array(list(vortices), np.int32)


def _handed_out(ordered: Sequence[Vortex], growers: RankGrowers, peers: Peers) -> dict[int, Vortex]:
    """This rank's share of the first rank's vortices, by their places, and with their whole patches."""
    work = exchanged(
        peers, [{key: surface_work(patch) for key, patch in growers.patches.items()}] * peers.size
    )
    origins = [growers.origins[vortex.patch] for vortex in ordered]
    homes = _homes(list(parents_of(ordered)), [work[grower][key] for grower, key in origins], peers.size)
    parcels: list[dict[int, Vortex]] = [{} for _ in range(peers.size)]
    orders: list[list[tuple[int, int, int]]] = [[] for _ in range(peers.size)]
    for place, (vortex, (grower, key), home) in enumerate(zip(ordered, origins, homes)):
        parcels[home][place] = vortex
        orders[grower].append((place, key, home))
    vortices, own = exchanged(peers, parcels)[0], exchanged(peers, orders)[0]
    sent = [
        {place: growers.patches[key] for place, key, home in own if home == to} for to in range(peers.size)
    ]
    patches = {place: patch for some in exchanged(peers, sent) for place, patch in some.items()}
    return {place: replace(vortex, patch=patches[place]) for place, vortex in vortices.items()}


def _homes(parents: Sequence[int], work: Sequence[float], ranks: int) -> list[int]:
    """A rank for each vortex, that of its parent if it has one, so that all have about as much `work`."""
    roots: list[int] = []
    for place, parent in enumerate(parents):
        roots.append(place if parent < 0 else roots[parent])
    costs = np.bincount(np.array(roots, int), np.array(work, float))
    homes, loads = np.zeros(len(costs), int), np.zeros(ranks)
    for root in np.argsort(-costs, kind="stable"):
        homes[root] = loads.argmin()
        loads[homes[root]] += costs[root]
    return [int(homes[root]) for root in roots]
