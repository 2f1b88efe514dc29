"""What a run chose for its user, as field data of its outputs."""

from __future__ import annotations

from collections.abc import Iterator

from numpy.typing import ArrayLike

from afi_core.runtime import Numbers

from .. import vtk_api as vtk
from ..datasets import leaves, values_of
from .selection import Selection

CHOICES = VECTORS, TIME, MASK, PERIODIC = ("InputVectors", "InputTime", "InputMask", "PeriodicAxes")


def choices_made(data: vtk.vtkDataObject, selection: Selection, periodic: Numbers) -> dict[str, ArrayLike]:
    """The arrays, the time if there is one, the masks and the periodic axes. Texts are "none" for none."""
    vectors = ", ".join(selection.names) + f" / {selection.density}" * bool(selection.density)
    texts = {
        VECTORS: vectors,
        MASK: ", ".join(selection.masks) or "none",
        PERIODIC: ", ".join(letter for letter, flag in zip("xyz", periodic) if flag) or "none",
    }
    if selection.is_analysed:  # the user's own arrays are those of the filter before
        earlier = {name: found[0] for name in (VECTORS, MASK) if (found := texts_in(data, name))}
        if selection.mask and MASK in earlier:
            earlier[MASK] = f"{earlier[MASK]}, {selection.mask}".removeprefix("none, ")
        texts.update(earlier)
    time = _time_of(data)
    return {**{name: [text] for name, text in texts.items()}, **({} if time is None else {TIME: [time]})}


def texts_in(data: vtk.vtkDataObject, name: str) -> list[str]:
    """The strings of a field array of `data` or of its blocks; none if there is no such array."""
    for array in _field_arrays(data, name):
        if isinstance(array, vtk.vtkStringArray):
            return [str(array.GetValue(index)) for index in range(array.GetNumberOfValues())]
    return []


def _time_of(data: vtk.vtkDataObject) -> float | None:
    for name in ("TimeValue", TIME):
        for array in _field_arrays(data, name):
            if array.IsNumeric() and array.GetNumberOfValues() == 1:
                return float(values_of(array)[0])
    information, key = data.GetInformation(), vtk.vtkDataObject.DATA_TIME_STEP()
    return information.Get(key) if information.Has(key) else None


def _field_arrays(data: vtk.vtkDataObject, name: str) -> Iterator[vtk.vtkAbstractArray]:
    for holder in (data, *leaves(data)):
        if (array := holder.GetFieldData().GetAbstractArray(name)) is not None:
            yield array
