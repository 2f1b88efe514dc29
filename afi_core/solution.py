"""An approximate first integral that can be evaluated anywhere, saved and loaded."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from .errors import AfiError
from .fields import Frame, Grid, dot, norm
from .runtime import Array, Flags, Floats, Ints, Numbers, load_arrays, save_arrays, workers
from .spectral import Basis

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Patch:
    """One Fourier series, over the box of its basis in its own `frame`.

    Without `support` it is H itself. With it, it is one vortex: the series runs from 0 on the vortex's
    edge to 1 on its core, and counts where it is positive and `support` (flags on `grid`) is set.
    """

    basis: Basis
    coefficients: Floats
    frame: Frame = field(default_factory=Frame)
    periodic: Flags = field(default_factory=lambda: np.zeros(3, bool))
    support: Flags | None = None

    def grid(self, shape: Numbers) -> Grid:
        """An even grid over the box, in the patch's frame."""
        return self.basis.grid(shape, self.periodic)

    def local(self, grid: Grid) -> Grid:
        """`grid` in the patch's frame, which must be aligned with it."""
        return Grid(tuple(axis - offset for axis, offset in zip(grid.axes, self.frame.origin)), grid.periods)

    def covers(self, points: Floats) -> Flags:
        """Whether the vortex may reach `points` (n, 3) of the patch's frame."""
        if self.support is None:
            return np.ones(len(points), bool)
        grid = self.grid(self.support.shape)
        return grid.nearest(self.support, (points - grid.lower).T / grid.spacing[:, None])


