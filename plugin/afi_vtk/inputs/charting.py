"""The choice of a chart for an input, and the input on that chart."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from afi_core.errors import AfiError
from afi_core.runtime import Flags, Floats, Numbers

from .. import vtk_api as vtk
from ..datasets import STRUCTURED, node_counts
from ..pipeline import ALONE, Ranks
from .blocks import points_of, sample_places
from .chart import Chart
from .earth import OnEarth, Reading, grid_lines, without_poles_and_jumps
from .neighbours import differences_of
from .projections import Mercator, Plane, Projection, Stereographic, Vertical, near_meridian
from .region import bounding_box, corners
from .units import Units
from .values import Given

_HIGH_LATITUDE = 70.0  # degrees, beyond which the scale of Mercator's map changes much across one eddy
_AT_POLE = 87.0  # degrees. A grid that ends beyond this has its last row at the pole, or next to it
_MAX_REACH = 100.0  # degrees from the centre of a stereographic map, where it magnifies 2.4 times
_FLAT_CELLS = 20.0  # times as wide as high. Such a grid is of a model of thin layers, and not of eddies in 3D
_NO_POLES = (
    "The data cover too much of the Earth for one map, so an eddy round a pole is not found{}. "
    "To find one, set Bounds to a polar cap."
)


@dataclass(frozen=True, eq=False)
class Charted:
    """`given` and `bounds` lie on the `chart`."""

    given: Given
    chart: Chart
    bounds: Numbers | None


def is_in_metres_by_scaling(units: Units) -> bool:
    """Whether x, y and z have one unit of length, which is the metre or can be matched with the speed's."""
    x, y, z = units.metres
    return x == y == z != 0 and (x == 1 or units.speed is not None)


def scaled_to_metres(given: Given, units: Units, bounds: Numbers | None, ranks: Ranks) -> Charted:
    """Collective, for data that are `is_in_metres_by_scaling`. Each rank keeps its own blocks."""
    metres, speed = units.metres[0], units.speed or 1.0
    chart = _stretched(Chart(Plane((metres, metres)), Vertical(metres)), given, ranks)
    factors = speed * np.array([1, 1, chart.vertical.stretch])
    given = given if (factors == 1).all() else given.convert_vectors(lambda _, vectors: vectors * factors)
    moved = Given(list(map(chart.moved_block, given.blocks)), given.selection)
    return Charted(moved, chart, None if bounds is None else _bounds_on(chart, bounds, moved))


def earth_in_metres(earth: OnEarth, units: Units) -> Charted:
    """For data whose x and y are degrees or known lengths. A z in no known unit stays as it is."""
    given, bounds, reading = earth.given, earth.bounds, earth.reading
    projection: Projection = Plane(reading.across)
    if reading.degrees:
        given, projection = _projected_part(given, bounds)
    chart = Chart(projection, Vertical(units.metres[2] or 1.0, units.pascals), earth.sphere)
    chart = _stretched(chart, given, ALONE)
    on_cells = given.selection.on_cells
    if isinstance(projection, Mercator):
        given = given.convert_vectors(partial(without_poles_and_jumps, on_cells=on_cells))

    def convert(block: vtk.vtkDataSet, vectors: Floats) -> Floats:
        places = sample_places(block, on_cells)
        field = _field(chart, block, places, vectors * (units.speed or 1.0), reading, on_cells)
        if bounds is not None and isinstance(projection, Stereographic):
            field[~_within(chart.to_data(places), bounds)] = np.nan
        return field.astype(vectors.dtype)

    moved = Given(list(map(chart.moved_block, given.blocks)), given.selection).convert_vectors(convert)
    return Charted(moved, chart, None if bounds is None else _bounds_on(chart, bounds, moved))


def _stretched(chart: Chart, given: Given, ranks: Ranks) -> Chart:
    """The chart, on which a thin layer is made as deep as it is wide.

    An eddy may be a thousand times as wide as it is deep. In true proportions the least tilt would lay its
    core flat, and a section across that core would be no section of the eddy.
    """
    places = differences_of(given, ranks).places
    steps = np.diff(chart.from_data(places.reshape(-1, 3)).reshape(places.shape), axis=2)[:, :, 0]
    widths, heights = np.hypot(steps[..., 0], steps[..., 1]).max(axis=1), abs(steps[..., 2]).max(axis=1)
    if not (len(steps) and np.median(widths) > _FLAT_CELLS * np.median(heights) > 0):
        return chart
    columns = [given.selection.columns(block) for block in given.blocks]
    own = np.reshape([chart.moved_block(block).GetBounds() for block in given.blocks], (-1, 3, 2))
    rises = any(np.nan_to_num(parts[2]).any() for parts in columns if parts)
    messages = ranks.gather_all({"boxes": own, "rises": rises})
    boxes = np.concatenate([message["boxes"] for message in messages])
    sides = boxes[..., 1].max(axis=0) - boxes[..., 0].min(axis=0)
    # A power of two stays the same from one time step to the next, though the sea's surface moves.
    stretch = 2.0 ** max(round(np.log2(sides[:2].min() / sides[2])), 0)
    level = not any(message["rises"] for message in messages)
    return replace(chart, vertical=replace(chart.vertical, stretch=stretch), level=level)


