"""Units as files spell them, through the library Pint."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

from .libraries import library
from .notes import note
from .variables import Variable

SPEED, PRESSURE_RATE = "m s-1", "Pa s-1"
SCALE_HEIGHT = 7400.0  # metres, over which the pressure of the air falls by a factor e


@cache
def conversion_factor(units: str, target: str) -> float | None:
    """How many of `target` make one of `units`. None if there is no such number, or no Pint to find it."""
    if units == target:
        return 1.0
    if not has_dimension(units):
        return None
    try:
        size = (_registry().Quantity(_for_pint(units)) / _registry().Quantity(_for_pint(target))).m_as("")
    except Exception:  # Pint meets text that it cannot parse with exceptions of many kinds
        return None
    return float(f"{size:.15g}") if size > 0 else None


def factor_to(target: str, variable: Variable) -> float:
    """What brings a variable to the units `target`. One that has none is taken to be in those."""
    units = variable.text("units")
    factor = conversion_factor(units, target)
    if factor is None and has_dimension(units):
        note(
            f"The unit {units!r} of {variable.name!r} cannot be converted to {target}, and is taken as that. "
            "If it is not, correct the attribute `units`."
        )
    return factor or 1.0


def has_dimension(units: str) -> bool:
    return units not in ("", "1")


def seconds_in(time_units: str) -> float | None:
    """The seconds in one step of a time such as `hours since 2020-01-01`."""
    return conversion_factor(time_units.partition(" since ")[0].strip(), "seconds")


def is_pressure(units: str) -> bool:
    return units != "m" and conversion_factor(units, "Pa") is not None


@cache
def _registry() -> Any:
    return library("pint").UnitRegistry()


def _for_pint(units: str) -> str:
    """CF writes powers and products as in `m.s-1`, and meteorologists' `mb` is no millibarn."""
    units = re.sub(r"(?<=[^\W\d])(-?\d)", r"**\1", re.sub(r"\.(?!\d)", " ", units))
    return re.sub(r"\bmb\b", "mbar", units)
