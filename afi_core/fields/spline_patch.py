"""One vortex's H, as it is kept: a B-spline over the vortex alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..runtime import Array, Flags, Floats, Ints
from .bsplines import Knots
from .grid import Frame

_PIECE = 1 << 15  # points at a time
_HEADER = 32  # numbers that describe a patch in `patches_to_arrays`


@dataclass(frozen=True, eq=False)
class SplinePatch:
    """The spline with these `coefficients` counts in the cells flagged `support`.

    H is a rising function of it: 0 at the first of the `levels`, 1 at the last, and in even steps between.
    `turns` is how often streamlines go round at each level. `parent` is the place in the solution of the
    patch that encloses this one, or −1. The streamlines are those seen from a frame of this `velocity`.
    `velocity_known` says that the vortex was shown to travel so. It is not saved.
    """

    knots: Knots
    coefficients: Floats
    support: Flags
    levels: Floats
    turns: Floats
    parent: int = -1
    velocity: Floats = field(default_factory=lambda: np.zeros(3))
    velocity_known: bool = False

    @property
    def box(self) -> Floats:
        """The lowest and the highest corner (2, 3) of the support."""
        points = self.knots.points(np.argwhere(self.support))
        half = abs(self.knots.cell).sum(axis=1) / 2
        return np.array([points.min(axis=0) - half, points.max(axis=0) + half])

    def placed(self, frame: Frame) -> SplinePatch:
        return replace(self, knots=self.knots.placed(frame), velocity=frame.rotation @ self.velocity + 0.0)

    def turns_at(self, height: float) -> float:
        """`turns` where H has this value."""
        return float(np.interp(height, np.linspace(0, 1, len(self.turns)), self.turns))

    def pieces(self, points: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Which of `points` (n, 3) lie in the vortex, H there, and its gradient; a part at a time."""
        heights, inverse = np.linspace(0, 1, len(self.levels)), np.linalg.inv(self.knots.cell)
        rates = np.append(np.diff(heights) / np.diff(self.levels), 0.0)
        for start in range(0, len(points), _PIECE):
            index = self.knots.index(points[start : start + _PIECE])
            covered = np.flatnonzero(self.support.take(self.knots.numbers(index)))
            values, slopes = self.knots.evaluate(self.coefficients, index[covered])
            inside = values > self.levels[0]
            values, slopes = values[inside], slopes[inside]
            rate = rates[np.searchsorted(self.levels, values) - 1, None]
            yield start + covered[inside], np.interp(values, self.levels, heights), rate * slopes @ inverse


def patches_to_arrays(patches: Sequence[SplinePatch]) -> dict[str, Array]:
    """Return the patches as a few flat arrays, however many there are."""
    headers = [
        [*k.origin, *k.cell.ravel(), *k.shape, *k.wraps, *k.middle, *k.periods.flat, len(p.levels), p.parent]
        for p in patches
        for k in [p.knots]
    ]  # fmt: skip
    return {
        "spline_headers": np.ravel(headers).astype(float),
        "spline_velocities": np.ravel([p.velocity for p in patches]).astype(float),
        "spline_levels": np.concatenate([np.zeros(0), *(np.append(p.levels, p.turns) for p in patches)]),
        "spline_coefficients": np.concatenate(
            [np.zeros(0, np.float32), *(p.coefficients.ravel() for p in patches)]
        ),
        "spline_supports": np.packbits(
            np.concatenate([np.zeros(0, bool), *(p.support.ravel() for p in patches)])
        ),
    }


def patches_from_arrays(arrays: Mapping[str, Array]) -> Iterator[SplinePatch]:
    """Rebuild the patches of `patches_to_arrays`. Arrays that do not fit together raise `ValueError`."""
    levels, coefficients = arrays["spline_levels"], arrays["spline_coefficients"]
    flags = np.unpackbits(arrays["spline_supports"]).astype(bool)
    headers = arrays["spline_headers"].reshape(-1, _HEADER)
    velocities = arrays.get("spline_velocities", np.zeros(3 * len(headers))).reshape(len(headers), 3)
    if not all(np.isfinite(numbers).all() for numbers in (headers, coefficients, velocities)):
        raise ValueError("a number is not finite")
    for row, velocity in zip(headers, velocities):
        shape, count = tuple(map(int, row[12:15])), int(row[30])
        knots = Knots(
            row[:3], row[3:12].reshape(3, 3), shape, row[15:18] > 0, row[18:21], row[21:30].reshape(3, 3)
        )
        size = int(np.prod(shape))
        heights, turns = levels[: 2 * count].reshape(2, count)
        patch = SplinePatch(
            knots,
            coefficients[:size].reshape(shape),
            flags[:size].reshape(shape),
            heights,
            turns,
            int(row[31]),
            velocity,
        )
        rises = count > 1 and (np.diff(heights) > 0).all()
        solid = np.linalg.matrix_rank(knots.cell) == 3 and patch.support.any()
        if not (rises and solid and -1 <= patch.parent < len(headers)):
            raise ValueError("a patch is no vortex")
        yield patch
        levels, coefficients, flags = levels[2 * count :], coefficients[size:], flags[size:]
    if len(levels) or len(coefficients):
        raise ValueError("numbers are left over")