def _field(
    chart: Chart,
    block: vtk.vtkDataSet,
    places: Floats,
    vectors: Floats,
    reading: Reading,
    on_cells: bool,
) -> Floats:
    vectors = vectors * np.array([1, 1, reading.upward])
    if reading.along_grid:
        lines = grid_lines(block, places, on_cells, degrees=False)
        steps = np.pad(np.einsum("ni,nij->nj", vectors[:, :2], lines), ((0, 0), (0, 1)))
        vectors[:, :2] = (chart.true_steps(places, steps) * chart.magnification(places)[:, None])[:, :2]
    elif sphere := chart.sphere:
        vectors[:, :2] = np.einsum("ni,nij->nj", vectors[:, :2], sphere.east_and_north(chart.to_data(places)))
    return chart.field_of(places, vectors)


def _projected_part(given: Given, bounds: Numbers | None) -> tuple[Given, Projection]:
    """The blocks that are needed, and their map.

    Mercator's keeps a tensor grid as it is. A curved grid, or one near a pole, gets a stereographic one.
    """
    grids = [block for block in given.blocks if isinstance(block, STRUCTURED)]
    curved = any(isinstance(block, vtk.vtkStructuredGrid) for block in grids)
    parts = [own for grid in grids if (own := _columns_within(grid, bounds)) is not None]
    if parts and len(grids) == len(given.blocks):
        x, y, _ = np.concatenate([_top_layer(block) for block in parts]).T
        projection, reach = Stereographic.round(x, y)
        if curved or abs(y.min() + y.max()) / 2 > _HIGH_LATITUDE or abs(y).max() > _AT_POLE:
            if reach <= _MAX_REACH:
                return Given(parts, given.selection), projection
            given = given.with_notes(_NO_POLES.format(", nor one on the edge of the grid" * curved))
    boxes = np.array([block.GetBounds() for block in given.blocks])
    ends = np.array([boxes[:, 2].min(), boxes[:, 3].max()])
    middle = np.mean(ends if bounds is None else np.clip(np.array(bounds)[2:4], *ends))
    return given, Mercator(float(np.clip(middle, -89, 89)))


def _top_layer(grid: vtk.vtkDataSet) -> Floats:
    assert isinstance(grid, STRUCTURED)
    extent = grid.GetExtent()
    return points_of(_subgrid(grid, [*extent[:4], extent[4], extent[4]]))


def _columns_within(grid: vtk.vtkDataSet, bounds: Numbers | None) -> vtk.vtkDataSet | None:
    """The rows and columns of a grid that reach into the `bounds`; None if there are none."""
    if bounds is None:
        return grid
    assert isinstance(grid, STRUCTURED)
    found = np.argwhere(_within(_top_layer(grid), bounds).reshape(node_counts(grid)[1::-1]))[:, ::-1]
    if not len(found):
        return None
    extent = np.reshape(grid.GetExtent(), (3, 2))
    extent[:2] = extent[:2, :1] + np.column_stack([found.min(axis=0), found.max(axis=0)])
    return _subgrid(grid, extent.ravel().tolist())


def _subgrid(grid: vtk.vtkDataSet, extent: list[int]) -> vtk.vtkDataSet:
    part = grid.NewInstance()
    part.ShallowCopy(grid)
    part.Crop(extent)
    return part


def _within(points: Floats, bounds: Numbers) -> Flags:
    """Whether longitudes and latitudes lie in the `bounds`, whose longitudes may differ by 360°."""
    (west, east), (south, north), _ = np.reshape(bounds, (3, 2)) + np.array([-1e-6, 1e-6])
    x, y = near_meridian(points[:, 0], (west + east) / 2), points[:, 1]
    return (x >= west) & (x <= east) & (y >= south) & (y <= north)


def _bounds_on(chart: Chart, bounds: Numbers, moved: Given) -> Floats:
    box = np.reshape(np.array(bounds, float), (3, 2))
    if not (box[:, 0] < box[:, 1]).all():
        return box.ravel()  # which is refused later, in the user's own numbers
    box = bounding_box(chart.from_data(corners(box)))
    if isinstance(chart.projection, Stereographic):  # the grid has been cut to them
        box[:2] = bounding_box(np.concatenate([points_of(block) for block in moved.blocks]))[:2]
        if not np.ptp(box, axis=1).all():
            raise AfiError("Bounds holds no cell of the data. Enlarge the box, or turn UseInputBounds on.")
    return box.ravel()
