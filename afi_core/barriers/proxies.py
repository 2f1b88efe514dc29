"""Structures on different ranks are compared by a few points, which only neighbours send each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..fields import nearest_image
from ..parallel import Communicator, allgather
from ..runtime import Array, Floats, Ints


@dataclass(frozen=True, eq=False)
class Proxy:
    """Stands for the structure of this `number`. `box` (2, 3) has its corners, and `points` is (k, 3)."""

    number: int
    box: Floats
    volume: float
    points: Floats


def near_pairs(
    comm: Communicator, proxies: Sequence[Proxy], boxes: Sequence[Floats], periods: Floats
) -> list[tuple[Proxy, int]]:
    """Each proxy of any rank, with the index of each of this rank's `boxes` (2, 3) that it meets."""
    own, offered = np.reshape(boxes, (-1, 2, 3)), np.reshape([proxy.box for proxy in proxies], (-1, 2, 3))
    hull = [own[:, 0].min(axis=0), own[:, 1].max(axis=0)] if len(own) else np.full((2, 3), np.nan)
    messages = [
        _to_arrays([proxies[i] for i in _meeting(offered, other, periods)])
        for other in allgather(comm, [hull])
    ]
    received = [proxy for message in comm.exchange(messages) for proxy in _from_arrays(message)]
    return [(proxy, index) for proxy in received for index in _meeting(own, proxy.box, periods).tolist()]


def _meeting(boxes: Floats, box: Floats, periods: Floats) -> Ints:
    with np.errstate(invalid="ignore"):
        apart = abs(nearest_image(boxes.mean(axis=1) - box.mean(axis=0), periods))
        return np.flatnonzero((2 * apart <= np.ptp(boxes, axis=1) + np.ptp(box, axis=0)).all(axis=1))


def _to_arrays(proxies: Sequence[Proxy]) -> dict[str, Array]:
    if not proxies:
        return {}
    rows = [[s.number, len(s.points), s.volume, *s.box.ravel()] for s in proxies]
    return {"rows": np.array(rows, float), "points": np.concatenate([s.points for s in proxies])}


def _from_arrays(arrays: Mapping[str, Array]) -> list[Proxy]:
    if not arrays:
        return []
    rows = arrays["rows"]
    parts = np.split(arrays["points"], np.cumsum(rows[:-1, 1]).astype(int))
    return [Proxy(int(row[0]), row[3:].reshape(2, 3), row[2], points) for row, points in zip(rows, parts)]
