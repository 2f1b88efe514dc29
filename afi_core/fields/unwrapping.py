"""Pieces that meet across periodic seams, laid out as one."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ..runtime import Floats, Ints


def unwrap(count: int, links: Ints) -> tuple[Ints, Ints, dict[int, list[Ints]]]:
    """Join `count` pieces by `links` (k, 5): a piece, the piece beyond the seam, and the periods to that one.

    Returns the periods (count, 3) to move each piece by, the piece that stands for each one's whole, and for
    the wholes that go right round, the independent ways in which they do.
    """
    neighbours = defaultdict(list)
    for end, start, *periods in sorted(set(map(tuple, links.tolist()))):
        neighbours[end].append((start, np.array(periods)))
        neighbours[start].append((end, -np.array(periods)))
    shifts, owners, seen = np.zeros((count, 3), int), np.arange(count), set()
    wraps: dict[int, list[Ints]] = {}
    for root in neighbours:
        if root in seen:
            continue
        seen.add(root)
        queue, wraps[root] = [root], []
        for piece in queue:
            for other, step in neighbours[piece]:
                if other not in seen:
                    seen.add(other)
                    queue.append(other)
                    shifts[other], owners[other] = shifts[piece] + step, root
                turn = shifts[piece] + step - shifts[other]
                if turn.any() and np.linalg.matrix_rank([*wraps[root], turn]) > len(wraps[root]):
                    wraps[root].append(turn)
    return shifts, owners, wraps


def nearest_image(offsets: Floats, periods: Floats) -> Floats:
    """`offsets` (..., 3), moved by whole periods to be as short as they can."""
    return offsets - periods * np.round(offsets / np.where(periods > 0, periods, np.inf))
