"""The entry to both methods."""

from __future__ import annotations

from .errors import AfiError
from .fields import Field
from .published import solve_published
from .runtime import Progress, silent
from .solution import Solution
from .vortices import solve_automatic

AUTOMATIC, PUBLISHED = METHODS = ("Automatic", "Published")


def solve(
    field: Field,
    method: str = AUTOMATIC,
    order: int = 0,
    normalize: bool | None = None,
    progress: Progress = silent,
) -> Solution:
    """An approximate first integral of `field`.

    `order` is the paper's N, and 0 chooses it. `normalize` scales the vectors to length one; None does so
    for the Automatic method, and for the Published one only if some points have no data.
    """
    if method not in METHODS:
        raise AfiError(f"The method is {method!r}. Choose one of: {', '.join(METHODS)}.")
    solver = solve_automatic if method == AUTOMATIC else solve_published
    return solver(field, order, normalize, progress=progress)
