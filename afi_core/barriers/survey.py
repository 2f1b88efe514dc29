"""The barriers of many boxes: the work shared among threads, and the results as arrays that can be sent."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from enum import Enum
from typing import Any

import numpy as np

from ..errors import AfiError
from ..fields import Field, Flow, Grid
from ..runtime import Array, Progress, available_memory, subtask, workers
from ..solution import Solution
from ..solve import PUBLISHED
from ..surfaces import Contour, Surface
from .boxes import Box
from .cache import BoxCache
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


class Survey:
    """Runs boxes of `field`, and blends their |H| on the even grid `canvas` into `image`.

    If `field` was sampled from a mesh, `mesh` is that.
    """

    def __init__(
        self,
        field: Field,
        canvas: Grid,
        solver: BoxSolver,
        rules: BarrierRules,
        contour: Contour,
        cache: BoxCache,
        mesh: Flow | None = None,
    ) -> None:
        self._mesh = mesh
        self._field, self._canvas, self._solver, self._rules = field, canvas, solver, rules
        self._contour, self._cache, self._lock = contour, cache, threading.Lock()
        self.image = np.zeros(canvas.shape, np.float32)

    def run(self, boxes: Sequence[Box], starts: dict[bytes, Solution], progress: Progress) -> list[BoxReport]:
        """A report on each box. `starts` holds each box's latest solution, and is brought up to date."""
        done, stop = np.zeros(len(boxes)), threading.Event()

        def one(index: int) -> BoxReport:
            def own_progress(fraction: float) -> None:
                done[index] = max(done[index], fraction)
                if stop.is_set():
                    raise InterruptedError

            try:
                return self._box(boxes[index], starts, own_progress)
            except Exception as error:  # one box must not lose the others
                reason = str(error) if isinstance(error, AfiError) else repr(error)
                return BoxReport(BoxStatus.FAILED, reason=reason)
            finally:
                done[index] = 1.0

        fitting = int(available_memory() / self._solver.memory)
        with workers(min(len(boxes), fitting) or 1) as run:
            try:
                return run(one, range(len(boxes)), lambda: progress(done.mean()))
            finally:
                stop.set()

    def _box(self, box: Box, starts: dict[bytes, Solution], progress: Progress) -> BoxReport:
        began = time.perf_counter()
        field = self._field.within(box.limits, box.periodic)
        if not field.vectors[field.valid].any():
            return BoxReport(BoxStatus.NO_FLUID)
        place, flow = box.limits.tobytes(), self._solver.flow(box, field, self._mesh)
        # The share of a box's time that solving takes: Published meshes every level over the whole box.
        share = (0.4 if self._solver.method == PUBLISHED else 0.85) / (1 + 2 * self._rules.robust)
        solving, judging = subtask(progress, 0.0, share), subtask(progress, share, 0.98)
        solution, known = self._cache.get(
            box,
            field,
            self._solver,
            lambda: self._solver.solve(box, field, flow, starts.get(place), solving),
        )
        starts[place] = solution
        barriers = []
        if solution.converged:  # an unconverged eigenvector draws handsome surfaces that are not there
            barriers = barriers_in(
                box, field, flow, solution, self._solver, self._rules, self._contour, judging
            )
            self._paint(box, field, solution)
        d1, d2 = solution.eigenvalues[:2]
        status = BoxStatus.CACHED if known else BoxStatus.SOLVED
        return BoxReport(status, d1, d2, solution.converged, time.perf_counter() - began, barriers)

    def _paint(self, box: Box, field: Field, solution: Solution) -> None:
        """Blend by the greatest of the faded values, which does not depend on the order of the boxes."""
        index, axes = [], []
        for a, (low, high) in enumerate(box.limits):
            x, period = self._canvas.axes[a], self._canvas.periods[a]
            slack = 1e-6 * self._canvas.spacing[a]
            if period and not box.periodic[a]:
                x = low + (x - low + slack) % period - slack
            index.append(np.flatnonzero((x >= low - slack) & (x <= high + slack)))
            axes.append(np.unique(x[index[-1]], return_inverse=True))
        if min(len(x) for x, _ in axes) < 2:
            return
        grid = Grid(tuple(x for x, _ in axes))
        values = abs(solution.values(grid))
        if not field.valid.all():
            values *= field.on(grid).valid
        if solution.method == PUBLISHED:
            values /= values.max() or 1.0
            for a, x in enumerate(grid.axes):
                values *= box.fade(a, x).reshape([-1 if i == a else 1 for i in range(3)])
        where = np.ix_(*index)
        with self._lock:
            self.image[where] = np.maximum(self.image[where], values[np.ix_(*(back for _, back in axes))])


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
