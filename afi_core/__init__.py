"""Approximate first integrals of 3D vector fields, with NumPy and SciPy only.

Arrays on a grid are indexed ``[ix, iy, iz]``; components come last, as in ``(nx, ny, nz, 3)``.
NaN marks a point without data (solid, masked or outside).

>>> import numpy as np
>>> from afi_core import Field, Grid, flows, solve
>>> grid = Grid.uniform([0, 2 * np.pi] * 3, (40, 40, 40), periodic=(1, 1, 1))
>>> solution = solve(Field(grid, flows.abc(grid.points())), "Published", order=8)
>>> print(np.round(solution.eigenvalues * grid.size, 6))
[0.127901 0.264976]
"""

from . import flows
from .errors import AfiError
from .fields import Field, Grid
from .runtime import forward_old_paths
from .solution import Solution
from .solve import solve

__all__ = ["AfiError", "Field", "Grid", "Solution", "flows", "solve"]

forward_old_paths(__name__)
