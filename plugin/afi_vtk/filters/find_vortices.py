"""The Find Vortices filter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from afi_core.fields import Flow, SplinePatch
from afi_core.runtime import Array, Floats, in_parallel, subtask
from afi_core.solution import Solution
from afi_core.solve import solve
from afi_core.streamlines import streamline_evidence
from afi_core.surfaces import (
    Family,
    Surface,
    even_levels,
    level_surfaces,
    passing_families,
    patch_level_sets,
    shown_members,
)
from afi_core.vortices import Core, Sighting, VortexTracker, core_of, kinds_of

from .. import vtk_api as vtk
from ..inputs import Source, observer_for, sample_arrays, source_of
from ..outputs import add_arrays, contour, fill_lines, fill_surfaces, rejections
from ..pipeline import Filter, Settings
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
_ON_SURFACES = ("TrackId", "Kind", "Circulation")  # a family's columns that its members carry too
_ON_CORES = ("FamilyId", "ParentId", *_ON_SURFACES, "Velocity")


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

    solution: Solution | None = None  # of the last execution, in world coordinates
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
        source = source_of(self, data, settings)
        flow, key = source.flow(), (data.GetMTime(), settings.key(_SEARCH))
        observer = observer_for(source, settings)
        solution = self.cached("solution", key, lambda: self._solve(flow, observer, settings))
        count = settings[p.NUMBER_OF_ISOVALUES]
        found = self.cached("surfaces", (key, count), lambda: self._mesh(solution, flow, count))
        families = passing_families(solution.patches, found.groups, settings[p.MAX_ANGLE], flow.periods)
        shown, labels = shown_members(families, settings[p.MEMBERS])
        self._measure(found, families, shown, flow)
        self.warn(*solution.notes)
        if solution.patches and not families:
            self.warn(f"No surface is within MaxAngle, {settings[p.MAX_ANGLE]:g}°, of the field. Raise it.")

        cores = [found.cores[family.members[0]] for family in families]
        sightings = [Sighting(core, family.members[0].velocity) for core, family in zip(cores, families)]
        table = _columns(families, found, self._tracker.ids(sightings, source.time, flow.periods), source)
        labels.update({name: table[name][labels["FamilyId"]] for name in _ON_SURFACES})
        labels["Drift"], labels["Retention"] = np.reshape([found.evidence[s] for s in shown], (-1, 2)).T
        fill_surfaces(outputs[0], source.frame, shown, labels, travelling=True)
        lines = [source.frame.to_outer(core.points) for core in cores]
        fill_lines(outputs[1], lines, {name: table[name] for name in _ON_CORES})
        add_arrays(outputs[2].GetRowData(), table)
        for output, points in zip(outputs[:2], ([s.points for s in shown], [core.points for core in cores])):
            add_arrays(output.GetPointData(), sample_arrays(data, source, points, output.GetPointData()))
        add_arrays(outputs[0].GetFieldData(), {"Observer": [observer], **rejections(solution)})
        source.finish(*outputs)
        self.solution, self.families = solution.placed(source.frame), families

    def _solve(self, flow: Flow, observer: str, settings: Settings) -> Solution:
        self.step("search")
        progress = subtask(self.progress, 0.05, 0.8)
        return solve(flow, p.AUTOMATIC, settings[p.ORDER], None, progress, observer)

    def _mesh(self, solution: Solution, flow: Flow, count: int) -> _Found:
        self.step("surfaces")
        functions = [
            patch_level_sets(patch, flow.data, contour, flow.data.grid) for patch in solution.patches
        ]
        levels = even_levels((0.0, 1.0), count).tolist()
        return _Found(level_surfaces(functions, levels, subtask(self.progress, 0.8, 0.9)))

    def _measure(self, found: _Found, families: Sequence[Family], shown: list[Surface], flow: Flow) -> None:
        """Add what `found` lacks of these families and members."""
        self.step("streamlines and cores")
        wanted = dict.fromkeys([*shown, *(family.members[0] for family in families)])
        new = [surface for surface in wanted if surface not in found.evidence]
        found.evidence.update(zip(new, streamline_evidence(new, flow, subtask(self.progress, 0.9, 0.95))))

        def core(family: Family) -> Core:
            assert isinstance(family.patch, SplinePatch)
            outermost = family.members[0]
            return core_of(family.patch, outermost.level, flow.at).beside(outermost.centre, flow.periods)

        lacking = [family for family in families if family.members[0] not in found.cores]
        cores = in_parallel(core, lacking, subtask(self.progress, 0.95, 0.99))
        found.cores.update(zip((family.members[0] for family in lacking), cores))


def _columns(families: Sequence[Family], found: _Found, tracks: Array, source: Source) -> dict[str, Array]:
    """The table. Whatever belongs to a surface is that of the outermost member."""
    outermost, related = shown_members(families, p.OUTERMOST)
    cores, turn = [found.cores[surface] for surface in outermost], source.frame.rotation.T
    drifts, retentions = np.reshape([found.evidence[surface] for surface in outermost], (-1, 2)).T

    def each(things: Sequence[object], name: str, *shape: int) -> Floats:
        return np.reshape([getattr(thing, name) for thing in things], (-1, *shape)).astype(float)

    return {
        "FamilyId": related["FamilyId"],
        "ParentId": related["ParentId"],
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
