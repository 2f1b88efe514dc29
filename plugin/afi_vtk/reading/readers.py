"""VTK's readers, each set up to read every array of one file."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Callable

from afi_core.errors import AfiError

from .. import vtk_api as vtk
from ..datasets import attributes_in
from .damage import check_netcdf, check_whole, quietly
from .series import Series
from .text import decode, read_start, text_of


def from_reader(make: Callable[[Path], vtk.Reader], path: Path) -> Series:
    """The steps of the file that a reader of VTK's is made for."""
    with quietly(path):
        reader = make(path)
        reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtk.vtkStreamingDemandDrivenPipeline.TIME_STEPS()) or ()

    def load(step: int) -> vtk.vtkDataObject:
        with quietly(path):
            if times:
                reader.UpdateTimeStep(times[step])
            else:
                reader.Update()
        data = reader.GetOutputDataObject(0)
        # An XML file that is cut short is not well formed, so one that holds nothing was written so.
        _decode_names(data)
        check_whole(data, may_be_empty=reader.IsA("vtkXMLReader"))
        return data

    return Series(times, load)


def _decode_names(data: vtk.vtkDataObject) -> None:
    """VTK keeps a name's bytes, and hands Python those that are not UTF-8 as they are."""
    for attributes in attributes_in(data):
        for array in map(attributes.GetAbstractArray, range(attributes.GetNumberOfArrays())):
            if isinstance(name := array.GetName(), bytes):
                array.SetName(decode(name))


def new_reader(module: str, name: str, path: Path | None = None) -> vtk.Reader:
    reader = vtk.new_reader(module, name)
    if reader is None:
        raise AfiError(f"This VTK has no {name}. Open the file in ParaView and save it as .vtu or .vtm.")
    if path:
        reader.SetFileName(str(path))
    return reader


def plain(module: str, name: str) -> Callable[[Path], vtk.Reader]:
    return lambda path: new_reader(module, name, path)


def _legacy(path: Path) -> vtk.Reader:
    reader = new_reader("vtkIOLegacy", "vtkGenericDataObjectReader", path)
    for kind in ("Scalars", "Vectors", "Normals", "Tensors", "Fields"):
        getattr(reader, f"ReadAll{kind}On")()
    if re.search(r"(?i)[\r\n]ASCII", read_start(path)[:512]) and not _is_tidy(path):
        reader.SetInputString(text_of(path).encode() + b"\n")
        reader.ReadFromInputStringOn()
    return reader


def _is_tidy(path: Path) -> bool:
    """VTK knows no byte-order marks, and takes an end of file inside a number for the end of the array."""
    with path.open("rb") as stream:
        start = stream.read(256)
        stream.seek(-1, os.SEEK_END)
        return start.startswith(b"# ") and b"\n" in start and stream.read().isspace()


def _exodus(path: Path) -> vtk.Reader:
    check_netcdf(path)
    reader = new_reader("vtkIOExodus", "vtkExodusIIReader", path)
    reader.UpdateInformation()
    for kind in (reader.NODAL, reader.ELEM_BLOCK):
        reader.SetAllArrayStatus(kind, 1)
    return reader


def _cgns(path: Path) -> vtk.Reader:
    reader = new_reader("vtkIOCGNSReader", "vtkCGNSReader", path)
    reader.UpdateInformation()
    reader.EnableAllBases()
    reader.EnableAllPointArrays()
    reader.EnableAllCellArrays()
    return reader


def _ensight(path: Path) -> vtk.Reader:
    reader = new_reader("vtkIOEnSight", "vtkGenericEnSightReader")
    reader.SetCaseFileName(str(path))
    return reader


def open_fluent(path: Path) -> Series:
    """Either file of the pair .cas.h5 and .dat.h5."""
    case, data = fluent_pair(path)
    for file in (case, data):
        if not file.is_file():
            raise AfiError(
                f"Fluent's mesh and values are two files, and {file.name} is missing. Put it back."
            )
    return from_reader(plain("vtkIOFLUENTCFF", "vtkFLUENTCFFReader"), case)


def fluent_pair(path: Path) -> list[Path]:
    """The case and the data file, if `path` is named as one of them."""
    found = re.fullmatch(r"(.*)\.(cas|dat)\.h5", path.name)
    return [path.with_name(f"{found[1]}.{kind}.h5") for kind in ("cas", "dat")] if found else []


def _amr(path: Path) -> vtk.Reader:
    reader = new_reader("vtkIOXML", "vtkXMLUniformGridAMRReader", path)
    reader.SetMaximumLevelsToReadByDefault(0)  # all, and not only the coarsest
    return reader


_XML = {
    ".vti": "ImageData", ".vtr": "RectilinearGrid", ".vts": "StructuredGrid", ".vtu": "UnstructuredGrid",
    ".vtp": "PolyData", ".vtt": "Table",
}  # fmt: skip
_OTHERS: dict[str, Callable[[Path], vtk.Reader]] = {
    ".vtm .vtmb": plain("vtkIOXML", "vtkXMLMultiBlockDataReader"),
    ".vtpd": plain("vtkIOXML", "vtkXMLPartitionedDataSetReader"),
    ".vtpc": plain("vtkIOXML", "vtkXMLPartitionedDataSetCollectionReader"),
    ".vtk": _legacy,
    ".vtkhdf": plain("vtkIOHDF", "vtkHDFReader"),
    ".vthb .vth": _amr,
    ".ex2 .exo .e .exii": _exodus,
    ".cgns": _cgns,
    ".case": _ensight,
}

# For each file ending, what makes the reader of a path.
READERS: dict[str, Callable[[Path], vtk.Reader]] = {
    **{suffix: plain("vtkIOXML", f"vtkXML{kind}Reader") for suffix, kind in _XML.items()},
    **{f".p{suffix[1:]}": plain("vtkIOXML", f"vtkXMLP{kind}Reader") for suffix, kind in _XML.items()},
    **{suffix: make for suffixes, make in _OTHERS.items() for suffix in suffixes.split()},
}
