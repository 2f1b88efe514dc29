"""The Approximate First Integral filter."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from afi_core.fields import Field, Flow, Frame, Grid
from afi_core.published import COMPLEX, REAL, RIDGE, SOLVERS, Variant, solve_variant
from afi_core.runtime import subtask
from afi_core.solution import Solution
from afi_core.solve import solve
from afi_core.surfaces import arcsin_degrees, grid_errors

from .. import vtk_api as vtk
from ..inputs import Source, observer_for, source_of
from ..outputs import add_arrays, embed, embed_data, fill_image, rejections
from ..pipeline import Filter, Parameter, Settings
from ..pipeline import shared_parameters as p

_DETECT_PERIODIC = replace(p.DETECT_PERIODIC, shown_when=("Method", p.AUTOMATIC))
_SOLVER = Parameter(
    "Solver", "choice", REAL,
    "The formulation, from the paper's appendices. Real Constrained, Complex and SVD find the same H, "
    "SVD far more slowly. Least Squares and Ridge fix the longest waves and fit the others.",
    choices=SOLVERS, group="Method", advanced=True, shown_when=("Method", p.PUBLISHED),
)  # fmt: skip
_COMBINATION: Parameter[tuple[float, ...]] = Parameter(
    "Combination", "float", (),
    "The real and the imaginary weight of each eigenvector in turn: 1, 0, 0, 1 is the first plus i times "
    "the second. With none, the first alone. A complex H is written as H and H_imag.",
    group="Method", advanced=True, shown_when=("Solver", COMPLEX),
)  # fmt: skip
_RIDGE_LAMBDAS: Parameter[tuple[float, ...]] = Parameter(
    "RidgeLambdas", "float", (),
    "The values of λ, in the units of C*C, among which cross-validation chooses the field array "
    "RidgeLambda. With none, the paper's five from 1 to 0.0001.",
    limits=(0, inf), group="Method", advanced=True, shown_when=("Solver", RIDGE),
)  # fmt: skip


class ApproximateFirstIntegral(Filter):
    """Find a function H whose level sets are nearly streamsurfaces of the field.

    The output is an image with the point arrays `H`, `H_abs` (|H|), `InvarianceAngle` (degrees between the
    field and the level set; 90 where either is undefined), `AnalysedField` and `vtkValidPointMask`. Its
    field data hold `Eigenvalues` (the smallest of C*C / m), `MeanError` (the paper's E_m) and `Converged`,
    and `Rejected` if the Automatic method turned candidates down: how many, and why.
    Follow it with the Invariance Error Filter to see the surfaces.
    """

    LABEL = "Approximate First Integral"
    OUTPUTS = (("First Integral", "vtkImageData"),)
    PARAMETERS = (
        *p.SOURCE, _DETECT_PERIODIC, p.RESOLUTION, p.METHOD, p.OBSERVER, p.ORDER, p.NORMALIZE,
        _SOLVER, _COMBINATION, _RIDGE_LAMBDAS,
    )  # fmt: skip

    solution: Solution | None = None  # of the last execution, in world coordinates

    def image_geometry(self, data: vtk.vtkDataObject, settings: Settings) -> tuple[Frame, Grid]:
        source = self._source(data, settings)
        return source.frame, source.image_grid(settings[p.RESOLUTION])

    def compute(self, data: vtk.vtkDataObject, settings: Settings, outputs: tuple[vtk.vtkImageData]) -> None:
        self.solution = None
        source = self._source(data, settings)
        frame, grid = self.image_geometry(data, settings)
        flow = None if settings[p.METHOD] == p.PUBLISHED else source.flow()
        original = flow.data if flow else source.field()
        field = original.on(grid)
        self.progress(0.05)
        variant = self._solve(field, flow, observer_for(source, settings), settings)
        solution = variant.solution
        self.warn(*source.notes, *solution.notes)
        if flow and not np.nan_to_num(field.vectors).any():
            self.warn("All the moving fluid lies between the image's points. To see H_abs, narrow Bounds.")
        self.solution = solution.placed(frame)
        _fill(outputs[0], frame, field, solution)
        embed(outputs[0], self.solution)
        source.finish(outputs[0])
        if not (isinstance(original, Field) and all(map(np.array_equal, original.grid.axes, grid.axes))):
            embed_data(outputs[0], solution, original, frame)
        if variant.ridge_lambda is not None:
            add_arrays(outputs[0].GetFieldData(), {"RidgeLambda": [variant.ridge_lambda]})

    def _source(self, data: vtk.vtkDataObject, settings: Settings) -> Source:
        """The Published method takes the periodic axes as they are given, as the paper does."""
        detect = settings[_DETECT_PERIODIC] and settings[p.METHOD] != p.PUBLISHED
        return source_of(self, data, settings.with_value(_DETECT_PERIODIC, int(detect)))

    def _solve(self, field: Field, flow: Flow | None, observer: str, settings: Settings) -> Variant:
        if settings[p.OBSERVER] == p.TRAVELLING and not (flow and observer == p.TRAVELLING):
            self.warn("The Travelling Observer is not used. It needs a velocity and the Automatic Method.")
        normalize = p.switch(settings[p.NORMALIZE], None)
        order, solver, progress = settings[p.ORDER], settings[_SOLVER], subtask(self.progress, 0.05, 0.95)
        if flow:
            if solver != REAL:
                self.warn(f"The Solver {solver} is not used. Set Method to Published to use it.")
            return Variant(solve(flow, settings[p.METHOD], order, normalize, progress, observer))
        for option, owner in ((_COMBINATION, COMPLEX), (_RIDGE_LAMBDAS, RIDGE)):
            if settings[option] and solver != owner:
                self.warn(f"{option.name} is not used. Set Solver to {owner} to use it.")
        combination, lambdas = settings[_COMBINATION], settings[_RIDGE_LAMBDAS]
        return solve_variant(
            field, solver, order, normalize, combination=combination, lambdas=lambdas, progress=progress
        )


def _fill(image: vtk.vtkImageData, frame: Frame, field: Field, solution: Solution) -> None:
    values, gradient = solution.sample(field.grid)
    if np.iscomplexobj(values):
        gradient = (np.exp(-1j * np.angle(values))[..., None] * gradient).real  # of |H|
    values[~field.valid] = 0.0
    vectors = field.vectors if field.valid.all() else np.nan_to_num(field.vectors)
    sines, mean_error = grid_errors(
        gradient, vectors - solution.velocities(field.grid) if solution.travels else vectors
    )
    arrays = {
        "H": values.real,
        **({"H_imag": values.imag} if np.iscomplexobj(values) else {}),
        "H_abs": abs(values),
        "InvarianceAngle": arcsin_degrees(sines),
        "AnalysedField": vectors,
        "vtkValidPointMask": field.valid,
    }
    fill_image(image, frame, field.grid, arrays)
    image.GetPointData().SetActiveScalars("H_abs")
    image.GetPointData().SetActiveVectors("AnalysedField")
    summary: dict[str, ArrayLike] = {
        "Eigenvalues": solution.eigenvalues,
        "MeanError": [mean_error],
        "Converged": [int(solution.converged)],
        **rejections(solution),
    }
    add_arrays(image.GetFieldData(), summary)
