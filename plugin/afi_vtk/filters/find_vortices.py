"""The Find Vortices filter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from afi_core.describe import VortexTracker
from afi_core.parallel import allgather, any_rank
from afi_core.runtime import subtask
from afi_core.solution import Solution
from afi_core.surfaces import Family, passing_families
from afi_core.tubes import (
    Reason,
    Streamsurface,
    Tube,
    choose,
    have_changed,
    reason_not_to_search,
)
from afi_core.vortices import empty_solution

from .. import vtk_api as vtk
from ..inputs import Source, is_velocity, observer_for, open_source, source_of
from ..outputs import add_arrays, rejections
from ..pipeline import Parameter, SeriesFilter, Settings, current_ranks
from ..pipeline import shared_parameters as p
from .streamsurface_search import (
    MAX_UNASKED_FITS,
    Levels,
    Search,
    distinct_in_blocks,
    search_in_blocks,
    search_streamsurfaces,
)
from .tube_search import Tubes, search_tubes
from .vortex_outputs import Outputs, Vortex, fill_outputs, own_share

AUTOMATIC, STREAMSURFACES, VORTEX_TUBES = ("Automatic", "Streamsurfaces", "Vortex Tubes")
SURFACES = Parameter(
    "Surfaces", "choice", AUTOMATIC,
    "Vortex Tubes follow the vorticity, and show the vortices of any snapshot. Streamsurfaces follow the "
    "vectors, and show which fluid circulates in a steady flow. Automatic shows streamsurfaces if they frame "
    "the vortices one by one, and otherwise tubes.",
    choices=(AUTOMATIC, STREAMSURFACES, VORTEX_TUBES), group="Method",
)  # fmt: skip
_INPUT = (*p.SOURCE, p.DETECT_PERIODIC)
_SEARCH = (
    *_INPUT,
    SURFACES,
    replace(p.OBSERVER, default=p.TRAVELLING, shown_when=None),
    replace(
        p.ORDER,
        help="How finely each streamsurface is fitted, with 0.8 times this many knots in its radius. "
        "0 takes 10.",
    ),
)
_NO_TUBE = (
    "No vortex was found: no swirl stands clear of the noise and the shear round it. For measured data try "
    "Smoothing, and for a steady flow set Surfaces to Streamsurfaces."
)
_TOO_LARGE = "streamsurfaces are not sought unasked in a field that is too large for one rank"


@dataclass(frozen=True, eq=False)
class _Shown:
    """The `families` of some `levels` and the `tubes` that are shown, and the end of a sentence on why.

    The tubes are this rank's, by their places.
    """

    why: str
    tubes: Mapping[int, Tube] = field(default_factory=dict)
    families: Sequence[Family] = ()
    levels: Levels | None = None

    def sentence(self, any_tubes: bool) -> str:
        if not self.levels:
            return f"Vortex tubes, because {self.why}."
        more = " Vortex tubes show the vortices that they miss." * any_tubes
        return f"Streamsurfaces, because {self.why}.{more}"


@dataclass
class _Series:
    """What is known of the time series that the input belongs to."""

    key: object = None
    other_step: Sequence[Tube] = ()  # the tubes of a step that the present one is still to be compared with
    evolving_at: float | None = None  # the time of the first step that needed tubes


class FindVortices(SeriesFilter):
    """Find every vortex of a flow, steady or evolving, with no seed points and no threshold.

    Port 0 has their surfaces, which are vortex tubes or streamsurfaces; its field array `Surfaces` says which
    and why. They carry the arrays of the Invariance Error Filter, the cell arrays `TangentTo`, `TrackId`,
    `Kind` and `Circulation`, and the input's arrays at the points. Port 1 has their core lines. Port 2 is a
    table with a row a vortex: its place, size, kind, circulation, velocity, angles and evidence.
    If the input has units, sizes are in metres and seconds, and the table says so.
    """

    LABEL = "Find Vortices"
    OUTPUTS = (("Vortices", "vtkPolyData"), ("Core Lines", "vtkPolyData"), ("Table", "vtkTable"))
    LOOKS = ({"Opacity": 0.5}, {"LineWidth": 3.0})
    PARAMETERS = (
        *_SEARCH,
        replace(p.MEMBERS, default=p.OUTERMOST, help=p.MEMBERS.help + " A vortex tube is one surface."),
        replace(p.NUMBER_OF_ISOVALUES, advanced=True),
        replace(p.MAX_ANGLE, advanced=True, help=p.MAX_ANGLE.help + " It does not apply to vortex tubes."),
    )
    DISTRIBUTED = True

    solution: Solution | None = None  # of the last streamsurfaces that this rank knows, in world coordinates
    families: Sequence[Family] = ()  # likewise, in the frame of its source
    vortices: Sequence[Vortex] = ()  # the streamsurfaces and the tubes that this rank shows

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self._tracker, self._series = VortexTracker(), _Series()

    def preview_key(self, settings: Settings) -> object:
        return settings.key(_INPUT) if _surfaces_asked_for(settings) == AUTOMATIC else None

    def preview(self, data: vtk.vtkDataObject, settings: Settings) -> None:
        self._series = _Series((self.times, settings.key(_INPUT)))
        source = open_source(data, settings, spread=True, in_metres=True)
        if is_velocity(source, settings):
            self.step("another time step")
            self._series.other_step = search_tubes(source, self.progress).strongest

    def compute(self, data: vtk.vtkDataObject, settings: Settings, outputs: Outputs) -> None:
        self.solution, self.families, self.vortices = None, (), ()
        source = source_of(self, data, settings, spread=True, in_metres=True)
        shown = self._choose_surfaces(data, source, settings)
        ranks, vortices, solution = current_ranks(), [], empty_solution(source.periods)
        any_tubes = any_rank(ranks, shown.tubes)
        if shown.levels:
            self.step("streamlines and cores")
            vortices = shown.levels.vortices(
                shown.families, settings[p.MEMBERS], subtask(self.progress, 0.9, 0.99)
            )
            vortices = own_share(vortices, shown.levels.search.executor.comm)
            solution = shown.levels.search.solution
            self._warn_of_streamsurfaces(solution, shown, settings[p.MAX_ANGLE])
        elif not any_tubes:
            self.warn(_NO_TUBE)
        first = int(allgather(ranks, [len(solution.patches)]).max())
        vortices += [Vortex.of_tube(tube, first + place) for place, tube in sorted(shown.tubes.items())]
        fill_outputs(outputs, vortices, data, source, self._tracker)
        about = {"Surfaces": [shown.sentence(any_tubes)], "Observer": [observer_for(source, settings)]}
        add_arrays(outputs[0].GetFieldData(), {**about, **rejections(solution)})
        source.finish(*outputs)
        self.solution = source.space.chart.in_data_coordinates(solution.placed(source.frame))
        self.families, self.vortices = shown.families, vortices

    def _choose_surfaces(self, data: vtk.vtkDataObject, source: Source, settings: Settings) -> _Shown:
        asked = settings[SURFACES]
        if asked == VORTEX_TUBES:
            if not is_velocity(source, settings):
                self.warn(
                    "The analysed field is no velocity, so the tubes follow its curl and not the field."
                )
            return _Shown(f"Surfaces is {asked}", self._tubes(data, source, settings).own)
        if asked == STREAMSURFACES:
            why = f"Surfaces is {asked}"
        elif observer_for(source, settings) == p.FIXED:
            why = "Observer is Fixed" if is_velocity(source, settings) else "the field is no velocity"
        else:
            return self._choose_in_series(data, source, settings)
        levels = self._levels(data, source, settings, np.inf)
        assert levels
        families = _families(levels, settings)
        if levels.search.by_blocks:
            kept, cut = distinct_in_blocks(families, levels.search, source.periods)
            families = _subset(families, kept)
            if cut:
                self.warn(
                    f"The field is too large for one rank, and was searched in blocks. {cut} of the vortices "
                    "are longer than the blocks overlap, and are shown only in part. Give each rank more "
                    "memory, or set Bounds round those vortices."
                )
        return _Shown(why, {}, families, levels)

    def _choose_in_series(self, data: vtk.vtkDataObject, source: Source, settings: Settings) -> _Shown:
        """Once a time series has shown that it evolves, all its steps get tubes."""
        key, tubes = (self.times, settings.key(_INPUT)), self._tubes(data, source, settings)
        if self._series.key != key or source.time is None:
            self._series = _Series(key)
        series = self._series
        other_step, series.other_step = series.other_step, ()
        if have_changed(tubes.strongest, other_step, source.periods):
            series.evolving_at = source.time
        if series.evolving_at is not None and (self.times or series.evolving_at != source.time):
            return _Shown(Reason.EVOLVING.value, tubes.own)
        shown = self._choose_in_snapshot(data, source, settings, tubes)
        series.evolving_at = source.time if tubes.strongest and not shown.families else None
        return shown

    def _choose_in_snapshot(
        self, data: vtk.vtkDataObject, source: Source, settings: Settings, tubes: Tubes
    ) -> _Shown:
        if reason := reason_not_to_search(tubes.strongest):
            return _Shown(reason.value, tubes.own)
        if not source.fits_every_rank():
            return _Shown(_TOO_LARGE, tubes.own)
        if not (levels := self._levels(data, source, settings, MAX_UNASKED_FITS)):
            return _Shown(Reason.LONG_SEARCH.value, tubes.own)
        families, flow = _families(levels, settings), levels.search.flow
        cores = levels.cores(families, subtask(self.progress, 0.88, 0.9))
        found = [Streamsurface(own.members[0], core, own.parent) for own, core in zip(families, cores)]
        choice = choose(tubes.strongest, found, flow.at, flow.periods)
        shown = {place: tubes.own[place] for place in choice.tubes if place in tubes.own}
        if not choice.streamsurfaces:
            # With nothing of either kind to show, the search's notes tell the user why.
            return (
                _Shown(choice.reason.value, shown)
                if choice.tubes
                else _Shown("no vortex tube was found", levels=levels)
            )
        return _Shown(choice.reason.value, shown, _subset(families, choice.streamsurfaces), levels)

    def _tubes(self, data: vtk.vtkDataObject, source: Source, settings: Settings) -> Tubes:
        def find() -> Tubes:
            self.step("vortex tubes")
            end = 0.95 if settings[SURFACES] == VORTEX_TUBES else 0.15
            return search_tubes(source, subtask(self.progress, 0.0, end))

        return self.cached("tubes", (data.GetMTime(), settings.key(_INPUT)), find)

    def _levels(
        self, data: vtk.vtkDataObject, source: Source, settings: Settings, max_fits: float
    ) -> Levels | None:
        """The level surfaces of the search for streamsurfaces; None if it needs more than `max_fits`."""
        travelling, order = observer_for(source, settings) == p.TRAVELLING, settings[p.ORDER]
        key = (data.GetMTime(), settings.key(_INPUT), travelling, order)
        searches: dict[float, Search | None] = self.cached("searches", key, dict)  # by their limits
        # A search that has ended within its limit is also the one that has none.
        if not (searches.get(MAX_UNASKED_FITS) or max_fits in searches):
            self.step("search")
            progress = subtask(self.progress, 0.15, 0.8)
            if source.fits_every_rank():
                searches[max_fits] = search_streamsurfaces(source, order, travelling, progress, max_fits)
            else:
                searches[max_fits] = search_in_blocks(source, order, travelling, progress)
        if not (search := searches.get(MAX_UNASKED_FITS) or searches[max_fits]):
            return None
        self.step("surfaces")
        count = settings[p.NUMBER_OF_ISOVALUES]
        return self.cached(
            "levels", (search, count), lambda: Levels.of(search, count, subtask(self.progress, 0.8, 0.88))
        )

    def _warn_of_streamsurfaces(self, solution: Solution, shown: _Shown, max_angle: float) -> None:
        self.warn(*solution.notes)
        if any_rank(current_ranks(), solution.patches) and not any_rank(current_ranks(), shown.families):
            self.warn(f"No surface is within MaxAngle, {max_angle:g}°, of the field. Raise it.")


def _surfaces_asked_for(settings: Settings) -> str:
    """The setting Surfaces, with Automatic resolved as far as the other settings do that."""
    fixed = settings[p.OBSERVER] == p.FIXED or settings[p.FIELD] != p.INPUT_VECTORS
    return STREAMSURFACES if settings[SURFACES] == AUTOMATIC and fixed else settings[SURFACES]


def _families(levels: Levels, settings: Settings) -> list[Family]:
    search = levels.search
    return passing_families(
        search.solution.patches, levels.groups, settings[p.MAX_ANGLE], search.flow.periods
    )


def _subset(families: Sequence[Family], kept: Sequence[int]) -> list[Family]:
    """The `kept` families. One whose parent is left out gets the nearest ancestor that is not."""
    place = {-1: -1}
    for number, family in enumerate(families):
        place[number] = kept.index(number) if number in kept else place[family.parent]
    return [replace(families[number], parent=place[families[number].parent]) for number in kept]
