"""What the progress bar is told."""

import numpy as np
import pytest

from afi_core.barriers import BarrierRules, BoxSolver, covering_boxes
from afi_core.barriers.one_box import barriers_in
from afi_core.fields import Field, Flow, Grid
from afi_core.flows import hill
from afi_core.runtime import silent
from afi_vtk import AnalyticFlow, BarrierExtraction, VortexCriteria
from afi_vtk.outputs import contour


def texts_of(algorithm):
    texts = []
    algorithm.AddObserver("ProgressEvent", lambda caller, _: texts.append(caller.GetProgressText()))
    algorithm.apply(AnalyticFlow(Flow="Hill", Resolution=(12, 12, 12)).apply())
    return list(dict.fromkeys(texts))


def test_the_bar_names_the_filter_and_its_steps():
    assert texts_of(VortexCriteria()) == ["Vortex Criteria"]
    texts = texts_of(BarrierExtraction(Field="Input Vectors", Method="Published", Order=3))
    assert all(text.startswith("Barrier Extraction") for text in texts)
    assert (texts[1], texts[-1]) == ("Barrier Extraction: sampling", "Barrier Extraction: merging")


@pytest.mark.parametrize("robust", [False, True])
def test_the_bar_moves_while_a_box_is_meshed(robust):
    grid = Grid.uniform((-2, 2) * 3, (16, 16, 16))
    field = Field(grid, hill(grid.points()))
    (box,) = covering_boxes(np.array((-2.0, 2.0) * 3), np.zeros(3), grid.spacing, (4,) * 3, (0.5,) * 3, (1,))
    solver, rules = (
        BoxSolver("Published", 3, True, (0, 0, 0)),
        BarrierRules(20, 0, 9, 0.1, 90, "All", False, robust),
    )
    solution, reports = solver.solve(box, field, Flow(field), None, silent), []
    barriers_in(box, field, Flow(field), solution, solver, rules, contour, reports.append)
    assert len(set(reports)) >= 20
    assert reports == sorted(reports) and reports[-1] <= 1
    assert robust or np.diff([0, *reports, 1]).max() < 0.06
