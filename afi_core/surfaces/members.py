"""From level sets to the families that are shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..fields import SplinePatch
from ..parallel import LOCAL
from ..runtime import Array, Floats, Progress, in_parallel, silent
from ..solution import Patch
from .families import chosen_members, nested_families
from .from_solution import turns_on, without_scraps
from .level_sets import LevelSets
from .surface import Surface
from .vortex_levels import whole_members


@dataclass(frozen=True, eq=False)
class Family:
    """Nested `members`, outermost first, of a solution's `patch`. `parent` is a family's place, or −1."""

    members: Sequence[Surface]
    patch: Patch | SplinePatch | None
    parent: int = -1


def level_surfaces(
    function: Callable[[int], LevelSets],
    count: int,
    levels: Callable[[LevelSets], list[float]],
    progress: Progress,
) -> list[list[Surface]]:
    """For each of `count` functions, made from its number, the surfaces of its `levels` in turn."""

    def surfaces(number: int, progress: Progress = silent) -> list[Surface]:
        level_sets = function(number)
        return [s for found in in_parallel(level_sets, levels(level_sets), progress) for s in found]

    return [surfaces(0, progress)] if count == 1 else LOCAL.map(surfaces, range(count), progress)


def passing_families(
    patches: Sequence[Patch | SplinePatch | None],
    groups: Sequence[list[Surface]],
    max_angle: float,
    periods: Floats,
) -> list[Family]:
    """Return the families of the surfaces, in `groups` by patch, within `max_angle` of the field."""
    families: list[Family] = []
    family_of = {-1: -1}  # for each patch, its family, or if it has none to show, that of its parent
    for number, (patch, group) in enumerate(zip(patches, groups)):
        if isinstance(patch, SplinePatch):
            passed = [s for s in whole_members(group) if max(s.angle, s.round_angle) <= max_angle]
            parent = family_of.get(patch.parent, -1)
            family_of[number] = len(families) if passed else parent
            families += [Family(passed, patch, parent)] * bool(passed)
        else:
            group = without_scraps(group) if patch and patch.support is not None else group
            nested = nested_families([s for s in group if s.angle <= max_angle], periods)
            families += [Family(members, patch) for members in nested]
    return families


def shown_members(families: Sequence[Family], which: str) -> tuple[list[Surface], dict[str, Array]]:
    """The `chosen_members`, family by family, with the FamilyId, ParentId and Turns of each."""
    shown = [(number, s) for number, own in enumerate(families) for s in chosen_members(own.members, which)]
    return [surface for _, surface in shown], {
        "FamilyId": np.array([number for number, _ in shown], np.int32),
        "ParentId": np.array([families[number].parent for number, _ in shown], np.int32),
        "Turns": np.array([turns_on(families[number].patch, surface) for number, surface in shown], float),
    }
