"""XDMF, which describes the arrays of other files. VTK reads it, but overlooks those that are missing."""

from __future__ import annotations

import math
from pathlib import Path
from xml.etree import ElementTree

from afi_core.errors import AfiError

from .damage import damage_error
from .hdf5 import hdf5_file
from .libraries import as_damage
from .readers import from_reader, plain
from .series import Series

ENDINGS = (".xdmf", ".xmf", ".xdmf2", ".xmf2", ".xdmf3", ".xmf3")
_RAW = ""  # stands for the name of an array in a binary file, whose size is in bytes


def open_xdmf(path: Path) -> Series:
    for file, arrays in heavy_data(path).items():
        if not file.is_file():
            raise AfiError(f"Its values are in {file}, which is missing. Put that file back.")
        if _RAW in arrays:
            if file.stat().st_size < arrays[_RAW]:
                raise damage_error(f"{file.name} does not have the {arrays[_RAW]:,} bytes that it should")
            continue
        with hdf5_file(file) as contents, as_damage():
            for name, size in arrays.items():
                if name not in contents or contents[name].size < size:
                    raise damage_error(f"{file.name} does not have the {size:,} values of {name}")
    return from_reader(plain("vtkIOXdmf2", "vtkXdmfReader"), path)


def description_of(path: Path) -> Path | None:
    """The XDMF file of the same name that describes an HDF5 file, if there is one."""
    beside = [*(path.with_suffix(ending) for ending in ENDINGS), *(Path(f"{path}{e}") for e in ENDINGS)]
    return next((file for file in beside if file.is_file() and path.name.encode() in file.read_bytes()), None)


def heavy_data(path: Path) -> dict[Path, dict[str, int]]:
    """The files that it names, and the size of each array that it takes from them."""
    files: dict[Path, dict[str, int]] = {}
    try:
        for item in ElementTree.parse(path).iter("DataItem"):
            kind, text = item.get("Format", "").upper(), (item.text or "").strip()
            size = math.prod(map(int, item.get("Dimensions", "").split()))
            if kind in ("HDF", "HDF5", "H5") and ":" in text:
                file, _, name = text.rpartition(":")
                files.setdefault(path.parent / file.strip(), {})[name.strip()] = size
            elif kind == "BINARY" and text and not item.get("Reference"):
                number = item.get("NumberType", item.get("DataType", "")).lower()
                width = 1 if "char" in number else 2 if "short" in number else int(item.get("Precision", 4))
                end = int(item.get("Seek", 0)) + size * width * (item.get("Compression", "Raw") == "Raw")
                own = files.setdefault(path.parent / text, {})
                own[_RAW] = max(own.get(_RAW, 0), end)
    except (ElementTree.ParseError, ValueError) as error:
        raise damage_error(str(error)) from None
    return files
