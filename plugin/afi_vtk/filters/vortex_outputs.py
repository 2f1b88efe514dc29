"""The surfaces, the core lines and the table of Find Vortices, for tubes and streamsurfaces alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from afi_core.describe import Core, Detection, VortexTracker
from afi_core.parallel import Communicator, allgather, places_in_order
from afi_core.runtime import Array, Floats, Ints, return_freed_memory
from afi_core.surfaces import Surface
from afi_core.tubes import Tube
from afi_core.vortices import Kind

from .. import vtk_api as vtk
from ..inputs import Source, sample_arrays
from ..outputs import add_arrays, fill_lines, fill_surfaces
from ..pipeline import current_ranks

Outputs = tuple[vtk.vtkPolyData, vtk.vtkPolyData, vtk.vtkTable]
# A vortex's columns that its surfaces and its core line carry too.
_CARRIED = ("FamilyId", "ParentId", "TrackId", "Kind", "Circulation", "Velocity", "TangentTo")


class Member(NamedTuple):
    """One surface of a vortex, with what streamlines say of it. They say nothing of a vortex tube."""

    surface: Surface
    turns: float = np.nan
    drift: float = np.nan
    retention: float = np.nan


@dataclass(frozen=True, eq=False)
class Vortex:
    """A row of the table, in the frame of the source. Its `shown` members may leave out the `outermost`.

    Rows come in the order of their `place` on all ranks. `parent` is an index in this rank's list, or −1.
    """

    outermost: Member
    shown: Sequence[Member]
    core: Core
    velocity: Floats
    kind: Kind
    place: int
    parent: int = -1
    velocity_known: bool = False

    @classmethod
    def of_tube(cls, tube: Tube, place: int) -> Vortex:
        member = Member(tube.surface)
        return cls(member, [member], tube.core, tube.motion.translation(), Kind.TUBE, place)


def own_share(vortices: Sequence[Vortex], comm: Communicator) -> list[Vortex]:
    """This rank's share of `vortices` that all ranks have. One stays together with those inside it."""
    homes: list[int] = []
    turns = cycle(range(comm.size))
    for vortex in vortices:
        homes.append(next(turns) if vortex.parent < 0 else homes[vortex.parent])
    own = [number for number, home in enumerate(homes) if home == comm.rank]
    index = {-1: -1, **{number: place for place, number in enumerate(own)}}
    return [replace(vortices[number], parent=index[vortices[number].parent]) for number in own]


def fill_outputs(
    outputs: Outputs,
    vortices: Sequence[Vortex],
    data: vtk.vtkDataObject,
    source: Source,
    tracker: VortexTracker,
) -> None:
    """Collective. Each rank's `vortices` stay on it, and the table is whole on rank 0."""
    ranks, (surfaces, lines, rows) = current_ranks(), outputs
    ids = places_in_order(ranks, [vortex.place for vortex in vortices])
    table = _columns(vortices, ids, _track_ids(vortices, ids, source, tracker), source)
    members = [member for vortex in vortices for member in vortex.shown]
    owners = np.repeat(np.arange(len(vortices)), [len(vortex.shown) for vortex in vortices])
    labels = {name: table[name][owners] for name in _CARRIED}
    labels["SurfaceId"] = places_in_order(ranks, labels["FamilyId"])
    labels.update({name: _each(members, name.lower()) for name in ("Turns", "Drift", "Retention")})
    sizes = [source.space.chart.surface_sizes(member.surface, source.frame) for member in members]
    labels["Area"], labels["Volume"] = np.reshape(sizes, (-1, 2)).T
    cores = [vortex.core.points for vortex in vortices]
    # The input's arrays come first, so that ours replace any that have the same names.
    for output, points in ((surfaces, [member.surface.points for member in members]), (lines, cores)):
        add_arrays(output.GetPointData(), sample_arrays(data, source, points))
    return_freed_memory()
    fill_surfaces(surfaces, source.frame, [member.surface for member in members], labels)
    fill_lines(lines, list(map(source.frame.to_outer, cores)), {name: table[name] for name in _CARRIED})
    table = _gather_rows(table)
    units = {name: np.full(len(table["FamilyId"]), text) for name, text in source.space.unit_names.items()}
    add_arrays(rows.GetRowData(), {**table, **units})


