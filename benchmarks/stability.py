"""How far the streamsurfaces of Find Vortices move under changes of a flow that should not move them.

python benchmarks/stability.py               flows that obey the equation of motion
python benchmarks/stability.py FIRST LAST    the small cases of `known_vortices` that lie on a tensor grid

Each figure is the greatest relative change of a volume or a circulation. "Other" means that the vortices or
their kinds differ. The cases of `known_vortices` obey no equation of motion, from which alone the velocity of
a vortex can be told, so no velocity is added to them.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator

import numpy as np
from measure import row

# isort: split
from known_vortices import case
from known_vortices.geometry import Floats, pose

from afi_core import flows
from symmetries import CHANGES, TOLERANCE, Snapshot, departure
from tube_flows import gaussian


def steady_flows() -> Iterator[tuple[str, Snapshot]]:
    turn = pose(np.random.default_rng(0))

    def pair(points: Floats) -> Floats:
        return gaussian(points, (0.03, 0.6)) - gaussian(points, (0.03, -0.6))

    def batchelor(points: Floats) -> Floats:
        jet = 0.3 * np.exp(-(points[..., :2] ** 2).sum(axis=-1, keepdims=True) / 0.3**2)
        return gaussian(points) + (0.2 + jet) * [0, 0, 1]

    low, high = (-1.9, -2, -1.8), (2, 1.9, 2.1)
    yield "Hill", Snapshot.of(flows.hill, low, high, (28, 30, 32))
    yield "Hill, turned", Snapshot.of(lambda x: flows.hill(x @ turn) @ turn.T, low, high, (33, 31, 30))
    yield "Vortex pair", Snapshot.of(pair, (-2, -2, 0), (2, 2, 2), (40, 42, 16), (0, 0, 1))
    yield "Batchelor", Snapshot.of(batchelor, (-1.5, -1.4, 0), (1.4, 1.5, 3), (36, 34, 24))
    yield "ABC", Snapshot.of(flows.abc, [0] * 3, [2 * np.pi] * 3, (33, 33, 33), (1, 1, 1))


def known_flows(first: int, last: int) -> Iterator[tuple[str, Snapshot]]:
    for seed in range(first, last + 1):
        flow = case(seed, True)
        if flow.vortices and flow.lattice.grid in ("image", "rectilinear"):
            nodes = flow.unstretched(flow.nodes)
            axes = [nodes[:, 0, 0, 0], nodes[0, :, 0, 1], nodes[0, 0, :, 2]]
            name = f"{seed}: {flow.description.split(';')[0]}"
            yield name, Snapshot(axes, flow.unstretched(flow.velocity), flow.periodic)


def main(*seeds: int) -> None:
    changes, departures = CHANGES[:-1] if seeds else CHANGES, []
    row("Flow", "Vortices", *(change.__name__.replace("_", " ").capitalize() for change in changes))
    row(*["---"] * (2 + len(changes)))
    for name, flow in known_flows(*seeds) if seeds else steady_flows():
        original = flow.table()
        own = [departure(flow, original, change(flow).table()) for change in changes]
        row(name, original.n_rows, *(f"{100 * each:.1f} %" if each < np.inf else "other" for each in own))
        departures += own
    within, other = (np.array(departures) <= TOLERANCE).sum(), np.isinf(departures).sum()
    print(
        f"Of {len(departures)} runs, {within} agree within {TOLERANCE:.0%}, and {other} differ in vortices."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