@dataclass(frozen=True, eq=False)
class Solution:
    """H, with what the solver found.

    `eigenvalues` are the smallest of C*C / m, ascending. `notes` are warnings for the user. `periods`
    (3, 3) holds the domain's period vectors as rows, zero where there is none.
    """

    method: str
    order: int
    normalized: bool
    patches: tuple[Patch, ...]
    eigenvalues: Floats
    converged: bool
    periods: Floats
    notes: tuple[str, ...] = ()

    def __call__(self, points: Floats) -> Floats:
        """H at `points` (..., 3)."""
        points = np.asarray(points, float)
        if points.shape[-1:] != (3,):
            raise AfiError(f"The points have shape {points.shape}. Give them as (..., 3).")
        return self._at(points.reshape(-1, 3))[0].reshape(points.shape[:-1])

    def sample(self, grid: Grid) -> tuple[Floats, Floats]:
        """H (nx, ny, nz) and its exact gradient (nx, ny, nz, 3) on any grid."""
        if self._is_global and self.patches[0].frame.aligned:
            patch = self.patches[0]
            return self.values(grid), patch.basis.gradient(patch.coefficients, patch.local(grid))
        values, gradient = self._at(grid.points().reshape(-1, 3))
        return values.reshape(grid.shape), gradient.reshape(*grid.shape, 3)

    def values(self, grid: Grid) -> Floats:
        """H alone, (nx, ny, nz)."""
        if self._is_global and self.patches[0].frame.aligned:
            patch = self.patches[0]
            return patch.basis.values(patch.coefficients, patch.local(grid))
        return self(grid.points())

    def placed(self, frame: Frame) -> Solution:
        """The solution, given within `frame`, as seen from outside it."""
        patches = tuple(replace(patch, frame=patch.frame.placed(frame)) for patch in self.patches)
        return replace(self, patches=patches, periods=self.periods @ frame.rotation.T)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file, whole or not at all."""
        save_arrays(path, "solution", FORMAT, self.to_arrays())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Solution:
        """Read a file that `save` wrote."""
        arrays = load_arrays(path, "solution", FORMAT)
        try:
            return cls.from_arrays(arrays)
        except (KeyError, ValueError, IndexError) as error:
            raise AfiError(f"{os.fspath(path)} is incomplete. Save the solution again.") from error

    def to_arrays(self) -> dict[str, Array]:
        """The solution as a few flat arrays, however many patches it has."""
        patches = self.patches
        supports = [np.zeros((0, 0, 0), bool) if p.support is None else p.support for p in patches]
        boxes = [
            np.concatenate(
                [p.basis.lower, p.basis.lengths, p.basis.orders, p.frame.origin, p.frame.rotation.ravel(),
                 p.periodic, support.shape, [p.basis.constant]]
            )
            for p, support in zip(patches, supports)
        ]  # fmt: skip
        return {
            "text": np.array([self.method, *self.notes]),
            "settings": np.array([self.order, self.normalized, self.converged, *self.periods.ravel()], float),
            "eigenvalues": np.asarray(self.eigenvalues, float),
            "boxes": np.ravel(boxes).astype(float),
            "coefficients": np.concatenate([np.zeros(0), *(p.coefficients for p in patches)]),
            "supports": np.packbits(np.concatenate([np.zeros(0, bool), *(s.ravel() for s in supports)])),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Solution:
        patches = []
        coefficients, flags = arrays["coefficients"], np.unpackbits(arrays["supports"]).astype(bool)
        for box in arrays["boxes"].reshape(-1, 28):
            basis, shape = Basis(box[:3], box[3:6], box[6:9], bool(box[27])), box[24:27].astype(int)
            own, coefficients = coefficients[: basis.size].reshape(basis.size), coefficients[basis.size :]
            support, flags = flags[: shape.prod()].reshape(shape), flags[shape.prod() :]
            frame = Frame(box[9:12], box[12:21].reshape(3, 3))
            patches.append(Patch(basis, own, frame, box[21:24] > 0, support if support.size else None))
        method, *notes = map(str, arrays["text"])
        order, normalized, converged, *periods = arrays["settings"]
        return cls(
            method, int(order), bool(normalized), tuple(patches), arrays["eigenvalues"], bool(converged),
            np.reshape(periods, (3, 3)), tuple(notes),
        )  # fmt: skip

    @property
    def _is_global(self) -> bool:
        return len(self.patches) == 1 and self.patches[0].support is None

    def _at(self, points: Floats) -> tuple[Floats, Floats]:
        if self._is_global:
            patch = self.patches[0]
            values, gradient = patch.basis.at(patch.coefficients, patch.frame.to_local(points))
            return values, gradient @ patch.frame.rotation.T
        values, gradient = np.zeros(len(points)), np.zeros((len(points), 3))
        columns = np.ascontiguousarray(points.T)

        def evaluated(patch: Patch) -> list[tuple[Ints, Floats, Floats]]:
            return [
                (at, *patch.basis.at(patch.coefficients, local))
                for at, local in self._covered(patch, columns)
            ]

        with workers(len(points) // 20_000 + 1) as run:
            results = run(evaluated, self.patches)
        for patch, pieces in zip(self.patches, results):
            for index, own, slope in pieces:
                higher = own > values[index]
                values[index[higher]] = own[higher]
                gradient[index[higher]] = slope[higher] @ patch.frame.rotation.T
        return values, gradient

    def _covered(self, patch: Patch, points: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Which of `points` (3, n), or of their periodic images, a patch covers, and those in its frame."""
        half, rotation = patch.basis.lengths / 2, patch.frame.rotation
        offsets = rotation.T @ (points - patch.frame.to_outer(patch.basis.lower + half)[:, None])
        choices = []
        for period in self.periods[norm(self.periods) > 0] @ rotation:
            length2 = dot(period, period)
            offsets -= np.outer(period, np.round(period @ offsets / length2))
            reach = int(abs(period) @ half / length2 + 0.5 - 1e-9)
            choices.append(np.outer(np.arange(-reach, reach + 1), period))
        thinnest, *others = np.argsort(half)
        for shifts in itertools.product(*choices):
            shift = sum(shifts, np.zeros(3))
            low, high = -half * (1 + 1e-9) - shift, half * (1 + 1e-9) - shift
            index = np.flatnonzero(
                (offsets[thinnest] >= low[thinnest]) & (offsets[thinnest] <= high[thinnest])
            )
            for a in others:
                x = offsets[a].take(index)
                index = index[(x >= low[a]) & (x <= high[a])]
            local = offsets.take(index, axis=1).T + (shift + patch.basis.lower + half)
            covered = patch.covers(local)
            yield index[covered], local[covered]
