"""How the Automatic method's time grows with the points and with the vortices, at ten times each."""

from __future__ import annotations

import time

import numpy as np
from measure import row

from afi_core import Field, Grid, solve
from afi_core.runtime import Floats


def rings(count: int, points: Floats) -> Floats:
    """Swirling rings in the first `count` of ten places along x, in a faint stream."""
    x = points - np.clip(np.floor(points[..., :1] / 4), 0, count - 1) * [4, 0, 0] - [2, 0, 0]
    r, z = np.hypot(x[..., :1], x[..., 1:2]) + 1e-9, x[..., 2:]
    outward, up = x * [1, 1, 0] / r, np.array([0, 0, 1.0])
    rate = np.maximum(1 - ((r - 1) ** 2 + z * z) / 0.36, 0) / r
    return rate * (-z * outward + 0.4 * np.cross(up, outward) + (r - 1) * up) + [0.004, 0.001, 0.002]


def main() -> None:
    row("Points", "Rings", "Found", "Seconds")
    row(*["---"] * 4)
    for count, refinement in ((1, 1.0), (1, 10 ** (1 / 3)), (10, 1.0)):
        grid = Grid.uniform((0, 40, -2, 2, -1, 1), np.rint(refinement * np.array([500, 50, 25])))
        field = Field(grid, rings(count, grid.points()))
        began = time.perf_counter()
        found = len(solve(field).patches)
        row(f"{grid.size:,}", count, found, time.perf_counter() - began)


if __name__ == "__main__":
    main()
