"""Files that list the files of a time series: ParaView's .pvd and .series. VTK has no reader for either."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Callable, NamedTuple
from xml.etree import ElementTree

from afi_core.errors import AfiError

from .. import vtk_api as vtk
from ..datasets import data_sets
from ..outputs import multiblock
from .damage import damage_error
from .notes import note
from .series import Series

ENDINGS = (".pvd", ".series")


class Entry(NamedTuple):
    time: float
    part: str
    file: Path


def entries_of(path: Path) -> list[Entry]:
    try:
        if path.suffix.lower() == ".series":
            listed = enumerate(json.loads(path.read_bytes())["files"])
            return [Entry(float(item.get("time", n)), "", path.parent / item["name"]) for n, item in listed]
        return [
            Entry(float(item.get("timestep") or 0), item.get("part", ""), path.parent / item.attrib["file"])
            for item in ElementTree.parse(path).iter("DataSet")
        ]
    except KeyError as error:
        raise damage_error(f"it has no entry {error}") from None
    except (ElementTree.ParseError, ValueError, TypeError, AttributeError) as error:
        raise damage_error(str(error)) from None


def open_listing(read: Callable[[Path], vtk.vtkDataObject], path: Path) -> Series:
    """The files of one time are its parts. A restarted run lists a part again, and the last one counts."""
    entries = entries_of(path)
    if not entries or any(entry.file.suffix.lower() in ENDINGS for entry in entries):
        raise AfiError("It does not list data files. Name one of those instead.")
    times = list(dict.fromkeys(entry.time for entry in entries))

    def load(step: int) -> vtk.vtkDataObject:
        parts: dict[object, vtk.vtkDataObject] = {}
        for number, entry in enumerate(entry for entry in entries if entry.time == times[step]):
            data = read(entry.file)
            # Many programs give every piece the same part, so only one in the same place is a repeat.
            place = tuple((block.GetClassName(), block.GetBounds()) for block in data_sets(data))
            key = (entry.part, place or number)
            if key in parts:
                note(
                    f"It lists the time {entry.time:.12g} again. The later file, {entry.file.name}, is read."
                )
            parts[key] = data
        return multiblock(parts.values()) if len(parts) > 1 else next(iter(parts.values()))

    return Series(times, load)
