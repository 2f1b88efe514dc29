"""VTK's readers, each set up to read every array of one file."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Callable

from afi_core.errors import AfiError

from .. import vtk_api as vtk
from .damage import check_netcdf


def _new(module: str, name: str, path: Path | None = None) -> vtk.Reader:
    reader = vtk.new_reader(module, name)
    if reader is None:
        raise AfiError(f"This VTK has no {name}. Open the file in ParaView and save it as .vtu or .vtm.")
    if path:
        reader.SetFileName(str(path))
    return reader


def _plain(module: str, name: str) -> Callable[[Path], vtk.Reader]:
    return lambda path: _new(module, name, path)


def _legacy(path: Path) -> vtk.Reader:
    reader = _new("vtkIOLegacy", "vtkGenericDataObjectReader", path)
    for kind in ("Scalars", "Vectors", "Normals", "Tensors", "Fields"):
        getattr(reader, f"ReadAll{kind}On")()
    with path.open("rb") as stream:
        is_text = b"\nASCII" in stream.read(512).upper()
        stream.seek(-1, os.SEEK_END)
        if is_text and not stream.read().isspace():
            # The reader takes an end of file in the middle of a number for the end of the array.
            reader.SetInputString(path.read_bytes() + b"\n")
            reader.ReadFromInputStringOn()
    return reader


def _openfoam(path: Path) -> vtk.Reader:
    reader = _new("vtkIOGeometry", "vtkOpenFOAMReader", path)
    if _latest_folder(path.parent / "processor0") > _latest_folder(path.parent):
        reader = _new("vtkIOParallel", "vtkPOpenFOAMReader", path)
        reader.SetCaseType(0)  # decomposed
    return reader


def _latest_folder(case: Path) -> float:
    names = [folder.name for folder in case.glob("[0-9]*")]
    return max([float(name) for name in names if re.fullmatch(r"\d+\.?\d*(e[-+]?\d+)?", name)], default=-1.0)


def _exodus(path: Path) -> vtk.Reader:
    check_netcdf(path)
    reader = _new("vtkIOExodus", "vtkExodusIIReader", path)
    reader.UpdateInformation()
    for kind in (reader.NODAL, reader.ELEM_BLOCK):
        reader.SetAllArrayStatus(kind, 1)
    return reader


def _cgns(path: Path) -> vtk.Reader:
    reader = _new("vtkIOCGNSReader", "vtkCGNSReader", path)
    reader.UpdateInformation()
    reader.EnableAllPointArrays()
    reader.EnableAllCellArrays()
    return reader


def _ensight(path: Path) -> vtk.Reader:
    reader = _new("vtkIOEnSight", "vtkGenericEnSightReader")
    reader.SetCaseFileName(str(path))
    return reader


def _plot3d(path: Path) -> vtk.Reader:
    """Either file of a pair will do: case.xyz (or .x, .g) and case.q, or casexyz.bin and caseq.bin."""
    stem, suffix = path.stem, path.suffix
    if suffix.lower() == ".bin":
        stem = re.sub("(xyz|q)$", "", stem)
        grids, solution = [f"{stem}xyz{suffix}"], f"{stem}q{suffix}"
    else:
        grids, solution = [f"{stem}.{ending}" for ending in ("xyz", "x", "g")], f"{stem}.q"
    grid = next((name for name in grids if path.with_name(name).is_file()), grids[0])
    if not (path.with_name(grid).is_file() and path.with_name(solution).is_file()):
        raise AfiError(
            f"PLOT3D data are two files. Put the grid {grid} and the solution {solution} side by side."
        )
    reader = _new("vtkIOParallel", "vtkMultiBlockPLOT3DReader")
    reader.SetXYZFileName(str(path.with_name(grid)))
    reader.SetQFileName(str(path.with_name(solution)))
    reader.AutoDetectFormatOn()
    return reader


_XML = {
    ".vti": "ImageData", ".vtr": "RectilinearGrid", ".vts": "StructuredGrid", ".vtu": "UnstructuredGrid",
    ".vtp": "PolyData", ".vtt": "Table",
}  # fmt: skip
_OTHERS: dict[str, Callable[[Path], vtk.Reader]] = {
    ".vtm .vtmb": _plain("vtkIOXML", "vtkXMLMultiBlockDataReader"),
    ".vtpd": _plain("vtkIOXML", "vtkXMLPartitionedDataSetReader"),
    ".vtpc": _plain("vtkIOXML", "vtkXMLPartitionedDataSetCollectionReader"),
    ".vtk": _legacy,
    ".vtkhdf .hdf": _plain("vtkIOHDF", "vtkHDFReader"),
    ".foam .openfoam": _openfoam,
    ".ex2 .exo .e .exii": _exodus,
    ".cgns": _cgns,
    ".case": _ensight,
    ".xyz .x .g .q .bin": _plot3d,
    ".p3d": _plain("vtkIOParallel", "vtkPlot3DMetaReader"),
    ".tec .tp .dat": _plain("vtkIOGeometry", "vtkTecplotReader"),
}

# For each file ending, what makes the reader of a path.
READERS: dict[str, Callable[[Path], vtk.Reader]] = {
    **{suffix: _plain("vtkIOXML", f"vtkXML{kind}Reader") for suffix, kind in _XML.items()},
    **{f".p{suffix[1:]}": _plain("vtkIOXML", f"vtkXMLP{kind}Reader") for suffix, kind in _XML.items()},
    **{suffix: make for suffixes, make in _OTHERS.items() for suffix in suffixes.split()},
}
