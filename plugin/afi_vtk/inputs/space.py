"""The space in which a source's field is given, and what its numbers mean."""

from __future__ import annotations

from dataclasses import dataclass, field

from .chart import Chart
from .units import Units


@dataclass(frozen=True, eq=False)
class Space:
    """The `units` are the input's own. Its `chart` is `in_metres` only if that was asked, and is possible.

    It has `unlike_axes` if z is not to the scale of x and y, as for the layers of an ocean.
    """

    units: Units
    chart: Chart = field(default_factory=Chart)
    in_metres: bool = False
    unlike_axes: bool = False

    @property
    def unit_names(self) -> dict[str, str]:
        """Of the sizes and speeds on a chart in metres, and of the input's places; else nothing."""
        units = self.units
        if not self.in_metres:
            return {}
        across = units.coordinates[:2] if units.coordinates[0] else ("degrees_east", "degrees_north")
        places = ("unknown",) * 3 if self.chart.sphere else (*across, units.coordinates[2] or "unknown")
        return {
            "LengthUnit": "m" if units.metres[2] or units.pascals else "m, but z as given",
            "SpeedUnit": "m/s" if units.speed else units.components[0] or "unknown",
            "CentreUnits": ", ".join(places),
        }

    @property
    def time_scale(self) -> float | None:
        """What turns the input's times into those of its vectors; None if that is not known."""
        if not self.units.time or self.units.seconds == 1:
            return 1.0
        return self.units.seconds if self.in_metres else None
