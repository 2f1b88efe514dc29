"""Where the vortices are: the Automatic method's first step.

The functions whose level sets cross the field least are the lowest eigenvectors of A against |∇H|². Each
spreads over several vortices and oscillates within them, and which comes first is an accident. The sum of
their squares, each weighted by how well it does, has none of these faults: it has a hill on every vortex.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..fields import Field, Frame, Grid, norm, unit
from ..runtime import Array, Progress, subtask
from ..spectral import Assembly, Basis, Operator, along_axes, factorize
from .regions import Components, Region

_FUNCTIONS = 200  # eigenvectors in the sum
_SWEEPS = 3  # of inverse iteration; the weights vanish on the vectors that this leaves rough
_WORST = np.sin(np.radians(15)) ** 2  # functions that cross the field more than this have no weight
_DIFFUSION = 3e-4  # sin² 1°: beyond that, smoothness counts for more than accuracy
_SMOOTH = 0.05  # of the highest wavenumber: stands in for that of the constant mode
_ABSORPTION = 0.1
_SKIN = 0.5  # wavelengths of solid, or past an open face, in which H may fall to zero
_PROMINENCE = 0.4  # a hill is its own if it stands alone down to this share of its height
_DEPTH = 2e-3  # hills lower than this share of the highest wait for the next search


@dataclass(frozen=True, eq=False)
class Search:
    """The hills, highest first, and the two smallest eigenvalues in the units of C*C / m."""

    regions: list[Region]
    eigenvalues: Array
    density: Array

    def summits(self, region: Region) -> list[Region]:
        """The lesser hills that make up one of the `regions`, if it has several."""
        parts = _hills(self.density * (region.profile > 0), region.grid, _PROMINENCE**0.5, _PROMINENCE**0.5)
        return parts if len(parts) > 1 else []


def search(field: Field, order: int, normalize: bool, taken: Sequence[Region], progress: Progress) -> Search:
    """Look through the field, apart from the `taken` regions, with about as many modes as `order` has."""
    basis, grid, wave = _layout(field.grid, order)
    vectors = field.on(grid).vectors
    fluid = np.isfinite(vectors[..., 0])
    if not fluid.any():
        return Search([], np.zeros(2), fluid)
    absorption, barred = np.zeros(grid.shape), np.zeros(grid.shape, bool)
    if not fluid.all():
        # The field is continued into the skin, so that flow through a face or a mask's edge is absorbed
        # and flow along a wall is not, and H has no place to hide.
        depth, nearest = ndimage.distance_transform_edt(~fluid, grid.spacing / wave, return_indices=True)
        vectors, absorption = vectors[tuple(nearest)], np.minimum(depth / _SKIN, 1) ** 4
        barred = thick(~fluid)
    absorption[_straight(vectors, grid)] = 1.0
    points = grid.points().reshape(-1, 3) if taken else None
    for region in taken:
        inside = region.holds(points, np.array(grid.periods)).reshape(grid.shape)
        absorption[inside], barred[inside] = 1.0, True
    basis = Basis(basis.lower, basis.lengths, basis.orders, constant=bool(absorption.any()))
    sampled = Field(grid, unit(vectors) if normalize else vectors)
    operator = Operator(sampled, basis, _ABSORPTION * absorption if basis.constant else None, _DIFFUSION)
    density, eigenvalues = _density(operator, grid, progress)
    density[barred] = 0.0
    return Search(_hills(density, grid, _PROMINENCE, _DEPTH), eigenvalues, density)


def thick(solid: Array) -> Array:
    """The solid without its parts that are only a few points thin, such as a wire or a hole on an axis."""
    if not solid.any():
        return solid
    core = ndimage.binary_erosion(solid, iterations=2, border_value=1)
    return ndimage.binary_dilation(core, np.ones((3, 3, 3)), iterations=2) & solid


def _straight(vectors: Array, grid: Grid) -> Array:
    """Where the flow turns by less than a quarter across the box. Its streamtubes would crowd the search."""
    directions = unit(vectors)
    squares = sum(
        norm(np.roll(directions, 1, a) - directions) ** 2 / step**2 for a, step in enumerate(grid.spacing)
    )
    return ndimage.maximum_filter(squares, 5, mode=grid.edge_modes) < (np.pi / 2 / norm(grid.lengths)) ** 2


def _layout(data: Grid, order: int) -> tuple[Basis, Grid, float]:
    """A series of equal wavelengths along all axes, a grid for it, and that wavelength."""
    wave = float(data.lengths.prod() ** (1 / 3)) / order
    skin = np.where(data.periodic, 0.0, _SKIN * wave)
    lengths = data.lengths + 2 * skin
    resolved = lengths / data.spacing / 2
    orders = np.maximum(np.minimum(order * lengths / lengths.prod() ** (1 / 3), resolved), 2)
    orders *= min(1.0, 1.1 * order / orders.prod() ** (1 / 3)) ** 1.5  # a thin slab is not to cost more
    basis = Basis(data.lower - skin, lengths, np.maximum(orders, 2))
    return basis, basis.grid(4 * np.array(basis.degrees) + 2, data.periodic), wave


def _density(operator: Operator, grid: Grid, progress: Progress) -> tuple[Array, Array]:
    basis = operator.basis
    factor = factorize(Assembly(operator), progress=subtask(progress, 0.2, 0.7))
    norms = np.hypot(basis.wavenumbers / basis.wavenumbers.max(), _SMOOTH).astype(np.float32)
    count = min(_FUNCTIONS, basis.size // 3)
    images = np.random.default_rng(0).standard_normal((count, basis.size)).astype(np.float32)
    for _ in range(_SWEEPS):
        sizes, turn = np.linalg.eigh((images @ images.T).astype(float))
        vectors = (turn / np.sqrt(np.maximum(sizes, 1e-7 * sizes[-1]))).T.astype(np.float32) @ images
        images = factor.solve(vectors * norms) * norms
    merits, turn = np.linalg.eigh((vectors @ images.T).astype(float))  # 1 / eigenvalue, ascending
    weights = merits - max(merits[0], 1 / _WORST)
    functions = (turn / np.maximum(merits, 1e-12)).T.astype(np.float32) @ images / norms
    progress(0.9)
    axes = [basis.axis(a, grid.axes[a])[0].astype(np.float32) for a in range(3)]
    density = np.zeros(grid.shape, np.float32)
    for function, weight in zip(functions[weights > 0], weights[weights > 0]):
        density += np.float32(weight) * along_axes(axes, basis.cube(function)) ** 2
    best = np.linalg.qr(functions[-8:].T.astype(float))[0].T.copy()
    return density, np.linalg.eigvalsh(best @ operator.apply(best).T)[:2] * operator.scale


def _hills(density: Array, grid: Grid, prominence: float, depth: float) -> list[Region]:
    """Lower a threshold, and take each part above it when its peak has just come to stand out."""
    regions, top, roots = [], float(density.max()), np.sqrt(density)
    peak, seen = top, np.inf
    while peak > depth * top:
        peak *= prominence**0.25
        parts = Components(density > prominence * peak, grid)
        new = np.zeros(parts.labels.max() + 1, bool)
        new[parts.labels[density > peak]] = True
        new[parts.labels[density > seen]] = False
        seen = peak
        regions += [
            parts.region(int(k), roots - np.sqrt(prominence * peak), Frame()) for k in np.flatnonzero(new)
        ]
    return [region for region in regions if len(region.points) >= 8]
