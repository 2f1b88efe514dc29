"""The part of the flow round a candidate vortex, in a box and with a series that suit its shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..fields import Field, Frame, Grid, dot, norm, unit
from ..runtime import Array
from ..spectral import Basis
from .regions import Components, Region

_MARGIN = 1.3  # of the window round the candidate, in units of 1 / (the candidate's wavenumber)
_REACH = 1.2  # margins beyond which the field is not looked at, and H is free


@dataclass(frozen=True, eq=False)
class Window:
    """`field` is in `frame`, NaN outside the window. The other arrays are (nx, ny, nz) on its grid.

    `profile` is the candidate's. `depth` is 0 on the candidate and 1 or more from the window's edge on.
    `beyond` marks what lies past an open face of the data, and `taken` what belongs to another vortex.
    `share` is the series' part of the order that the shape asks for.
    """

    frame: Frame
    basis: Basis
    field: Field
    profile: Array
    depth: Array
    beyond: Array
    taken: Array
    share: float

    @cached_property
    def directions(self) -> Array:
        return unit(self.field.vectors)

    @cached_property
    def curl(self) -> Array:
        """Of the field, scaled to a mean square of one on the candidate; zero where it is not known."""
        where = np.flatnonzero(self.field.valid)
        slopes = np.nan_to_num(self.slopes(self.field.vectors, where))
        curl = np.zeros(self.field.vectors.shape)
        curl.reshape(-1, 3)[where] = slopes[:, [2, 0, 1], [1, 2, 0]] - slopes[:, [1, 2, 0], [2, 0, 1]]
        return curl / (np.sqrt(np.mean(norm(curl[self.profile > 0]) ** 2)) or 1.0)

    def across_curl(self) -> float:
        """The mean square of `curl` along the normals of the candidate's profile."""
        grid, inside = self.field.grid, self.profile > 0
        clear = inside & ~ndimage.maximum_filter(self.beyond, 9)  # a face cuts the profile off
        inside = clear if clear.any() else inside
        # Damping the high modes smooths the profile's steps away.
        damping = np.exp(-4 * (self.basis.wavenumbers / self.basis.wavenumbers.max()) ** 2)
        gradient = self.basis.gradient(damping * self.basis.project(self.profile, grid), grid)[inside]
        return float((dot(gradient, self.curl[inside]) ** 2).sum() / (gradient**2).sum())

    def slopes(self, vectors: Array, where: Array) -> Array:
        """∂vectors_i / ∂x_j, (n, i, j), at the flat indices `where`; NaN next to missing data."""
        grid, rows = self.field.grid, vectors.reshape(-1, 3)
        index, stride = np.unravel_index(where, grid.shape), grid.size
        result = np.empty((len(where), 3, 3))
        for a, count in enumerate(grid.shape):
            stride //= count
            ahead, behind = (where + ((index[a] + s) % count - index[a]) * stride for s in (1, -1))
            result[..., a] = (rows.take(ahead, axis=0) - rows.take(behind, axis=0)) / (2 * grid.spacing[a])
        return result


def window_round(
    region: Region, field: Field, taken: Sequence[Region], detail: float, order: float, whole: bool = False
) -> Window | None:
    """The window of `region`, less what is `taken`. With `whole` it is all the fluid in the box.

    The series reaches `detail` times the candidate's own wavenumbers, with no more modes than `order` has.
    """
    frame, basis, grid, margins, share = _layout(region, detail, order)
    points = frame.to_outer(grid.points().reshape(-1, 3))
    profile = region.at(points).reshape(grid.shape)
    if not profile.any():
        return None
    labels = Components(profile > 0, grid).labels  # periodic images may reach into the box
    profile *= labels == np.argmax(np.bincount(labels.ravel(), profile.ravel()))
    depth = _depth(profile > 0, grid, margins)
    inside = np.flatnonzero((depth.ravel() < _REACH) | whole)
    points, domain = points.take(inside, axis=0), field.grid
    vectors, beyond = np.full((grid.size, 3), np.nan), np.zeros(grid.size, bool)
    vectors[inside] = field.at(points) @ frame.rotation
    for a in np.flatnonzero(~domain.periodic):
        beyond[inside] |= (points[:, a] < domain.axes[a][0]) | (points[:, a] > domain.axes[a][-1])
    others = np.zeros(grid.shape, bool)
    for other in taken:
        others.ravel()[inside[other.holds(points, np.array(domain.periods))]] = True
    depth[others] = 1.0
    local = Field(grid, vectors.reshape(*grid.shape, 3))
    return Window(frame, basis, local, profile, depth, beyond.reshape(grid.shape), others, share)


def _layout(region: Region, detail: float, order: float) -> tuple[Frame, Basis, Grid, Array, float]:
    """A box along the region's principal axes, its series and grid, the window's margins, and `share`."""
    middle, spread = region.points.mean(axis=0), np.cov(region.points.T)
    periodic = np.array([len(region.wraps) > 0, False, False])
    if periodic[0]:  # a tube that goes round the domain gets a box that is periodic along it
        along = unit(region.wraps[0])
        across = np.eye(3) - np.outer(along, along)
        spread = across @ spread @ across + np.outer(along, along) * spread.trace()
    axes = np.linalg.eigh(spread)[1][:, ::-1].copy()
    if periodic[0]:
        axes[:, 0] = along
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    offsets = axes.T @ (region.points - middle).T
    low, extent = offsets.min(axis=1), np.ptp(offsets, axis=1)
    wavenumbers = np.sqrt(np.maximum(np.diag(axes.T @ region.steepness @ axes), 0))
    wavenumbers = np.maximum(wavenumbers, 2.5 / (extent + region.grid.spacing.min()))
    margins = _MARGIN / wavenumbers
    low, lengths = low - 1.1 * margins, extent + 2.2 * margins
    if periodic[0]:
        lengths[0] = norm(region.wraps[0])
        low[0] = -lengths[0] / 2
    wanted = np.maximum(detail * wavenumbers * lengths / (2 * np.pi), 3)
    share = min(1.0, order / wanted.prod() ** (1 / 3))
    basis = Basis(low, lengths, np.maximum(share * wanted, 2), constant=True)
    # A thin vortex in a large box gets fewer modes than it wants, but must not get fewer points.
    shape = np.ceil(min(4 / share, 7) * np.array(basis.degrees)) + 1
    return Frame(middle, axes), basis, basis.grid(shape, periodic), margins, share


def _depth(inside: Array, grid: Grid, margins: Array) -> Array:
    """The distance from `inside`, in units of `margins`."""
    pad = min(int(_REACH * margins[0] / grid.spacing[0]) + 1, len(inside)) if grid.periodic[0] else 0
    padded = np.pad(~inside, ((pad, pad), (0, 0), (0, 0)), "wrap")
    return ndimage.distance_transform_edt(padded, grid.spacing / margins)[pad : pad + len(inside)]
