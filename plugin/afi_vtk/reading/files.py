"""Files into VTK data objects, for the command. A file that is not whole gets one refusal."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from afi_core.errors import AfiError

from .. import vtk_api as vtk
from ..outputs import multiblock
from .damage import check_tecplot, check_whole, damaged, quietly
from .delimited import read_delimited
from .npz import read_npz
from .readers import READERS

_ARRAYS = {".npz": read_npz, **dict.fromkeys((".csv", ".tsv", ".txt"), read_delimited)}


def read(path: str | os.PathLike[str], time: float | None = None) -> vtk.vtkDataObject:
    """The data in a file, at the step nearest to `time`; by default at the last."""
    with _naming(path):
        return _read(_existing(path), time)


def time_steps(path: str | os.PathLike[str]) -> list[float]:
    """The times that a file holds, ascending; none for steady data."""
    with _naming(path):
        file = _existing(path)
        suffix = _format(file)
        if suffix == ".pvd":
            return sorted(_collection(file))
        if suffix in _ARRAYS:
            return []
        with quietly():
            return _steps(READERS[suffix](file))


def _read(path: Path, time: float | None) -> vtk.vtkDataObject:
    suffix = _format(path)
    if suffix in _ARRAYS:
        _choose([], time)
        return _ARRAYS[suffix](path)
    if suffix == ".pvd":
        return _read_collection(path, time)
    with quietly():
        reader = READERS[suffix](path)
        step = _choose(_steps(reader), time)
        if step is None:
            reader.Update()
        else:
            reader.UpdateTimeStep(step)
    data = reader.GetOutputDataObject(0)
    check_whole(data)
    if reader.IsA("vtkTecplotReader"):
        check_tecplot(path, data)
    return data


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise AfiError(f"Cannot read {path}. {error.strerror}. Check the path and its permissions.") from None
    except AfiError as error:
        raise AfiError(f"Cannot read {path}. {error}") from None


def _existing(path: str | os.PathLike[str]) -> Path:
    file = Path(path)
    if file.is_dir():
        if not (file / "system" / "controlDict").is_file():
            raise AfiError("It is a folder, and not an OpenFOAM case. Name a file.")
        return file / "case.foam"  # the reader needs only its folder
    with file.open("rb") as stream:
        if not stream.read(1) and file.suffix.lower() not in (".foam", ".openfoam"):
            raise AfiError("It is empty. Save or copy it again.")
    return file


def _format(path: Path) -> str:
    """The file ending that stands for its format."""
    suffix = path.suffix.lower()
    if suffix in (".dat", ".plt"):
        with path.open("rb") as stream:
            start = stream.read(65536)
        if start.startswith(b"#!TDV"):
            raise AfiError("VTK reads only Tecplot's text format. Export it as ASCII.")
        return ".dat" if re.search(rb"(?im)^\s*zone\b", start) else ".txt"
    known = [*READERS, ".pvd", *_ARRAYS]
    if suffix not in known:
        raise AfiError(f"Its ending is not that of a known format. Save it as one of: {' '.join(known)}.")
    return suffix


def _steps(reader: vtk.vtkAlgorithm) -> list[float]:
    reader.UpdateInformation()
    return sorted(reader.GetOutputInformation(0).Get(vtk.vtkStreamingDemandDrivenPipeline.TIME_STEPS()) or ())


def _choose(steps: list[float], time: float | None) -> float | None:
    if time is None:
        return steps[-1] if steps else None
    if not steps:
        raise AfiError("It has no time steps. Do not give a time.")
    slack = 1e-5 * max(abs(steps[0]), abs(steps[-1]))  # times are printed rounded
    if not steps[0] - slack <= time <= steps[-1] + slack:
        raise AfiError(f"It has no time {time:g}. Give one from {steps[0]:g} to {steps[-1]:g}.")
    return min(steps, key=lambda step: abs(step - time))


def _collection(path: Path) -> dict[float, list[Path]]:
    """The files of each time in a ParaView collection, for which VTK has no reader."""
    files: dict[float, list[Path]] = {}
    try:
        for entry in ElementTree.parse(path).iter("DataSet"):
            files.setdefault(float(entry.get("timestep") or 0), []).append(path.parent / entry.attrib["file"])
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise damaged(str(error)) from None
    if not files or any(file.suffix.lower() == ".pvd" for group in files.values() for file in group):
        raise AfiError("It does not list data files. Name one of those instead.")
    return files


def _read_collection(path: Path, time: float | None) -> vtk.vtkDataObject:
    files = _collection(path)
    step = _choose(sorted(files), time)
    parts = [read(file) for file in files[step or 0.0]]
    data = multiblock(parts) if len(parts) > 1 else parts[0]
    data.GetInformation().Set(vtk.vtkDataObject.DATA_TIME_STEP(), step)
    return data
