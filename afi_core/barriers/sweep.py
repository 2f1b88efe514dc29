"""The barriers of many boxes: the work shared among cores, and the results as arrays that can be sent."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from ..errors import AfiError
from ..fields import Field, Flow, Grid
from ..parallel import map_unordered, shared_zeros
from ..runtime import Array, Ints, MemoryShortage, Progress, subtask
from ..solution import Solution
from ..solve import PUBLISHED
from ..surfaces import Contour, Surface
from .boxes import Box
from .cache import BoxCache, Entry
from .one_box import Barrier, BarrierRules, BoxSolver, barriers_in


class BoxStatus(Enum):
    """How a box ended. The values are the words in the table of boxes."""

    SOLVED = "solved"
    CACHED = "cached"
    NO_FLUID = "no fluid"
    FAILED = "failed"


@dataclass(frozen=True, eq=False)
class BoxReport:
    """How one box went. `reason` says why, if it failed."""

    status: BoxStatus
    d1: float = np.nan
    d2: float = np.nan
    converged: bool = False
    seconds: float = 0.0
    barriers: Sequence[Barrier] = ()
    reason: str = ""

    @property
    def status_text(self) -> str:
        return f"{self.status.value}: {self.reason}" if self.status is BoxStatus.FAILED else self.status.value


class _Tile(NamedTuple):
    """A box's faded |H|, at the output grid's `nodes` along each axis."""

    nodes: Sequence[Ints]
    values: Array


class _Outcome(NamedTuple):
    report: BoxReport
    entry: Entry | None = None
    tile: _Tile | None = None


class BoxSweep:
    """Runs boxes of `field`, and blends their |H| on the even grid `output_grid` into `image`.

    If `field` was sampled from a mesh, `mesh` is that.
    """

    def __init__(
        self,
        field: Field,
        output_grid: Grid,
        solver: BoxSolver,
        rules: BarrierRules,
        contour: Contour,
        cache: BoxCache,
        mesh: Flow | None = None,
    ) -> None:
        self._mesh = mesh
        self._field, self._output_grid, self._solver, self._rules = field, output_grid, solver, rules
        self._contour, self._cache = contour, cache
        self.image = np.zeros(output_grid.shape, np.float32)

    def run(self, boxes: Sequence[Box], starts: dict[bytes, Solution], progress: Progress) -> list[BoxReport]:
        """A report on each box. `starts` holds each box's latest solution, and is brought up to date."""
        reports = {}
        for index, (report, entry, tile) in self._outcomes(boxes, starts, progress):
            reports[index] = report
            if entry:
                self._cache.keep(entry)
                starts[boxes[index].limits.tobytes()] = entry.solution
            if tile:  # the greatest value does not depend on the order of the boxes
                where = np.ix_(*tile.nodes)
                self.image[where] = np.maximum(self.image[where], tile.values)
        return [reports[index] for index in range(len(boxes))]

    def _outcomes(
        self, boxes: Sequence[Box], starts: Mapping[bytes, Solution], progress: Progress
    ) -> Iterator[tuple[int, _Outcome]]:
        """Yield the index and the outcome of each box, as they come."""
        done, stop, here = shared_zeros(len(boxes)), threading.Event(), len(boxes) == 1

        def tick(_: float) -> None:
            try:
                progress(done.mean())
            except BaseException:
                stop.set()
                raise

        def one(index: int) -> _Outcome:
            def own_progress(fraction: float) -> None:
                done[index] = max(done[index], fraction)
                if here:
                    tick(fraction)
                if stop.is_set():
                    raise InterruptedError

            try:
                return self._box(boxes[index], starts.get(boxes[index].limits.tobytes()), own_progress)
            except Exception as error:  # one box must not lose the others
                if stop.is_set() or _may_fit_alone(error):
                    raise
                return _Outcome(_failure_report(error))
            finally:
                done[index] = 1.0

        if here:  # a single box runs in this thread, so that it can share out its own work among forks
            outcome = one(0)
            tick(1.0)
            return iter([(0, outcome)])
        return map_unordered(one, range(len(boxes)), tick, self._solver.memory)

    def _box(self, box: Box, start: Solution | None, progress: Progress) -> _Outcome:
        began = time.perf_counter()
        field = self._field.within(box.limits, box.periodic)
        if not field.vectors[field.valid].any():
            return _Outcome(BoxReport(BoxStatus.NO_FLUID))
        flow = self._solver.flow(box, field, self._mesh)
        # The share of a box's time that solving takes: Published meshes every level over the whole box.
        share = (0.4 if self._solver.method == PUBLISHED else 0.85) / (1 + 2 * self._rules.robust)
        solving, judging = subtask(progress, 0.0, share), subtask(progress, share, 0.98)
        entry = self._cache.entry(
            box, field, self._solver, lambda: self._solver.solve(box, field, flow, start, solving)
        )
        solution, barriers, tile = entry.solution, [], None
        if solution.converged:  # an unconverged eigenvector draws handsome surfaces that are not there
            try:
                barriers = barriers_in(
                    box, field, flow, solution, self._solver, self._rules, self._contour, judging
                )
                tile = self._tile(box, field, solution)
            except Exception as error:  # other settings for the surfaces may do, and need not solve again
                if _may_fit_alone(error):
                    raise
                return _Outcome(_failure_report(error), entry)
        d1, d2 = solution.eigenvalues[:2]
        status = BoxStatus.CACHED if entry.known else BoxStatus.SOLVED
        report = BoxReport(status, d1, d2, solution.converged, time.perf_counter() - began, barriers)
        return _Outcome(report, entry, tile)

    def _tile(self, box: Box, field: Field, solution: Solution) -> _Tile | None:
        index, axes = [], []
        for a, (low, high) in enumerate(box.limits):
            x, period = self._output_grid.axes[a], self._output_grid.periods[a]
            slack = 1e-6 * self._output_grid.spacing[a]
            if period and not box.periodic[a]:
                x = low + (x - low + slack) % period - slack
            index.append(np.flatnonzero((x >= low - slack) & (x <= high + slack)))
            axes.append(np.unique(x[index[-1]], return_inverse=True))
        if min(len(x) for x, _ in axes) < 2:
            return None
        grid = Grid(tuple(x for x, _ in axes))
        values = abs(solution.values(grid))
        if not field.valid.all():
            values *= field.on(grid).valid
        if solution.method == PUBLISHED:
            values /= values.max() or 1.0
            for a, x in enumerate(grid.axes):
                values *= box.fade(a, x).reshape([-1 if i == a else 1 for i in range(3)])
        return _Tile(index, values[np.ix_(*(back for _, back in axes))].astype(np.float32))


