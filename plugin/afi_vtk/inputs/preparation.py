"""From a filter's input to blocks whose vectors are true ones, in the coordinates of their points."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from afi_core.errors import AfiError
from afi_core.runtime import Numbers

from .. import vtk_api as vtk
from ..datasets import leaves
from ..outputs import multiblock
from ..pipeline import ALONE, Ranks, Settings, gather_whole
from ..pipeline import shared_parameters as p
from .arrangement import arrange_components, is_arranged_by_user, misfit_notes, with_axes_in_order
from .blocks import as_data_set, has_volume
from .chart import Chart
from .charting import Charted, earth_in_metres, is_in_metres_by_scaling, scaled_to_metres
from .closing import seam_blocks
from .earth import Clues, exchange_notes, goes_round, on_earth
from .projections import Stereographic
from .selection import Selection, select_arrays
from .space import Space
from .sphere import Sphere
from .units import Units, in_one_unit
from .values import Given, plain_vectors
from .wraps import wrap_notes


@dataclass(frozen=True, eq=False)
class Prepared:
    """`chosen` names the user's own arrays. `holders` are the ranks that `given` is spread over.

    The blocks and `bounds` lie in the `space`.
    """

    given: Given
    chosen: Selection
    holders: Ranks
    periodic: Numbers
    bounds: Numbers | None
    space: Space

    @property
    def blocks_to_sample(self) -> vtk.vtkDataObject | None:
        """The input on the chart, if in longitude and latitude some cells may lie right across the map."""
        if not isinstance(self.space.chart.projection, Stereographic):
            return None
        blocks = self.given.with_input_arrays()
        return multiblock([*blocks, *seam_blocks(blocks)])

    def on_chart(self, charted: Charted) -> Prepared:
        space = Space(self.space.units, charted.chart, True, charted.chart.vertical.stretch > 1)
        return replace(self, given=charted.given, bounds=charted.bounds, space=space)


def prepare(data: vtk.vtkDataObject, settings: Settings, ranks: Ranks, in_metres: bool = False) -> Prepared:
    """Collective. Data that need no change are not copied.

    With `in_metres`, data whose coordinates have known units are moved to a chart in metres and seconds.
    """
    bounds = None if settings[p.USE_INPUT_BOUNDS] else settings[p.BOUNDS]
    derived, periodic = settings[p.FIELD] != p.INPUT_VECTORS, settings[p.PERIODIC]
    in_metres &= not derived  # the units of a derived field are not those of a speed
    # An array can be transposed only where it is whole.
    whole = ranks.size > 1 and settings[p.AXIS_ORDER] != p.AXIS_ORDER.default
    blocks, is_mesh = _blocks(gather_whole(data, ranks) if whole else data, ranks)
    # Readers of finite-volume meshes add point arrays, interpolated too roughly to be differentiated.
    chosen = select_arrays(
        blocks, ranks, settings[p.VECTORS], settings[p.COMPONENTS], settings[p.MASK], is_mesh and derived
    )
    given = Given(with_axes_in_order(blocks, settings[p.AXIS_ORDER]), chosen)
    units = Units.of(data, chosen.names, ranks)
    ready = Prepared(given, chosen, ranks, periodic, bounds, Space(units))
    if chosen.is_analysed:
        space = Space(units, Chart(sphere=Sphere.stored_in(data)))
        return replace(ready, given=arrange_components(given, settings), space=space)
    given = plain_vectors(given, ranks)
    given = in_one_unit(given.with_notes(*wrap_notes(given, chosen.names, ranks)), units)
    clues = Clues.of(units, settings[p.VECTOR_BASIS])
    given = arrange_components(given, settings).with_notes(*clues.units.coordinate_notes())
    ready = replace(ready, given=given, space=Space(clues.units))
    if clues.matter:
        return _on_earth(ready, clues, settings, in_metres)
    ready = replace(ready, given=given.with_notes(*misfit_notes(given, settings, ranks)))
    if in_metres and is_in_metres_by_scaling(clues.units):
        return ready.on_chart(scaled_to_metres(ready.given, clues.units, bounds, ranks))
    return ready


def _on_earth(ready: Prepared, clues: Clues, settings: Settings, in_metres: bool) -> Prepared:
    """Ocean and atmosphere data, or what may be such, gathered on every rank."""
    earth = on_earth(ready.given, clues, settings[p.VECTOR_BASIS], ready.bounds, ready.holders)
    if not earth.metric and settings[p.FIELD] != p.INPUT_VECTORS:
        raise AfiError(
            f"The {settings[p.FIELD]} field needs x, y and z in one unit of length, and these are "
            "not. Set Field to Input Vectors, or if they are, set VectorBasis to Cartesian."
        )
    notes = misfit_notes(earth.in_own_coordinates(), settings, ALONE) if earth.metric else []
    if not (earth.metric or is_arranged_by_user(settings) or clues.settled):
        notes = exchange_notes(earth)
    earth = replace(earth, given=earth.given.with_notes(*notes))
    space = Space(
        clues.units,
        Chart(sphere=earth.sphere),
        unlike_axes=bool(earth.reading.degrees or clues.units.pascals),
    )
    ready = replace(ready, holders=ALONE, bounds=earth.bounds, space=space)
    closes = earth.reading.degrees and goes_round(earth.given)
    if in_metres and (earth.reading.degrees or clues.units.metres[0]):
        ready = ready.on_chart(earth_in_metres(earth, clues.units))
        if isinstance(ready.space.chart.projection, Stereographic):  # on which the longitudes join anyway
            return replace(ready, periodic=(0, 0, ready.periodic[2]))
    else:
        ready = replace(ready, given=earth.in_own_coordinates())
    return replace(ready, periodic=(ready.periodic[0] or closes, *ready.periodic[1:]))


def _blocks(data: vtk.vtkDataObject, ranks: Ranks) -> tuple[list[vtk.vtkDataSet], bool]:
    """This rank's volumes, or if nobody has any, its points; and whether any is an unstructured mesh."""
    blocks = leaves(data)
    volumes = [block for block in blocks if isinstance(block, vtk.vtkDataSet) and has_volume(block)]
    own = [len(blocks), len(volumes), sum(isinstance(block, vtk.vtkUnstructuredGrid) for block in volumes)]
    any_block, any_volume, any_mesh = np.any([m["counts"] for m in ranks.gather_all({"counts": own})], axis=0)
    if not any_block:
        raise AfiError("The input is empty. Check the filter or reader above, and its time step.")
    return (volumes if any_volume else [as_data_set(block) for block in blocks]), bool(any_mesh)
