"""The units of an input's coordinates, vectors and time, as its field data give them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afi_core.runtime import Floats

from .. import vtk_api as vtk
from ..pipeline import Ranks
from ..reading import PRESSURE_RATE, SCALE_HEIGHT, SPEED, conversion_factor, has_dimension, seconds_in
from .blocks import sample_places
from .names import is_other_field
from .record import texts_in
from .values import Given

_DECIBAR = 1e4  # pascals. Only oceanographers use it, and in the sea it is a metre's depth to within 1 %


@dataclass(frozen=True)
class Units:
    """The texts for the three `coordinates`, for each of the arrays `names`, and for `time`; "" if unknown.

    The data are `declared` if they have CoordinateUnits, which ParaView's NetCDF reader does not give.
    """

    names: tuple[str, ...]
    coordinates: tuple[str, ...]
    components: tuple[str, ...]
    time: str
    declared: bool

    @classmethod
    def of(cls, data: vtk.vtkDataObject, names: Sequence[str], ranks: Ranks) -> Units:
        """Collective."""
        fields = ["CoordinateUnits", "time_units", *(f"{name}_units" for name in names)]
        messages = ranks.gather_all({str(n): np.array(texts_in(data, f), str) for n, f in enumerate(fields)})
        places, *others = (max((m[str(n)].tolist() for m in messages), key=len) for n in range(len(fields)))
        time, *components = (texts[0].strip() if texts else "" for texts in others)
        coordinates = tuple(text.strip() for text in places) if len(places) == 3 else ("", "", "")
        return cls(tuple(names), coordinates, tuple(components), time, len(places) == 3)

    @property
    def in_degrees(self) -> bool:
        return self.coordinates[0].lower().startswith("degree")

    @property
    def metres(self) -> tuple[float, ...]:
        """In one unit of x, y and z; 0 for one that is no length."""
        x, y, z = (conversion_factor(text, "m") or 0.0 for text in self.coordinates)
        return x, y or x, z or float(conversion_factor(self.coordinates[2], "Pa") == _DECIBAR)

    @property
    def pascals(self) -> float:
        """In one unit of z, if that is the pressure of the air; else 0."""
        return 0.0 if self.metres[2] else conversion_factor(self.coordinates[2], "Pa") or 0.0

    @property
    def speed(self) -> float | None:
        """The metres a second in one unit of the first component."""
        return conversion_factor(self.components[0], SPEED)

    @property
    def seconds(self) -> float | None:
        return seconds_in(self.time)

    @property
    def has_unknown_aspect(self) -> bool:
        """Whether x has a unit that is not that of z, and cannot be converted, as any in ParaView."""
        across, _, up = self.coordinates
        return (
            has_dimension(across)
            and has_dimension(up)
            and across != up
            and not (self.in_degrees or self.metres[0])
        )

    def coordinate_notes(self) -> list[str]:
        understood = [self.in_degrees, self.in_degrees, self.pascals or self.metres[2]]
        return [
            _cannot_convert(text, letter, "metres")
            for letter, text, known in zip("xyz", self.coordinates, understood)
            if has_dimension(text) and not (known or conversion_factor(text, "m"))
        ]


def in_one_unit(given: Given, units: Units) -> Given:
    """The vectors with every component in the unit of the first. On pressure levels the third is a rate."""
    texts, first = units.components, units.speed
    if len(set(texts) - {""}) < 2 and not (units.declared and has_dimension(texts[0])):
        return given.with_notes(*_notes_on_names(units.names))
    targets = [SPEED] * len(texts)
    if len(texts) == 3 and not units.metres[2] and conversion_factor(texts[2], PRESSURE_RATE):
        targets[2] = PRESSURE_RATE
    sizes = list(map(conversion_factor, texts, targets))
    if len(set(texts)) > 1 or not is_other_field(units.names[0]):
        unknown = [n for n, size in enumerate(sizes) if has_dimension(texts[n]) and not size]
        given = given.with_notes(*(_cannot_convert(texts[n], repr(units.names[n]), SPEED) for n in unknown))
    factors = np.ones(3)
    factors[: len(texts)] = [size / first if size and first else 1.0 for size in sizes]
    rises = bool(len(texts) == 3 and units.pascals and sizes[2] and targets[2] == SPEED)
    if (factors == 1).all() and not rises:
        return given

    def convert(block: vtk.vtkDataSet, vectors: Floats) -> Floats:
        vectors *= factors.astype(vectors.dtype)
        if rises:
            vectors[:, 2] *= (
                -sample_places(block, given.selection.on_cells)[:, 2] * units.pascals / SCALE_HEIGHT
            )
        return vectors

    return given.convert_vectors(convert)


def _cannot_convert(text: str, owner: str, target: str) -> str:
    return (
        f"The unit {text!r} of {owner} cannot be converted to {target}, so the values are taken as they are. "
        "Correct it; or if this is ParaView, which has no library for units, use the afi command."
    )


def _notes_on_names(names: Sequence[str]) -> list[str]:
    """Units in the names of arrays, as in `w [cm/s]`, are too freely spelled to be converted."""
    stated = {found[1].strip() for name in names if (found := re.search(r"[(\[](.*\D.*)[)\]]\s*$", name))}
    text = f"The components' names give different units: {', '.join(names)}. Convert them to one unit first."
    return [text] * (len(stated) > 1)
