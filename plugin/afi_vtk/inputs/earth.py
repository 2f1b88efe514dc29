"""Ocean and atmosphere data, whose coordinates are degrees or kilometres across, and metres or pressure up.

This module finds out what their components mean. Streamlines and first integrals do not depend on the
coordinates, so `in_own_coordinates` keeps those, and makes each vector the rate at which they change. For
sizes in metres see `charting.py`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Callable, TypeVar

import numpy as np

from afi_core.errors import AfiError
from afi_core.fields import unit
from afi_core.runtime import Flags, Floats, Numbers

from .. import vtk_api as vtk
from ..datasets import STRUCTURED, node_counts
from ..pipeline import ALONE, Ranks, gather_blocks
from ..pipeline import shared_parameters as p
from ..reading import has_dimension
from .blocks import sample_places
from .names import is_of_the_earth
from .neighbours import differences_of
from .projections import EARTH_RADIUS
from .sphere import REMEDY, Sphere, is_shell, unroll, unrolled_bounds
from .units import Units
from .values import Given

T = TypeVar("T")
_DEGREE = float(np.radians(EARTH_RADIUS))
_CLEARLY = 0.8  # of the divergence of the likelier reading: with less, another is taken
_UNBALANCED = 0.5  # divergence over its horizontal terms. Those of large winds and currents nearly cancel
_FAR_LESS = 0.6  # of the divergence of the components as they are: with less, they seem to be exchanged


@dataclass(frozen=True)
class Clues:
    """The `units`, and whether the data are surely of the Earth.

    `unsure` data may be: they have two components, or come from a NetCDF reader that drops the coordinates'
    units. `settled` vectors are from a reader that has seen their attributes: they point along x, y and z.
    """

    units: Units
    sure: bool
    unsure: bool
    has_vertical: bool
    settled: bool = False

    @classmethod
    def of(cls, units: Units, basis: str) -> Clues:
        names, flat = units.names, len(units.names) == 2
        if basis not in (p.BY_DATA, p.EAST_NORTH, p.ALONG_GRID):
            return cls(replace(units, coordinates=("", "", "")), False, False, not flat)
        speeds = ("",) if units.declared else units.components
        sure = is_of_the_earth(names[0]) or (any(speeds) and (flat or speeds[0] != speeds[-1]))
        sure |= units.has_unknown_aspect
        settled = len(names) == 1 and any(units.coordinates)
        return cls(units, sure or basis != p.BY_DATA, flat or any(speeds), not flat, settled)

    @property
    def matter(self) -> bool:
        metres = self.units.metres
        mixed = bool(metres[0]) and (len(set(metres) - {0.0}) > 1 or bool(self.units.pascals))
        return self.sure or self.unsure or mixed or self.units.in_degrees


@dataclass(frozen=True)
class Reading:
    """`across` is the metres in a unit of x and y; `upward` turns the third component into the rate of z."""

    degrees: bool
    along_grid: bool = False
    across: tuple[float, float] = (1.0, 1.0)
    upward: float = 1.0


@dataclass(frozen=True, eq=False)
class OnEarth:
    """`given` is whole on every rank, and has the components that the `reading` explains.

    It is `metric` if its coordinates are lengths in one unit after all.
    """

    given: Given
    reading: Reading
    metric: bool
    sphere: Sphere | None
    bounds: Numbers | None

    def in_own_coordinates(self) -> Given:
        """The data with vectors in the units of their coordinates."""
        return (
            self.given if self.reading == Reading(False) else _as_rates(self.given, self.reading, self.sphere)
        )


def on_earth(given: Given, clues: Clues, basis: str, bounds: Numbers | None, ranks: Ranks) -> OnEarth:
    """The likeliest reading of the data. Layers on a sphere are unrolled."""
    given, sphere = Given(gather_blocks(given.blocks, ranks), given.selection), None
    if all(map(is_shell, given.blocks)):
        shell = given.blocks[0]
        if len(given.blocks) > 1 or not isinstance(shell, vtk.vtkStructuredGrid):
            raise AfiError(f"The layers on the sphere come in several pieces. {REMEDY}")
        flat, sphere = unroll(shell)
        given = Given([flat], given.selection)
        bounds = None if bounds is None else unrolled_bounds(bounds, shell, flat)

    @cache
    def divergence(reading: Reading) -> float:
        return _divergence(_as_rates(given, reading, sphere), reading.degrees)

    def best_of(ways: list[Reading]) -> Reading:
        # On a curved grid, neither direction of the components is much likelier than the other.
        return _likeliest(
            [_likeliest(_upward_options(way, clues), divergence) for way in ways], divergence, 0.97
        )

    options = _readings(given, clues, basis, sphere)
    reading = _likeliest([best_of(ways) for ways in options], divergence)
    metric = not reading.degrees and (not clues.has_vertical or 1 / reading.across[0] == abs(reading.upward))
    metric &= len(set(clues.units.metres)) == 1 and not clues.units.pascals
    notes = _notes(reading, clues, sum(map(len, options)) > 1 and basis == p.BY_DATA)
    return OnEarth(given.with_notes(*notes), reading, metric, sphere, bounds)


def exchange_notes(earth: OnEarth) -> list[str]:
    """A warning if x and y seem to be exchanged. Winds and currents have little horizontal divergence."""
    level = replace(earth.reading, upward=0.0)
    exchanged = earth.given.convert_vectors(lambda _, vectors: vectors[:, [1, 0, 2]])
    own, other = (
        _divergence(_as_rates(g, level, earth.sphere), level.degrees) for g in (earth.given, exchanged)
    )
    text = (
        "x and y seem to be exchanged: the flow has far less divergence with its first two components the "
        "other way round. If so, set ComponentOrder to 2 1 3."
    )
    return [text] * (own > _UNBALANCED and other < _FAR_LESS * own)


def _as_rates(given: Given, reading: Reading, sphere: Sphere | None) -> Given:
    return given.convert_vectors(partial(_rates, reading, on_cells=given.selection.on_cells, sphere=sphere))


def _likeliest(options: Sequence[T], score: Callable[[T], float], margin: float = _CLEARLY) -> T:
    """The first, unless another has clearly less divergence."""
    if len(options) == 1:
        return options[0]
    best = min(options, key=score)
    return best if score(best) < margin * score(options[0]) - 1e-6 else options[0]


def _readings(given: Given, clues: Clues, basis: str, sphere: Sphere | None) -> list[list[Reading]]:
    """The horizontal readings that the clues allow, a list for each kind of coordinate, likeliest first."""
    boxes = np.array([block.GetBounds() for block in given.blocks])
    # Cells that are centred on a pole reach beyond it.
    fits = abs(boxes[:, :2]).max() <= 720 and abs(boxes[:, 2:4]).max() <= 93
    x, y, _ = clues.units.metres
    if sphere or clues.units.in_degrees or basis == p.EAST_NORTH:
        if not fits:
            raise AfiError("x and y are not longitude and latitude in degrees. Set VectorBasis to Cartesian.")
        kinds = [True]
    else:
        kinds = (
            [False] if has_dimension(clues.units.coordinates[0]) or not fits else [clues.sure, not clues.sure]
        )
    curved = all(isinstance(block, vtk.vtkStructuredGrid) for block in given.blocks)
    ways = {p.EAST_NORTH: [False], p.ALONG_GRID: [curved]}.get(
        basis, [False, True][: 1 + (curved and not clues.settled)]
    )
    across = {True: (_DEGREE, _DEGREE), False: (x, y) if x else (1.0, 1.0)}
    return [[Reading(kind, way, across[kind]) for way in ways] for kind in kinds]


def _upward_options(reading: Reading, clues: Clues) -> list[Reading]:
    """Files seldom say whether z points as the third component does, and some readers drop its unit."""
    known = clues.units.pascals or clues.units.metres[2]
    if not clues.has_vertical:
        factors = [1.0]
    elif known and not clues.units.has_unknown_aspect:
        factors = [1 / known, -1 / known][: 2 - clues.settled]
    elif reading.degrees or clues.sure or reading.across[0] != 1:
        factors = [0.0, *(sign * size for size in (1.0, 1e-2, 1e-3, 1e3) for sign in (1, -1))]
    else:
        factors = [1.0]
    return [replace(reading, upward=factor) for factor in factors]


def _rates(
    reading: Reading, block: vtk.vtkDataSet, vectors: Floats, on_cells: bool, sphere: Sphere | None
) -> Floats:
    """How fast the coordinates change, (n, 3)."""
    places, rates = sample_places(block, on_cells), vectors * np.array([1, 1, reading.upward])
    parallel = np.cos(np.radians(places[:, 1])) if reading.degrees else np.ones(len(places))
    if reading.along_grid:
        lines = grid_lines(block, places, on_cells, reading.degrees)
        rates[:, :2] = np.einsum("ni,nij->nj", rates[:, :2], lines)
    elif sphere and isinstance(block, vtk.vtkStructuredGrid):
        rates[:, :2] = np.einsum("ni,nij->nj", rates[:, :2], sphere.east_and_north(places))
    rates[:, :2] /= reading.across
    rates[:, 0] /= parallel
    return without_poles_and_jumps(block, rates, on_cells) if reading.degrees else rates


def without_poles_and_jumps(block: vtk.vtkDataSet, vectors: Floats, on_cells: bool) -> Floats:
    """NaN where longitude fails as a coordinate: at a pole, and where its numbers start again."""
    places = sample_places(block, on_cells)
    vectors[np.cos(np.radians(places[:, 1])) <= 1e-6] = np.nan
    if isinstance(block, vtk.vtkStructuredGrid):
        vectors[_at_date_line(block, places, on_cells)] = np.nan
    return vectors


def _layers(block: vtk.vtkDataSet, values: Floats, on_cells: bool) -> Floats:
    assert isinstance(block, STRUCTURED)
    return values.reshape(*(node_counts(block) - on_cells)[::-1], *values.shape[1:])


def grid_lines(block: vtk.vtkDataSet, places: Floats, on_cells: bool, degrees: bool) -> Floats:
    """The directions (n, 2, 2) of a grid's first two indices, as rows of east and north, or of x and y."""
    lines, parallel = [], np.cos(np.radians(places[:, 1])) if degrees else 1.0
    for axis in (2, 1):
        x, y = (_layers(block, column, on_cells) for column in places.T[:2])
        x = np.degrees(np.unwrap(np.radians(x), axis=axis)) if degrees else x
        east, north = (np.gradient(values, axis=axis).ravel() for values in (x, y))
        lines.append(unit(np.column_stack([east * parallel, north])))
    return np.stack(lines, axis=1)


