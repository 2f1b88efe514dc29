"""The boxes' solutions, kept in memory and, so that a long run can be resumed, in a folder."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ..errors import AfiError
from ..fields import Field
from ..solution import Solution

_RECIPE = 1  # raise it when a change to a method changes its results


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

    def get(self, field: Field, settings: Any, solve: Callable[[], Solution]) -> tuple[Solution, bool]:
        """The solution for `field` and `settings` (plain values), and whether it was already known."""
        digest = hashlib.sha256(repr((_RECIPE, settings, field.grid.shape, field.grid.periods)).encode())
        for array in (*field.grid.axes, field.vectors):
            digest.update(np.ascontiguousarray(array).data)
        key = digest.hexdigest()[:40]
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
