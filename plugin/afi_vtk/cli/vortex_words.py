"""The table of Find Vortices in plain words."""

from __future__ import annotations

import math
from collections.abc import Sequence

from afi_core.vortices import MAX_COUNTED_TURNS, Kind

from .summary import Row

_KINDS = {
    Kind.HOLDS: "holds its fluid",
    Kind.LEAKS: "a recirculation region that leaks, such as a breakdown bubble",
    Kind.PASSES: "the flow passes through it",
    Kind.TUBE: "a vortex tube",
}
_MOST_ROWS = 40


def vortex_words(rows: Sequence[Row]) -> list[str]:
    """A headline, and a few lines for each of the first rows."""
    lines = [f"Found {len(rows) or 'no'} {'vortices' if len(rows) > 1 else 'vortex'}."]
    for row in rows[:_MOST_ROWS]:
        inside = f", inside vortex {row['ParentId']}" if row["ParentId"] >= 0 else ""
        lines += [
            f"Vortex {row['FamilyId']} at {_place(row)}{inside}: {_KINDS[Kind(row['Kind'])]}.",
            f"  {_sizes(row)}. {_motion(row)}",
            f"  {_tangency(row)}",
        ]
    if rows and "LengthUnit" in rows[0]:
        lines.append(
            "Units of places: {CentreUnits}. Of sizes: {LengthUnit}. Of speeds: {SpeedUnit}.".format(
                **rows[0]
            )
        )
    more = len(rows) - _MOST_ROWS
    return lines + [f"There are {more} more. --save-table and --json list them all."] * (more > 0)


def _sizes(row: Row) -> str:
    """With their units, where those are plain."""
    metres, seconds = row.get("LengthUnit") == "m", row.get("SpeedUnit") == "m/s"
    sizes = [
        ("Radius", row["Radius"], " m" * metres),
        ("core length", row["Length"], " m" * metres),
        ("volume", row["Volume"], " m³" * metres),
        ("circulation", row["Circulation"], " m²/s" * (metres and seconds)),
    ]
    return ", ".join(f"{name} {size:.3g}{unit}" for name, size, unit in sizes if size is not None)


def _motion(row: Row) -> str:
    velocity = _vector(row, "Velocity")
    speed = math.hypot(*velocity)
    text = _format_vector(velocity, speed) + " m/s" * (row.get("SpeedUnit") == "m/s")
    if row["Kind"] == Kind.TUBE:
        return f"The fluid on its core moves at {text}."
    if row["VelocityKnown"]:
        return f"It travels at {text}." if speed else "It is at rest."
    frame = f"a frame that moves at {text}" if speed else "the frame of the data"
    return f"Its speed is not known. It was fitted in {frame}."


def _place(row: Row) -> str:
    centre = _vector(row, "Centre")
    if row.get("CentreUnits", "m, m, m") == "m, m, m":
        return _format_vector(centre, row["Radius"])
    return "(" + ", ".join(f"{round(x, 5) + 0.0:.5g}" for x in centre) + ")"  # the radius has other units


def _tangency(row: Row) -> str:
    if row["Kind"] == Kind.TUBE:
        return f"Vortex lines cross its surface at {row['MeanAngle']:.1f}°."
    turns = f"{row['Turns']:.2g} times" + " or more" * (row["Turns"] >= MAX_COUNTED_TURNS)
    kept = "" if row["Retention"] is None else f" {row['Retention']:.0%} of those inside stay."
    return f"Streamlines go round {turns}, and cross its surface at {row['RoundAngle']:.1f}°.{kept}"


def _vector(row: Row, name: str) -> list[float]:
    return [row[name + axis] for axis in "XYZ"]


def _format_vector(vector: Sequence[float], scale: float) -> str:
    """To about a hundredth of `scale`."""
    digits = 2 - math.floor(math.log10(scale or 1))
    return "(" + ", ".join(f"{round(x, digits) + 0.0:.12g}" for x in vector) + ")"
