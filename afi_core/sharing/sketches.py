"""Structures on different ranks are compared by a few points, which only neighbours send each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..fields import nearest_image
from ..runtime import Array, Floats, Ints
from .peers import Peers, joined


@dataclass(frozen=True, eq=False)
class Sketch:
    """Stands for the structure of this `number`. `box` (2, 3) has its corners, and `points` is (k, 3)."""

    number: int
    box: Floats
    volume: float
    points: Floats


def near_pairs(
    peers: Peers, sketches: Sequence[Sketch], boxes: Sequence[Floats], periods: Floats
) -> list[tuple[Sketch, int]]:
    """Each sketch of any rank, with the index of each of this rank's `boxes` (2, 3) that it meets."""
    own, offered = np.reshape(boxes, (-1, 2, 3)), np.reshape([sketch.box for sketch in sketches], (-1, 2, 3))
    hull = [own[:, 0].min(axis=0), own[:, 1].max(axis=0)] if len(own) else np.full((2, 3), np.nan)
    messages = [
        _to_arrays([sketches[i] for i in _meeting(offered, other, periods)])
        for other in joined(peers, [hull])
    ]
    received = [sketch for message in peers.exchange(messages) for sketch in _from_arrays(message)]
    return [(sketch, index) for sketch in received for index in _meeting(own, sketch.box, periods).tolist()]


def _meeting(boxes: Floats, box: Floats, periods: Floats) -> Ints:
    with np.errstate(invalid="ignore"):
        apart = abs(nearest_image(boxes.mean(axis=1) - box.mean(axis=0), periods))
        return np.flatnonzero((2 * apart <= np.ptp(boxes, axis=1) + np.ptp(box, axis=0)).all(axis=1))


def _to_arrays(sketches: Sequence[Sketch]) -> dict[str, Array]:
    if not sketches:
        return {}
    rows = [[s.number, len(s.points), s.volume, *s.box.ravel()] for s in sketches]
    return {"rows": np.array(rows, float), "points": np.concatenate([s.points for s in sketches])}


def _from_arrays(arrays: Mapping[str, Array]) -> list[Sketch]:
    if not arrays:
        return []
    rows = arrays["rows"]
    parts = np.split(arrays["points"], np.cumsum(rows[:-1, 1]).astype(int))
    return [Sketch(int(row[0]), row[3:].reshape(2, 3), row[2], points) for row, points in zip(rows, parts)]