def _each(things: Sequence[object], attribute: str, *shape: int) -> Floats:
    return np.reshape(list(map(attrgetter(attribute), things)), (-1, *shape)).astype(float)


def _columns(vortices: Sequence[Vortex], ids: Ints, tracks: Ints, source: Source) -> dict[str, Array]:
    """The table. Whatever belongs to a surface is that of the outermost member."""
    turn, kinds = source.frame.rotation.T, _each(vortices, "kind").astype(np.int32)
    chart, centres = source.space.chart, source.frame.to_outer(_each(vortices, "core.centre", 3))
    radii, lengths, circulations = np.reshape(
        [chart.core_measures(v.core, source.frame) for v in vortices], (-1, 3)
    ).T
    volumes = np.array([chart.surface_sizes(v.outermost.surface, source.frame)[1] for v in vortices], float)
    rates = chart.rates(centres, _each(vortices, "velocity", 3) @ turn)
    return {
        "FamilyId": ids,
        "ParentId": np.append(ids, np.int32(-1))[_each(vortices, "parent").astype(int)],
        "TrackId": tracks,
        "Kind": kinds,
        "Centre": source.to_input(centres),
        "Axis": chart.true_directions(centres, _each(vortices, "core.axis", 3) @ turn),
        "Radius": radii,
        "Length": lengths,
        "Volume": volumes,
        "Circulation": circulations,
        "Turns": _each(vortices, "outermost.turns"),
        "Velocity": chart.true_steps(centres, rates) + 0.0,
        "MeanAngle": _each(vortices, "outermost.surface.angle"),
        "RoundAngle": _each(vortices, "outermost.surface.round_angle"),
        "Drift": _each(vortices, "outermost.drift"),
        "Retention": _each(vortices, "outermost.retention"),
        "TangentTo": (kinds == Kind.TUBE).astype(np.int32),
        "VelocityKnown": _each(vortices, "velocity_known").astype(np.int32),
    }


def _track_ids(vortices: Sequence[Vortex], ids: Ints, source: Source, tracker: VortexTracker) -> Ints:
    """The TrackId of each of this rank's vortices. Rank 0 follows all, by their core lines."""
    ranks = current_ranks()
    centres = source.frame.to_outer(_each(vortices, "core.centre", 3))
    rates = source.space.chart.rates(centres, _each(vortices, "velocity", 3))
    rows = [[*rate, v.core.closed, v.core.radius, v.core.circulation] for rate, v in zip(rates, vortices)]
    sent = {
        "rows": np.reshape(rows, (-1, 6)),
        **{str(n): v.core.points for n, v in zip(ids.tolist(), vortices)},
    }
    every = {
        int(number): Detection(Core(points, bool(row[3]), row[4], row[5]), row[:3])
        for message in filter(None, ranks.gather(sent))
        for row, (number, points) in zip(message.pop("rows"), message.items())
    }
    tracks = tracker.ids(
        [every[number] for number in range(len(every))], source.time, source.periods, source.space.time_scale
    )
    return allgather(ranks, tracks)[ids]


def _gather_rows(table: dict[str, Array]) -> dict[str, Array]:
    """The rows of all ranks in the order of FamilyId; on the other ranks, the columns with no rows."""
    parts = list(filter(None, current_ranks().gather(table)))
    if not parts:
        return {name: column[:0] for name, column in table.items()}
    order = np.argsort(np.concatenate([part["FamilyId"] for part in parts]))
    return {name: np.concatenate([part[name] for part in parts])[order] for name in table}
