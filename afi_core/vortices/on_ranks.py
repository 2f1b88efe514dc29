"""The Automatic method on several ranks. Each grows the candidates in its own box, as far as they reach."""

from __future__ import annotations

import pickle
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..runtime import Flags, Floats, Ints, Progress, blas_threads, subtask
from ..sharing import Peers, SharedFlow, Sketch, anywhere, joined, near_pairs, numbered, places_in_order
from ..solution import Solution
from ..surfaces import SHARED_VOLUME, subsample
from .automatic import grow_all, solution_of
from .candidates import Candidate, find_candidates
from .growth import ORDER, Effort
from .nesting import Vortex, admitted, near
from .observers import Ballot
from .verdict import Rejection

T = TypeVar("T")


def solve_on_ranks(
    flow: SharedFlow, order: int, travelling: bool, progress: Progress
) -> tuple[Solution, Ints]:
    """This rank's share of `solve_automatic`, and the place of each patch among those of all ranks.

    A vortex is whole on one rank, together with those inside it.
    """
    peers, periods, effort = flow.peers, flow.census.periods, Effort(order or ORDER)
    candidates = _own_candidates(flow, travelling, subtask(progress, 0.0, 0.2))

    def search(progress: Progress) -> tuple[list[Vortex], Counter[Rejection]]:
        if candidates:  # one large fetch is cheaper than many small ones
            flow.exact.at(np.concatenate([subsample(candidate.points, 200) for candidate in candidates]))
        return grow_all(candidates, flow.exact, effort, progress)

    found, rejected = flow.run(search, subtask(progress, 0.2, 1.0))
    peaks = np.reshape([candidate.points[0] for candidate in candidates if candidate.origin], (-1, 3))
    vortices = _merged(found, [bool(v.footprint.holds(peaks).any()) for v in found], periods, peers)
    vortices.sort(key=lambda vortex: -vortex.footprint.volume)
    rejected[Rejection.KNOWN] += len(found) - len(vortices)
    counts = joined(peers, [[rejected[reason] for reason in Rejection]]).sum(axis=0).tolist()
    solution = solution_of(vortices, Counter(dict(zip(Rejection, counts))), effort, periods, travelling)
    if anywhere(peers, vortices):
        solution = replace(solution, notes=())
    return solution, places_in_order(peers, [-vortex.footprint.volume for vortex in vortices])


def _own_candidates(flow: SharedFlow, travelling: bool, progress: Progress) -> list[Candidate]:
    """A hill belongs to the rank that has its peak.

    One that seems to peak at the rim of the window may owe that to the cut, and is tried by every rank that
    it reaches, lest each leave it to another.
    """
    holds = flow.census.holds

    def wanted(points: Floats) -> Flags:
        return holds(flow.own, points) | ~holds(flow.inner, points)

    def reaches(candidate: Candidate) -> bool:
        points = candidate.origin.hill.points if candidate.origin else candidate.points
        return bool(holds(flow.own, points).any())

    def poll(own: Ballot | None) -> list[Ballot]:
        return list(filter(None, _exchanged([own] * flow.peers.size, flow.peers)))

    if flow.idle:
        if travelling:
            poll(None)
        return []
    with blas_threads(1):
        return list(filter(reaches, find_candidates(flow.rough, wanted, False, travelling, progress, poll)))


def _exchanged(parcels: Sequence[T], peers: Peers) -> list[T]:
    """Send the i-th parcel to rank i, and return the one from each rank. This rank's own is not copied."""
    # These bytes never leave the job, and its ranks run the same code.
    messages = [
        {} if rank == peers.rank else {"sent": np.frombuffer(pickle.dumps(parcel), np.uint8)}
        for rank, parcel in enumerate(parcels)
    ]
    return [pickle.loads(m["sent"].tobytes()) if m else parcels[peers.rank] for m in peers.exchange(messages)]


def _merged(found: Sequence[Vortex], on_hills: Sequence[bool], periods: Floats, peers: Peers) -> list[Vortex]:
    """Vortices that overlap go to the rank of the largest, which admits them as a serial run would.

    Those `on_hills` of swirl come first there too, since they know their own frames.
    """
    numbers = numbered(peers, len(found)).tolist()
    groups, homes = _groups(found, numbers, periods, peers)
    parcels: list[list[tuple]] = [[] for _ in range(peers.size)]
    for number, vortex, on_hill in zip(numbers, found, on_hills):
        parcels[homes[number]].append((not on_hill, homes[number] != peers.rank, number, vortex))
    arrived = [item for parcel in _exchanged(parcels, peers) for item in parcel]
    members: dict[int, list[Vortex]] = defaultdict(list)
    for *_, number, vortex in sorted(arrived):
        members[groups[number]].append(vortex)
    return [vortex for group in members.values() for vortex in _each_once(_with_envelopes(group))]


def _with_envelopes(group: Sequence[Vortex]) -> Iterator[Vortex]:
    """Each is `enveloping` all the others, since an envelope, as the largest, tends to come before its pair.

    One core that two ranks have found is no pair.
    """
    for vortex in group:
        mine = vortex.footprint
        smaller = (v for v in near(group, mine.box) if v.footprint.volume < SHARED_VOLUME * mine.volume)
        yield vortex.enveloping(_each_once(v for v in smaller if v.footprint.share_in(mine)))


def _each_once(vortices: Iterable[Vortex]) -> list[Vortex]:
    kept: list[Vortex] = []
    for vortex in vortices:
        kept = admitted(vortex, kept) or kept
    return kept


def _groups(found: Sequence[Vortex], numbers: list[int], periods: Floats, peers: Peers) -> tuple[Ints, Ints]:
    """For the vortices of all ranks: the group of those that overlap, and the rank of its largest."""
    sketches = [
        Sketch(n, v.patch.box, v.footprint.volume, v.footprint.points) for n, v in zip(numbers, found)
    ]
    pairs = [
        (sketch.number, numbers[index])
        for sketch, index in near_pairs(peers, sketches, [sketch.box for sketch in sketches], periods)
        if found[index].footprint.holds(sketch.points).mean() > SHARED_VOLUME
    ]
    links = joined(peers, np.array(pairs, int).reshape(-1, 2)).T
    volumes, owners = joined(peers, np.reshape([(s.volume, peers.rank) for s in sketches], (-1, 2))).T
    graph = sparse.coo_matrix((np.ones(links.shape[1]), tuple(links)), (len(volumes) + 1,) * 2)
    groups = connected_components(graph, directed=False)[1][
        :-1
    ]  # the spare row keeps the graph from being empty
    order = np.argsort(-volumes, kind="stable")
    largest = order[np.unique(groups[order], return_index=True)[1]]
    return groups, owners[largest[groups]].astype(int)
