"""The names of cached boxes, which later releases must find again."""

import numpy as np

from afi_core import Field, Grid, Solution
from afi_core.barriers import BoxCache, BoxSolver, covering_boxes


def test_a_box_has_the_file_name_that_release_0_1_gave_it(tmp_path):
    grid = Grid.uniform((0, 8) * 3, (9, 9, 9), periodic=(1, 0, 0))
    box = covering_boxes(grid.bounds, grid.periods, grid.spacing, (4, 8, 8), (0.5, 0.5, 0.5))[1]
    solution = Solution("Automatic", 10, True, (), np.zeros(2), True, np.zeros((3, 3)))
    solver = BoxSolver("Published", 7, True, (0, 20, 0))
    BoxCache(str(tmp_path)).get(box, Field(grid, grid.points()), solver, lambda: solution)
    assert [file.name for file in tmp_path.iterdir()] == ["box-c7a982b239d8fee95dcf6c29b712b72e8b3ab9f1.npz"]