def _at_date_line(block: vtk.vtkStructuredGrid, places: Floats, on_cells: bool) -> Flags:
    """The samples next to a jump in longitude. The cells between them lie right across the map."""
    east = _layers(block, places[:, 0], on_cells)
    found = np.zeros(east.shape, bool)
    for axis in (1, 2):
        jumps = abs(np.diff(np.moveaxis(east, axis, 0), axis=0)) > 90
        np.moveaxis(found, axis, 0)[1:] |= jumps
        np.moveaxis(found, axis, 0)[:-1] |= jumps
    return found.ravel()


def _divergence(given: Given, degrees: bool) -> float:
    """Against its horizontal terms; 1 if they do not cancel at all."""
    near = differences_of(given, ALONE)
    widths = np.cos(np.radians(near.places[..., 1:2])) if degrees else 1.0
    terms = near.stretching(near.values * widths)
    sizes = abs(terms[:, :2]).sum(axis=1)
    return float(abs(terms.sum(axis=1)).sum() / sizes.sum()) if sizes.any() else 1.0


def goes_round(given: Given) -> bool:
    """Whether the longitudes of a rectilinear grid go right round."""
    if any(isinstance(block, vtk.vtkPointSet) for block in given.blocks):
        return False
    east = np.unique(np.concatenate([sample_places(b, given.selection.on_cells)[:, 0] for b in given.blocks]))
    return len(east) > 2 and bool(-0.1 < (360 - np.ptp(east)) / np.diff(east).mean() < 1.1)


def _notes(reading: Reading, clues: Clues, guessed: bool) -> list[str]:
    notes = []
    if guessed and (reading.degrees or reading.along_grid):
        places = "x and y are taken as longitude and latitude, and the" if reading.degrees else "The"
        parts = "along the grid's lines" if reading.along_grid else "eastward and northward"
        notes.append(f"{places} components are taken as {parts}. If they are not, set VectorBasis.")
    if clues.has_vertical and not reading.upward:
        notes.append(
            "The unit of z is not known, and none makes the vertical velocity fit. It is taken as zero. "
            "If x, y and z are lengths in one unit, set VectorBasis to Cartesian."
        )
    elif clues.has_vertical and (
        reading.upward < 0 or not (clues.units.coordinates[2] or reading == Reading(False))
    ):
        notes.append(
            f"The vertical velocity is multiplied by {reading.upward:g}, which fits the divergence best."
        )
    return notes
