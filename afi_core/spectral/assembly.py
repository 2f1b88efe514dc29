"""The entries of an operator's matrix, for the direct solver.

They come as panels: the rows of one x function each, from the first column that it couples to, up to the
end of its diagonal block.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..fields import Field, Grid
from ..runtime import Floats, blas_threads, matmul, workers
from .basis import waves
from .operator import Operator


@dataclass(frozen=True, eq=False)
class Assembly:
    """The matrix of `operator`, whose x wavenumbers couple only if they differ by `reach` or less."""

    operator: Operator
    reach: float = np.inf

    @classmethod
    @blas_threads(1)
    def near(cls, operator: Operator) -> Assembly:
        """The cheapest matrix that is close enough to the operator's to precondition it.

        A field of a few waves along x gives a band matrix, once the repeated end plane is left out. That
        plane changes the form by less than a factor two, and the iteration makes up for it.
        """
        field, basis = operator.field, operator.basis
        x = field.grid.axes[0]
        count = len(x) - int(np.isclose(x[-1] - x[0], basis.lengths[0], rtol=1e-9, atol=0))
        even = np.allclose(np.diff(x), basis.lengths[0] / count, rtol=1e-6, atol=0)
        if operator.absorption is not None or not even or not field.valid.all():
            return cls(operator)
        limit = min(basis.degrees[0] // 4, (count - 1) // 2 - basis.degrees[0])
        lines = field.vectors[:count].reshape(count, -1)
        shares = matmul(waves(2 * np.pi * np.arange(count) / count, max(limit, 0))[0].T, lines)
        left = 1 - np.cumsum((shares**2).sum(axis=1))[::2] / (count * np.vdot(lines, lines))
        if limit < 0 or left[-1] > 1e-11:
            return cls(operator)
        trimmed = Field(Grid((x[:count], *field.grid.axes[1:])), field.vectors[:count])
        banded = copy.copy(operator) if count == len(x) else Operator(trimmed, basis)
        banded.added = operator.added
        return cls(banded, 2 * int(np.argmax(left <= 1e-11)))

    @property
    def entries(self) -> float:
        """How many numbers the panels hold."""
        rows, widths = self._shapes()
        return float(rows @ widths)

    @property
    def cost(self) -> float:
        """Floating-point operations to fill and factor, about."""
        rows, widths = self._shapes()
        return float(rows @ (widths * (widths + 3000)))

    def panels(self, dtype: DTypeLike = float) -> list[Floats]:
        filler = _Filler(self.operator, dtype)
        with workers(None if self.operator.size > 2000 else 1) as run:
            return run(lambda span: filler.panel(*span), self._spans()[::-1])[::-1]

    def dense(self) -> Floats:
        """The whole matrix, (n, n)."""
        matrix, end = np.zeros((self.operator.size,) * 2), 0
        for panel in self.panels():
            end += len(panel)
            rows, columns = slice(end - len(panel), end), slice(end - panel.shape[1], end)
            matrix[rows, columns], matrix[columns, rows] = panel, panel.T
        return matrix

    def _spans(self) -> list[tuple[int, int]]:
        """Each panel's first coupled x function, and its own."""
        functions = np.flatnonzero(self.operator.basis.kept.any(axis=(1, 2)))
        return [(int(max(2 * ((a + 1) // 2 - self.reach) - 1, 0)), int(a)) for a in functions]

    def _shapes(self) -> Floats:
        counts = self.operator.basis.kept.sum(axis=(1, 2))
        return np.array([(counts[a], counts[first : a + 1].sum()) for first, a in self._spans()], float).T


class _Filler:
    """Sums over the nodes, one axis at a time."""

    def __init__(self, operator: Operator, dtype: DTypeLike) -> None:
        self.kept, self.added, self.dtype = operator.basis.kept, operator.added, dtype
        self.x, self.y, z = (axis.astype(dtype) for axis in operator.axes)
        self.terms = [(row, column, values.astype(dtype)) for row, column, values in operator.terms()]
        # [c, (row differentiated?, column differentiated?, node), c']
        self.z_pairs = np.einsum("rgc,sgd->crsgd", z, z).reshape(z.shape[2], -1, z.shape[2])

    def panel(self, first: int, a: int) -> Floats:
        coupled = self.kept[first : a + 1]
        lines = np.asarray(coupled.any(axis=2))  # the (a', b') that have modes
        columns = np.flatnonzero(coupled[lines])
        groups = self._summed_over_x(first, a)
        panel = np.empty((int(self.kept[a].sum()), len(columns)), self.dtype)
        weights = np.empty((*lines.shape, 4, self.z_pairs.shape[1] // 4), self.dtype)
        start = 0
        for b in np.flatnonzero(lines[-1]):
            for kind, (row_y, column_y, part) in enumerate(groups):
                matmul(row_y[b] * column_y, part, out=weights[:, :, kind])
            c = np.flatnonzero(self.kept[a, b])
            block = matmul(weights[lines].reshape(-1, self.z_pairs.shape[1]), self.z_pairs[c[0] : c[-1] + 1])
            block.reshape(len(c), -1).take(columns, axis=1, out=panel[start : start + len(c)], mode="clip")
            start += len(c)
        own = np.arange(-len(panel), 0)
        panel[own, own] += self.added[int(self.kept[: a + 1].sum()) + own]
        return panel

    def _summed_over_x(self, first: int, a: int) -> list[tuple[Floats, Floats, Floats]]:
        """For each way to differentiate along z: the y functions of row and column, and their weights."""
        summed: dict[tuple[int, ...], Floats] = {}
        for row, column, values in self.terms:
            pairs = self.x[row[0]][:, a] * self.x[column[0]][:, first : a + 1].T
            part = matmul(pairs, values.reshape(len(values), -1)).reshape(len(pairs), *values.shape[1:])
            key = (row[2], column[2], row[1], column[1])
            summed[key] = summed.get(key, 0) + part
        return [
            (
                np.concatenate([self.y[key[2]] for key in keys]).T,
                np.concatenate([self.y[key[3]] for key in keys]).T,
                np.concatenate([summed[key] for key in keys], axis=1),
            )
            for keys in ([key for key in summed if key[:2] == kind] for kind in np.ndindex(2, 2))
        ]
