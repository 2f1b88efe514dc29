"""The streamsurfaces of Find Vortices: the search, its level surfaces, and what is measured of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from afi_core.describe import Core
from afi_core.fields import Flow, SplinePatch
from afi_core.parallel import Executor
from afi_core.runtime import Floats, Progress, subtask
from afi_core.solution import Patch, Solution
from afi_core.streamlines import streamline_evidence
from afi_core.surfaces import Family, Surface, chosen_members, level_surfaces, patch_level_sets, turns_on
from afi_core.vortices import TooManyFits, core_of, kinds_of, solve_automatic

from ..inputs import Source
from ..outputs import contour
from ..pipeline import current_ranks
from .vortex_outputs import Member, Vortex

# The most fits that a search may start if the user has not asked for streamsurfaces. Each may take seconds.
MAX_UNASKED_FITS = 100


@dataclass(frozen=True, eq=False)
class Search:
    """The vortices in a `flow`. All ranks of the `executor` have both, and share the work on them."""

    solution: Solution
    flow: Flow
    executor: Executor


@dataclass(frozen=True, eq=False)
class Levels:
    """The level surfaces of each patch of a `search`, and what has been learnt of them so far."""

    search: Search
    groups: list[list[Surface]]
    _evidence: dict[Surface, Floats] = field(default_factory=dict)
    _cores: dict[Surface, Core] = field(default_factory=dict)

    @classmethod
    def of(cls, search: Search, count: int, progress: Progress) -> Levels:
        """With `count` levels of each patch."""
        data = search.flow.data

        def mesh(patches: Sequence[Patch | SplinePatch]) -> list[list[Surface]]:
            return level_surfaces(
                lambda number: patch_level_sets(patches[number], data, contour, data.grid),
                len(patches),
                lambda each: each.levels(count).tolist(),
                progress,
            )

        return cls(search, search.executor.map_shares(mesh, search.solution.patches))

    def cores(self, families: Sequence[Family], progress: Progress) -> list[Core]:
        """The core of each family's outermost member."""
        flow = self.search.flow

        def core(family: Family) -> Core:
            assert isinstance(family.patch, SplinePatch)
            outermost = family.members[0]
            return core_of(family.patch, outermost.level, flow.at).beside(outermost.centre, flow.periods)

        lacking = [family for family in families if family.members[0] not in self._cores]
        cores = self.search.executor.map(core, lacking, progress)
        self._cores.update(zip((family.members[0] for family in lacking), cores))
        return [self._cores[family.members[0]] for family in families]

    def vortices(self, families: Sequence[Family], members: str, progress: Progress) -> list[Vortex]:
        """The `families` with their evidence, and with the surfaces that the setting `members` asks for."""
        shown = [chosen_members(family.members, members) for family in families]
        wanted = dict.fromkeys(
            [*(s for own in shown for s in own), *(family.members[0] for family in families)]
        )
        new = [surface for surface in wanted if surface not in self._evidence]
        trace = partial(streamline_evidence, flow=self.search.flow, progress=subtask(progress, 0.0, 0.55))
        self._evidence.update(zip(new, self.search.executor.map_shares(trace, new)))
        cores = self.cores(families, subtask(progress, 0.55, 1.0))
        kinds = kinds_of(families, [self._evidence[family.members[0]][1] for family in families])
        place_of = {patch: place for place, patch in enumerate(self.search.solution.patches)}

        def member(family: Family, surface: Surface) -> Member:
            return Member(surface, turns_on(family.patch, surface), *self._evidence[surface])

        return [
            Vortex(
                member(family, family.members[0]),
                [member(family, surface) for surface in surfaces],
                core,
                family.members[0].velocity,
                kind,
                place_of[family.patch],
                family.parent,
            )
            for family, surfaces, core, kind in zip(families, shown, cores, kinds)
            if family.patch
        ]


def search_streamsurfaces(
    source: Source, order: int, travelling: bool, progress: Progress, max_fits: float
) -> Search | None:
    """Every rank gets the whole field, and they share the search. None if it needs over `max_fits`."""
    ranks = current_ranks()
    with ranks.together():  # so that it is cached on all ranks or on none
        flow, executor = source.flow(), Executor(ranks)
        try:
            solution = solve_automatic(
                flow, order, travelling=travelling, progress=progress, max_fits=max_fits, executor=executor
            )
        except TooManyFits:
            return None
    return Search(solution, flow, executor)
