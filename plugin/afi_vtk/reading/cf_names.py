"""What the CF conventions, and the habits of models that ignore them, call the axes and the velocity."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .units import is_pressure
from .variables import Variable

_UNITS = {
    "X": r"degrees?[_ ]?e(ast)?",
    "Y": r"degrees?[_ ]?n(orth)?",
    "T": r".+ since .+",
}
_STANDARD_NAMES = {
    "X": r"(grid_)?longitude|projection_x_coordinate",
    "Y": r"(grid_)?latitude|projection_y_coordinate",
    "Z": r"depth|height|altitude|air_pressure|sea_water_pressure|model_level_number"
    r"|(ocean|atmosphere)_\w+_coordinate\w*",
    "T": r"time",
}
# A letter or a word may follow, as in the xu, depthw and eta_rho of staggered grids.
_TAIL = r"([a-z]|p1|coord?)?(_.*)?"
_NAMES = {
    "X": rf"(n|grid_?|nav_|r|x|coord_?)?(x|lon|longitude|xi|west_east){_TAIL}|([tuv]|geo)long?(_.*)?",
    "Y": rf"(n|grid_?|nav_|r|x|coord_?)?(y|lat|latitude|south_north){_TAIL}|([tuv]|geo)lat(_.*)?"
    r"|eta_(rho|u|v|psi)",
    "Z": rf"(n|grid_?|nav_|coord_?)?(z|depth|[ip]?lev|level|height|altitude|bottom_top){_TAIL}"
    r"|pressure(_level)?|isobaric\w*|s_(rho|w)",
    "T": r"n?t|(\w+_)?times?(\d*|_\w+)|(cardiac_?)?phases?",
}
# The horizontal components, and then what may go with them upwards
_VELOCITIES = (
    ("eastward_wind", "northward_wind", "upward_air_velocity"),
    ("x_wind", "y_wind", "upward_air_velocity"),
    ("grid_eastward_wind", "grid_northward_wind", "upward_air_velocity"),
    ("eastward_sea_water_velocity", "northward_sea_water_velocity", "upward_sea_water_velocity"),
    ("sea_water_x_velocity", "sea_water_y_velocity", "upward_sea_water_velocity"),
    ("x_sea_water_velocity", "y_sea_water_velocity", "upward_sea_water_velocity"),
)
OMEGA = "lagrangian_tendency_of_air_pressure"


def role_of(name: str, coordinate: Variable | None = None) -> str:
    """X, Y, Z or T, from a coordinate's attributes or else from its name; nothing if neither tells."""
    if coordinate:
        for attribute, patterns in (("units", _UNITS), ("standard_name", _STANDARD_NAMES)):
            if role := _match_role(coordinate.text(attribute), patterns):
                return role
        if (axis := coordinate.text("axis").upper()) in _NAMES:
            return axis
        if coordinate.text("positive").lower() in ("up", "down"):
            return "Z"
    return _match_role(name, _NAMES)


def _match_role(text: str, patterns: dict[str, str]) -> str:
    return next((role for role, pattern in patterns.items() if re.fullmatch(pattern, text, re.I)), "")


def units_of(coordinate: Variable, role: str) -> str:
    """A coordinate's units. Those of a longitude or a latitude are spelled in one way, and may be implied."""
    units = coordinate.text("units")
    names = f"{coordinate.name} {coordinate.text('standard_name')}".lower()
    angular = re.fullmatch(r"(deg(rees?)?)?", units.lower()) and re.search(r"lon|lat", names)
    if role in "XY" and (angular or _match_role(units, _UNITS) == role):
        return "degrees_east" if role == "X" else "degrees_north"
    return units


def points_down(coordinate: Variable) -> bool:
    """Whether a vertical coordinate grows downwards."""
    names = f"{coordinate.name} {coordinate.text('standard_name')}".lower()
    positive = coordinate.text("positive").lower()
    return positive == "down" if positive else "depth" in names or is_pressure(coordinate.text("units"))


def pair_of(name: str) -> str:
    """What the names of a longitude and its latitude share: `u` for ULON and ULAT, `_rho` for lon_rho."""
    stem, found = re.subn(r"lon(gitude|g)?|lat(itude)?", "", name.lower(), count=1)
    return stem if found else re.sub("[xy]", "", stem, count=1)


def standard_velocity(variables: Sequence[Variable]) -> list[Variable]:
    """The two or three components that standard names identify; nothing if several variables share one."""
    for names in _VELOCITIES:
        x, y, z = ([v for v in variables if v.text("standard_name") == name] for name in names)
        if len(x) == len(y) == 1:
            return x + y + z[: len(z) == 1]
    return []
