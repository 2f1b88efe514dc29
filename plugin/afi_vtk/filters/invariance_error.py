"""The Invariance Error Filter."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from afi_core.errors import AfiError
from afi_core.fields import Field
from afi_core.runtime import Floats, in_parallel, subtask
from afi_core.solution import Solution
from afi_core.solve import solve
from afi_core.streamlines import streamline_evidence
from afi_core.surfaces import (
    ORDER_STEP,
    LevelSets,
    Surface,
    chosen_members,
    finer_grid,
    keep_topology,
    margin_corners,
    nested_families,
    patch_level_sets,
    without_scraps,
)

from .. import vtk_api as vtk
from ..inputs import Source, source_of
from ..outputs import contour, embedded, fill_surfaces
from ..pipeline import Filter, Parameter, Settings
from ..pipeline import shared_parameters as p

SCALARS = Parameter(
    "Scalars", "scalars", "",
    "The array whose level surfaces are scored. With none chosen, H_abs or the active scalars.",
    group="Input",
)  # fmt: skip
ISOVALUES: Parameter[tuple[float, ...]] = Parameter(
    "Isovalues", "float", (), "Levels to use in place of the even ones.", group="Surfaces", advanced=True
)
_PERIODIC = replace(
    p.PERIODIC, help=p.PERIODIC.help + " Approximate First Integral hands on its own setting.", advanced=True
)
_INPUT = (p.VECTORS, SCALARS, p.COMPONENTS, p.MASK, replace(p.FIELD, advanced=True), p.SMOOTHING, _PERIODIC)
_LEVELS = (p.NUMBER_OF_ISOVALUES, ISOVALUES, p.BOUNDARY_MARGIN)


@dataclass
class _Scored:
    """Every level surface, in one list for each function, and what has been learnt of them so far."""

    groups: list[list[Surface]]
    evidence: dict[Surface, Floats] = field(default_factory=dict)
    robust: dict[Surface, int] = field(default_factory=dict)


class InvarianceErrorFilter(Filter):
    """Keep the level surfaces of a scalar that are nearly tangent to a vector field.

    It takes the output of Approximate First Integral, or any scalar with any vector, such as Q with the
    velocity. Each connected surface carries the cell arrays `SurfaceId`, `FamilyId`, `IsoValue`,
    `MeanAngle`, `Area`, `Volume` and `ConvexityDeficiency` (the last two are NaN unless it is closed), and
    on request `Drift`, `Retention` and `Robust`. The point arrays are `InvarianceAngle` and `Normals`.
    """

    LABEL = "Invariance Error Filter"
    OUTPUTS = (("Surfaces", "vtkPolyData"),)
    PARAMETERS = (*_INPUT, _LEVELS[0], p.MAX_ANGLE, p.MEMBERS, *_LEVELS[1:], p.EVIDENCE, p.ROBUST)

    def compute(self, data: vtk.vtkDataObject, settings: Settings, outputs: tuple[vtk.vtkPolyData]) -> None:
        key = (data.GetMTime(), settings.key(_INPUT))
        source, name, solution = self.cached("input", key, lambda: self._open(data, settings))
        vectors = source.field()
        scored = self.cached(
            "surfaces",
            (key, settings.key(_LEVELS)),
            lambda: self._score(source, name, solution, settings),
        )
        periods = np.array(vectors.grid.periods)
        shown = [
            chosen_members(family, settings[p.MEMBERS])
            for group in scored.groups
            for family in nested_families([s for s in group if s.angle <= settings[p.MAX_ANGLE]], periods)
        ]
        surfaces = [surface for family in shown for surface in family]
        labels = {"FamilyId": np.repeat(np.arange(len(shown), dtype=np.int32), list(map(len, shown)))}
        if p.switch(settings[p.EVIDENCE], solution is not None and solution.method == p.AUTOMATIC):
            new = [surface for surface in surfaces if surface not in scored.evidence]
            scored.evidence.update(
                zip(new, streamline_evidence(new, vectors, subtask(self.progress, 0.6, 0.8)))
            )
            labels["Drift"], labels["Retention"] = np.reshape(
                [scored.evidence[s] for s in surfaces], (-1, 2)
            ).T
        if settings[p.ROBUST]:
            higher = self.cached("higher", key, lambda: self._solve_higher(solution, vectors))
            new = [surface for surface in surfaces if surface not in scored.robust]
            scored.robust.update(zip(new, keep_topology(new, higher, vectors, vectors.grid, contour)))
            labels["Robust"] = np.array([scored.robust[surface] for surface in surfaces], np.uint8)
        if not surfaces:
            self.warn(_why_empty(scored, settings[p.MAX_ANGLE]))
        fill_surfaces(outputs[0], source.frame, surfaces, labels)

    def _open(self, data: vtk.vtkDataObject, settings: Settings) -> tuple[Source, str, Solution | None]:
        """The source, the scalar's name, and the solution in the source's frame if the scalar is its |H|."""
        name, solution = settings[SCALARS] or _obvious_scalars(data), embedded(data)
        if solution is not None:
            x, y, z = np.maximum(settings[p.PERIODIC], solution.periods.any(axis=1)).tolist()
            settings = settings.replaced(p.PERIODIC, (x, y, z))
        source = source_of(self, data, settings)
        if solution is None or name != "H_abs":
            return source, name, None
        solution = solution.placed(source.frame.inverse)
        return source, name, solution if _describes(solution, source, name) else None

    def _score(self, source: Source, name: str, solution: Solution | None, settings: Settings) -> _Scored:
        vectors, count = source.field(), settings[p.NUMBER_OF_ISOVALUES]
        margin = settings[p.BOUNDARY_MARGIN]
        clear_of = margin_corners(vectors.grid, margin) if margin else None
        if solution is not None:
            functions = [
                patch_level_sets(patch, vectors, contour, vectors.grid, clear_of)
                for patch in solution.patches
            ]
        else:
            values = source.scalars(name)
            known = np.isfinite(values) & vectors.valid
            if not known.any():
                raise AfiError(
                    f"The array {name!r} has no values where there are vectors. Choose other Scalars."
                )
            if not known.all():
                values = np.where(known, values, np.nan)
                vectors = Field(vectors.grid, np.where(known[..., None], vectors.vectors, np.nan))
            functions = [LevelSets(vectors.grid, values, vectors, contour, clear_of=clear_of)]
        levels = sorted(set(settings[ISOVALUES] or (functions[0].levels(count) if functions else ())))
        levels = [level for level in levels if level > 0 or solution is None]
        jobs = [(function, level) for function in functions for level in levels]
        found = iter(in_parallel(lambda job: job[0](job[1]), jobs, subtask(self.progress, 0.0, 0.6)))
        groups = [[surface for _ in levels for surface in next(found)] for _ in functions]
        return _Scored(
            list(map(without_scraps, groups)) if solution and solution.method == p.AUTOMATIC else groups
        )

    def _solve_higher(self, solution: Solution | None, vectors: Field) -> Solution:
        if solution is None:
            raise AfiError(
                "Robust needs H_abs as Approximate First Integral made it, in order to solve again. "
                "Turn Robust off, or connect that filter directly."
            )
        order = solution.order + ORDER_STEP
        finer = vectors.on(finer_grid(vectors.grid, order))
        return solve(finer, solution.method, order, solution.normalized, subtask(self.progress, 0.8, 0.95))


def _obvious_scalars(data: vtk.vtkDataObject) -> str:
    while isinstance(data, vtk.vtkCompositeDataSet):
        blocks = data.NewIterator()
        blocks.InitTraversal()
        data = blocks.GetCurrentDataObject() or vtk.vtkPolyData()
    for attributes in [data.GetPointData(), data.GetCellData()] if isinstance(data, vtk.vtkDataSet) else []:
        for array in (attributes.GetArray("H_abs"), attributes.GetScalars()):
            if array is not None and array.GetNumberOfComponents() == 1 and array.GetName():
                return array.GetName()
    raise AfiError(
        "The input has no H_abs and no active scalars. Apply Approximate First Integral first, "
        "or choose Scalars."
    )


def _describes(solution: Solution, source: Source, name: str) -> bool:
    """Whether the array still holds the solution's |H|: a filter in between may have changed it."""
    grid, values = source.field().grid, source.scalars(name)
    known = np.flatnonzero(source.field().valid.ravel() & (np.nan_to_num(values).ravel() != 0))
    if not len(known):
        return not solution.patches
    index = np.unravel_index(known[np.linspace(0, len(known) - 1, 64).astype(int)], grid.shape)
    points = np.stack([axis[i] for axis, i in zip(grid.axes, index)], axis=1)
    return bool(
        np.allclose(abs(solution(points)), values[index], rtol=0, atol=1e-4 * abs(values[index]).max())
    )


def _why_empty(scored: _Scored, limit: float) -> str:
    angles = [surface.angle for group in scored.groups for surface in group]
    if angles:
        return (
            f"No surface passes: the best has a mean angle of {min(angles):.2f}°, and MaxAngle is {limit:g}°."
        )
    if not scored.groups:
        return "No closed vortex was found in the field, so there are no surfaces."
    return "There are no surfaces at these levels. Check Isovalues, or lower BoundaryMargin."
