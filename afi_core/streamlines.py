"""Steps along the streamlines x' = velocity(x), for many points at once."""

from __future__ import annotations

from typing import Callable

from .grid import Array

Velocity = Callable[[Array], Array]  # points (n, 3) to vectors (n, 3), NaN where there is no data


def advance(velocity: Velocity, points: Array, step: Array) -> Array:
    """One classical Runge–Kutta step from `points` (n, 3); `step` is a number or (n, 1). NaN stays NaN."""
    a = velocity(points)
    b = velocity(points + step / 2 * a)
    c = velocity(points + step / 2 * b)
    d = velocity(points + step * c)
    return points + step / 6 * (a + 2 * (b + c) + d)