def _may_fit_alone(error: Exception) -> bool:
    """Whether a box lacked the memory that other boxes had been given. The pool then runs it again alone."""
    return isinstance(error, MemoryShortage) and error.in_share


def _failure_report(error: Exception) -> BoxReport:
    return BoxReport(BoxStatus.FAILED, reason=str(error) if isinstance(error, AfiError) else repr(error))


def reports_to_arrays(reports: Sequence[BoxReport]) -> dict[str, Array]:
    """Flat, named arrays from which `reports_from_arrays` makes the same reports."""
    arrays: dict[str, Array] = {}
    arrays["status"] = np.array([(report.status.value, report.reason) for report in reports], str)
    arrays["rows"] = np.array([(r.d1, r.d2, r.converged, r.seconds, len(r.barriers)) for r in reports], float)
    for number, barrier in enumerate(barrier for report in reports for barrier in report.barriers):
        arrays[f"{number}"] = np.array([str(len(barrier.shown)), *barrier.measures])
        arrays.update({f"{number} {name}": values for name, values in barrier.measures.items()})
        for place, surface in enumerate([barrier.outermost, *barrier.shown]):
            if place != 1 or surface is not barrier.outermost:
                arrays.update(
                    {f"{number} {place} {f.name}": getattr(surface, f.name) for f in fields(Surface)}
                )
    return arrays


def reports_from_arrays(arrays: Mapping[str, Array]) -> list[BoxReport]:
    def surface(number: int, place: int) -> Surface:
        values: list[Any] = [arrays[f"{number} {place} {f.name}"][()] for f in fields(Surface)]
        return Surface(*values)

    def barrier(number: int) -> Barrier:
        count, *names = map(str, arrays[f"{number}"])
        outermost = surface(number, 0)
        shown = [
            surface(number, i) if f"{number} {i} area" in arrays else outermost
            for i in range(1, int(count) + 1)
        ]
        return Barrier(outermost, shown, {name: arrays[f"{number} {name}"] for name in names})

    reports, first = [], 0
    for (status, reason), (d1, d2, converged, seconds, count) in zip(arrays["status"], arrays["rows"]):
        barriers = [barrier(first + i) for i in range(int(count))]
        reports.append(BoxReport(BoxStatus(status), d1, d2, bool(converged), seconds, barriers, str(reason)))
        first += int(count)
    return reports
