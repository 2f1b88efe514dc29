"""The Find Vortices filter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from afi_core.fields import Flow, SplinePatch
from afi_core.runtime import Array, Floats, Ints, Progress, in_parallel, subtask
from afi_core.sharing import ALONE, Team, anywhere, joined, places_in_order
from afi_core.solution import Solution
from afi_core.solve import solve
from afi_core.streamlines import streamline_evidence
from afi_core.surfaces import (
    Family,
    Surface,
    level_surfaces,
    passing_families,
    patch_level_sets,
    shown_members,
)
from afi_core.vortices import Core, Sighting, VortexTracker, core_of, kinds_of, solve_on_ranks

from .. import vtk_api as vtk
from ..inputs import Source, observer_for, sample_arrays, source_of
from ..outputs import add_arrays, contour, fill_lines, fill_surfaces, rejections
from ..pipeline import Filter, Settings, current_ranks
from ..pipeline import shared_parameters as p

_SEARCH = (
    *p.SOURCE,
    p.DETECT_PERIODIC,
    replace(p.OBSERVER, default=p.TRAVELLING, shown_when=None),
    replace(
        p.ORDER,
        help="How finely each vortex is fitted, with 0.8 times this many knots in its radius. 0 takes 10.",
    ),
)
# A family's columns that its members carry too.
_ON_SURFACES = ("FamilyId", "ParentId", "TrackId", "Kind", "Circulation")
_ON_CORES = (*_ON_SURFACES, "Velocity")


@dataclass(frozen=True, eq=False)
class _Search:
    """This rank's vortices, the `places` of their patches among all ranks', and the flow that they lie in."""

    solution: Solution
    places: Ints
    flow: Flow
    team: Team = ALONE  # in whose `run` the flow may be read


@dataclass
class _Found:
    """The level surfaces of each patch of a solution, and what has been learnt of them so far."""

    groups: list[list[Surface]]
    evidence: dict[Surface, Floats] = field(default_factory=dict)
    cores: dict[Surface, Core] = field(default_factory=dict)


class FindVortices(Filter):
    """Find every vortex of a vector field, also those that travel, with no seed points and no threshold.

    Port 0 has their surfaces, with the arrays of the Invariance Error Filter, the cell arrays `TrackId`,
    `Kind` and `Circulation`, and the input's arrays at the points. Port 1 has their core lines. Port 2 is a
    table with a row a vortex: its place, size, kind, circulation, velocity, angles and evidence.
    """

    LABEL = "Find Vortices"
    OUTPUTS = (("Vortices", "vtkPolyData"), ("Core Lines", "vtkPolyData"), ("Table", "vtkTable"))
    LOOKS = ({"Opacity": 0.5}, {"LineWidth": 3.0})
    PARAMETERS = (
        *_SEARCH,
        replace(p.MEMBERS, default=p.OUTERMOST),
        replace(p.NUMBER_OF_ISOVALUES, advanced=True),
        replace(p.MAX_ANGLE, advanced=True),
    )
    DISTRIBUTED = True

    solution: Solution | None = None  # of the last execution on this rank, in world coordinates
    families: Sequence[Family] = ()  # likewise, in the frame of its source

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self._tracker = VortexTracker()

    def compute(
        self,
        data: vtk.vtkDataObject,
        settings: Settings,
        outputs: tuple[vtk.vtkPolyData, vtk.vtkPolyData, vtk.vtkTable],
    ) -> None:
        self.solution, self.families = None, ()
        ranks, source = current_ranks(), source_of(self, data, settings, spread=True)
        key, observer = (data.GetMTime(), settings.key(_SEARCH)), observer_for(source, settings)
        search = self.cached("search", key, lambda: self._search(source, observer, settings[p.ORDER]))
        solution, count = search.solution, settings[p.NUMBER_OF_ISOVALUES]
        found = self.cached("surfaces", (key, count), lambda: self._mesh(search, count))
        periods = search.flow.periods
        families = passing_families(solution.patches, found.groups, settings[p.MAX_ANGLE], periods)
        shown, labels = shown_members(families, settings[p.MEMBERS])
        self.step("streamlines and cores")
        search.team.run(partial(_measure, search, found, families, shown), subtask(self.progress, 0.9, 0.99))
        self.warn(*solution.notes)
        if anywhere(ranks, solution.patches) and not anywhere(ranks, families):
            self.warn(f"No surface is within MaxAngle, {settings[p.MAX_ANGLE]:g}°, of the field. Raise it.")

        place_of = dict(zip(solution.patches, search.places.tolist()))
        ids = places_in_order(ranks, [place_of[family.patch] for family in families if family.patch])
        cores = [found.cores[family.members[0]] for family in families]
        sightings = [Sighting(core, family.members[0].velocity) for core, family in zip(cores, families)]
        table = _columns(families, found, ids, self._tracks(sightings, ids, source.time, periods), source)
        labels.update({name: table[name][labels["FamilyId"]] for name in _ON_SURFACES})
        labels["SurfaceId"] = places_in_order(ranks, labels["FamilyId"])
        labels["Drift"], labels["Retention"] = np.reshape([found.evidence[s] for s in shown], (-1, 2)).T
        fill_surfaces(outputs[0], source.frame, shown, labels, travelling=True)
        lines = [source.frame.to_outer(core.points) for core in cores]
        fill_lines(outputs[1], lines, {name: table[name] for name in _ON_CORES})
        add_arrays(outputs[2].GetRowData(), _on_first_rank(table))
        for output, points in zip(outputs[:2], ([s.points for s in shown], [core.points for core in cores])):
            add_arrays(output.GetPointData(), sample_arrays(data, source, points, output.GetPointData()))
        add_arrays(outputs[0].GetFieldData(), {"Observer": [observer], **rejections(solution)})
        source.finish(*outputs)
        self.solution, self.families = solution.placed(source.frame), families

    def _search(self, source: Source, observer: str, order: int) -> _Search:
        ranks, progress = current_ranks(), subtask(self.progress, 0.05, 0.8)
        if ranks.size == 1:
            flow = source.flow()
            self.step("search")
            solution = solve(flow, p.AUTOMATIC, order, None, progress, observer)
            return _Search(solution, np.arange(len(solution.patches)), flow)
        with ranks.together():  # so that it is cached on all ranks or on none
            shared = source.shared_flow(self.progress)
            self.step("search")
            return _Search(
                *solve_on_ranks(shared, order, observer == p.TRAVELLING, progress), shared.exact, shared
            )

    def _mesh(self, search: _Search, count: int) -> _Found:
        self.step("surfaces")
        data, patches = search.flow.data, search.solution.patches

        def meshed(progress: Progress) -> list[list[Surface]]:
            return level_surfaces(
                lambda number: patch_level_sets(patches[number], data, contour, data.grid),
                len(patches),
                lambda each: each.levels(count).tolist(),
                progress,
            )

        return _Found(search.team.run(meshed, subtask(self.progress, 0.8, 0.9)))

    def _tracks(self, sightings: Sequence[Sighting], ids: Ints, time: float | None, periods: Floats) -> Ints:
        """The TrackId of each of this rank's vortices. Rank 0 follows all, by their core lines."""
        ranks, cores = current_ranks(), [sighting.core for sighting in sightings]
        rows = [[*s.velocity, s.core.closed, s.core.radius, s.core.circulation] for s in sightings]
        sent = {"rows": np.reshape(rows, (-1, 6)), **{str(n): c.points for n, c in zip(ids.tolist(), cores)}}
        every = {
            int(number): Sighting(Core(points, bool(row[3]), row[4], row[5]), row[:3])
            for message in filter(None, ranks.gather(sent))
            for row, (number, points) in zip(message.pop("rows"), message.items())
        }
        tracks = self._tracker.ids([every[number] for number in range(len(every))], time, periods)
        return joined(ranks, tracks)[ids]


