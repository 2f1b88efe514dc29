"""The boxes' solutions, kept in memory and, so that a long run can be resumed, in a folder."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Callable

import numpy as np

from ..errors import AfiError
from ..fields import Field
from ..solution import Solution
from ..solve import AUTOMATIC, PUBLISHED
from .boxes import Box
from .one_box import BoxSolver

_RECIPES = {AUTOMATIC: 3, PUBLISHED: 1}  # raise one when a change to that method changes its results


class BoxCache:
    """Solutions keyed by the box's data and the settings. It remembers this run and the one before."""

    def __init__(self, folder: str = "", before: BoxCache | None = None) -> None:
        self._folder = Path(folder).expanduser() if folder else None
        self._before = before._kept if before else {}
        self._kept: dict[str, Solution] = {}
        self.problem = ""  # why an entry could not be stored
        if self._folder:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
            except (OSError, ValueError) as error:
                raise AfiError(f"Cannot make the CacheFolder {folder}: {error}. Choose another.") from error

    def get(
        self, box: Box, field: Field, solver: BoxSolver, solve: Callable[[], Solution]
    ) -> tuple[Solution, bool]:
        """What `solver` makes of the `field` in `box`, and whether it was already known."""
        key = box_key(box, field, solver)
        path = self._folder and self._folder / f"box-{key}.npz"
        stored = None
        if path:
            try:
                stored = Solution.load(path)
            except AfiError:  # missing or damaged
                stored = None
        known = stored or self._before.get(key)
        self._kept[key] = solution = known or solve()
        if path and not stored:
            try:
                solution.save(path)
            except AfiError as error:
                self.problem = f"Boxes are not being cached. {error}"
        return solution, known is not None


def box_key(box: Box, field: Field, solver: BoxSolver) -> str:
    """A digest of all that a box's solution depends on. Its text is part of format 1, to the letter."""
    settings = (
        f"Solving(method={solver.method!r}, order={solver.order}, normalize={solver.normalize}, "
        f"resolution={solver.resolution}), {box.limits.tolist()}, {box.own.tolist()}"
    )
    recipe = _RECIPES[solver.method]
    digest = hashlib.sha256(f"({recipe}, ({settings}), {field.grid.shape}, {field.grid.periods})".encode())
    for array in (*field.grid.axes, field.vectors):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:40]
