"""What the names of arrays say about them."""

from __future__ import annotations

import re

_UNIT = r"\s+(?:[mcµuk]?m|px|pix(?:els?)?)"  # as in "X mm", and in "U m/s" once the stroke has gone
_VELOCITY = r".*veloc.*|vel|sv|[uv]x?|u_?(?:mean|avg)"
_MOMENTUM = r"momentum|mom|rho[-_ *]?(?:u|v|vel(?:ocity)?)?"
# Magnetic and electric fields, currents in a plasma, and what is derived from a velocity.
_OTHER_FIELD = (
    r"([bhej]|bb|b[0-9]|b[cf]c?|mag)[ _]?(field|vec|vector|tot|total|mean)?[ _:]?(x?[0-3]|[xyzr]|theta|phi)?"
    r"|.*(magnet|electr|b_?field|current[ _]?density|vort|curl|laplac|barrier).*|omega[ _]?[xyz]?"
)
_MAGNETIC_WORD = r"b(cc|fc)?(x?[0-3]|[xyz])?"
# The first of two horizontal components, the second, and what a vertical one may be called.
_HORIZONTAL = (
    ("u", "v", "w"),
    ("eastward", "northward", "upward"),
    ("east", "north", "up"),
    ("zonal", "meridional", "vertical"),
    ("zo", "me", "ve"),
    ("x", "y", "z"),
)
_OF_THE_EARTH = (
    r"u[oa]|ugos|uwnd|ugrd.*|water_u|vozocrtx|.*(?:east|zonal|wind|current|sea_water).*"  # first components
)


def bare_name(name: str) -> str:
    """An array's name in lower case, without its unit or any space round it."""
    name = re.sub(r"\s*(\(.*\)|\[.*\]|/.*)\s*$", "", name).strip().lower()
    return re.sub(f"{_UNIT}$", "", name)


def is_velocity(stem: str) -> bool:
    """Whether a bare name, or what three of them share, is that of some velocity."""
    return bool(re.fullmatch(_VELOCITY, stem))


def is_other_field(name: str) -> bool:
    """Whether the name of an array, or of a first component, says that it is no velocity."""
    words = re.split(r"[-_ .:]+", bare_name(name))
    magnetic = any(re.fullmatch(_MAGNETIC_WORD, word) for word in words)
    flowing = any(re.fullmatch(r"[uv][xyz]?[0-3]?|vel.*|wind|flow|speed", word) for word in words)
    return bool(re.fullmatch(_OTHER_FIELD, bare_name(name))) or (magnetic and not flowing)


def is_momentum(stem: str) -> bool:
    return bool(re.fullmatch(_MOMENTUM, stem))


def is_density(name: str) -> bool:
    return bare_name(name) in ("density", "rho", "dens")


def is_validity_flag(name: str) -> bool:
    """Whether this is a measuring system's flag, which is positive on good vectors."""
    return bool(re.fullmatch(r"(?:is[-_ ]?)?valid(?:ity)?(?:[-_ ]?flags?)?|chc|typevector", bare_name(name)))


def is_of_the_earth(name: str) -> bool:
    """Whether ocean or atmosphere models give their first component this name."""
    return bool(re.fullmatch(_OF_THE_EARTH, bare_name(name)))


def partners(name: str) -> list[tuple[str, str]]:
    """What the second and the third component may be called, if the bare `name` is a first horizontal one."""
    if name == "vozocrtx":
        return [("vomecrty", "vovecrtz")]
    return [
        (name[: at.start()] + second + name[at.end() :], name[: at.start()] + third + name[at.end() :])
        for first, second, third in _HORIZONTAL
        if first == "u" or is_of_the_earth(name) or "vel" in name
        for at in re.finditer(first, name)
    ]