def _measure(
    search: _Search, found: _Found, families: Sequence[Family], shown: list[Surface], progress: Progress
) -> None:
    """Add what `found` lacks of these families and members."""
    wanted, flow = dict.fromkeys([*shown, *(family.members[0] for family in families)]), search.flow
    new = [surface for surface in wanted if surface not in found.evidence]
    found.evidence.update(zip(new, streamline_evidence(new, flow, subtask(progress, 0.0, 0.55))))

    def core(family: Family) -> Core:
        assert isinstance(family.patch, SplinePatch)
        outermost = family.members[0]
        return core_of(family.patch, outermost.level, flow.at).beside(outermost.centre, flow.periods)

    lacking = [family for family in families if family.members[0] not in found.cores]
    cores = in_parallel(core, lacking, subtask(progress, 0.55, 1.0))
    found.cores.update(zip((family.members[0] for family in lacking), cores))


def _on_first_rank(table: dict[str, Array]) -> dict[str, Array]:
    """The rows of all ranks in the order of FamilyId; on the other ranks, the columns with no rows."""
    parts = list(filter(None, current_ranks().gather(table)))
    if not parts:
        return {name: column[:0] for name, column in table.items()}
    order = np.argsort(np.concatenate([part["FamilyId"] for part in parts]))
    return {name: np.concatenate([part[name] for part in parts])[order] for name in table}


def _columns(
    families: Sequence[Family], found: _Found, ids: Ints, tracks: Ints, source: Source
) -> dict[str, Array]:
    """The table. Whatever belongs to a surface is that of the outermost member."""
    outermost, related = shown_members(families, p.OUTERMOST)
    cores, turn = [found.cores[surface] for surface in outermost], source.frame.rotation.T
    drifts, retentions = np.reshape([found.evidence[surface] for surface in outermost], (-1, 2)).T

    def each(things: Sequence[object], name: str, *shape: int) -> Floats:
        return np.reshape([getattr(thing, name) for thing in things], (-1, *shape)).astype(float)

    return {
        "FamilyId": ids,
        "ParentId": np.append(ids, np.int32(-1))[related["ParentId"]],
        "TrackId": tracks,
        "Kind": np.array(kinds_of(families, retentions.tolist()), np.int32),
        "Centre": source.to_input(source.frame.to_outer(each(cores, "centre", 3))),
        "Axis": each(cores, "axis", 3) @ turn,
        "Radius": each(cores, "radius"),
        "Length": each(cores, "length"),
        "Volume": each(outermost, "volume"),
        "Circulation": each(cores, "circulation"),
        "Turns": related["Turns"],
        "Velocity": each(outermost, "velocity", 3) @ turn + 0.0,
        "MeanAngle": each(outermost, "angle"),
        "RoundAngle": each(outermost, "round_angle"),
        "Drift": drifts,
        "Retention": retentions,
    }
