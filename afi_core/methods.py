"""The entry to both methods."""

from __future__ import annotations

from .field import Field
from .progress import Progress, silent
from .published import solve_published
from .solution import Solution


def solve(
    field: Field,
    method: str = "Automatic",
    order: int = 0,
    normalize: bool | None = None,
    progress: Progress = silent,
) -> Solution:
    return solve_published(field, order, normalize, progress=progress)


def solve_box(field, grid, own, method, order, normalize, start, progress):
    return solve_published(field.on(grid), order, normalize, start=start, progress=progress)
