"""The entry to both methods."""

from __future__ import annotations

from .errors import AfiError
from .fields import Field, Flow
from .published import solve_published
from .runtime import Progress, silent
from .solution import Solution
from .vortices import solve_automatic

AUTOMATIC, PUBLISHED = METHODS = ("Automatic", "Published")
FIXED, TRAVELLING = OBSERVERS = ("Fixed", "Travelling")


def solve(
    field: Field | Flow,
    method: str = AUTOMATIC,
    order: int = 0,
    normalize: bool | None = None,
    progress: Progress = silent,
    observer: str = FIXED,
) -> Solution:
    """An approximate first integral of `field`.

    `order` is the paper's N, and 0 chooses it. `normalize` scales the vectors to length one; None does so
    for the Automatic method, and for the Published one only if some points have no data. The `observer`
    "Travelling" takes the field for a velocity, and fits each vortex in the frame that travels with it.
    """
    if method not in METHODS:
        raise AfiError(f"The method is {method!r}. Choose one of: {', '.join(METHODS)}.")
    if observer not in OBSERVERS:
        raise AfiError(f"The observer is {observer!r}. Choose one of: {', '.join(OBSERVERS)}.")
    if method == AUTOMATIC:
        return solve_automatic(field, order, normalize, travelling=observer == TRAVELLING, progress=progress)
    if observer == TRAVELLING:
        raise AfiError("The Published method has one frame. Use the Fixed observer, or the Automatic method.")
    if not isinstance(field, Field):
        raise AfiError("The Published method needs a Field on a grid. Give one, or use the Automatic method.")
    return solve_published(field, order, normalize, progress=progress)
