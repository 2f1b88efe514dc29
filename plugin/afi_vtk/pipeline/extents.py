"""What VTK's pipeline is asked and told about extents, before and after a filter executes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast

import numpy as np

from afi_core.fields import Frame, Grid
from afi_core.runtime import Array, Ints

from .. import vtk_api as vtk
from .ranks import Message, Ranks

_PIPELINE = vtk.vtkStreamingDemandDrivenPipeline
NOWHERE = (0, -1, 0, -1, 0, -1)


def ask_for_all(info: vtk.vtkInformation, ranks: Ranks) -> None:
    """Have the ranks request the whole input between them, whatever was requested of the output."""
    if info.Has(_PIPELINE.WHOLE_EXTENT()):
        info.Set(_PIPELINE.UPDATE_EXTENT(), _whole_extent(info), 6)
    info.Set(_PIPELINE.UPDATE_PIECE_NUMBER(), ranks.rank)
    info.Set(_PIPELINE.UPDATE_NUMBER_OF_PIECES(), ranks.size)
    info.Set(_PIPELINE.UPDATE_NUMBER_OF_GHOST_LEVELS(), 0)


def image_layout(frame: Frame, grid: Grid) -> Message:
    """Where an image will lie, in a form that can be sent to other ranks."""
    return {
        "extent": [end for count in grid.shape for end in (0, count - 1)],
        "origin": frame.to_outer(grid.lower),
        "spacing": grid.spacing,
        "direction": frame.rotation.ravel(),
    }


def announce(info: vtk.vtkInformation, kind: str, layout: Mapping[str, Array]) -> None:
    """Describe an output of the class `kind`. An image lies as `layout` says; nowhere if that is empty."""
    if kind == "vtkImageData":
        info.Set(_PIPELINE.WHOLE_EXTENT(), layout["extent"].tolist() if layout else NOWHERE, 6)
        if layout:
            info.Set(vtk.vtkDataObject.ORIGIN(), layout["origin"].tolist(), 3)
            info.Set(vtk.vtkDataObject.SPACING(), layout["spacing"].tolist(), 3)
            info.Set(vtk.vtkDataObject.DIRECTION(), layout["direction"].tolist(), 9)
    elif kind != "vtkDataObject":
        info.Remove(_PIPELINE.WHOLE_EXTENT())
        info.Set(vtk.vtkAlgorithm.CAN_HANDLE_PIECE_REQUEST(), 1)


def asks_for_pieces(request: vtk.vtkInformation, outputs: vtk.vtkInformationVector) -> bool:
    """Whether this execution was asked for one piece of several, as by ParaView and not by a bare Update."""
    info = outputs.GetInformationObject(max(request.Get(_PIPELINE.FROM_OUTPUT_PORT()), 0))
    return info.Get(_PIPELINE.UPDATE_NUMBER_OF_PIECES()) > 1


def joint_extent(extents: Ints) -> list[int]:
    """The extent round some (n, 6), of which any may be empty."""
    filled = extents[extents[:, 1] >= extents[:, 0]]
    if not len(filled):
        return list(NOWHERE)
    return np.column_stack([filled[:, ::2].min(axis=0), filled[:, 1::2].max(axis=0)]).ravel().tolist()


def settle_extent(info: vtk.vtkInformation, result: vtk.vtkDataObject, extent: list[int], kind: str) -> None:
    """Tell VTK that an output is complete, where `extent` is that of all ranks' pieces."""
    if kind == "vtkImageData" and extent[1] >= extent[0] and tuple(extent) != _whole_extent(info):
        # A mesh that moves in time can give another grid than the one foreseen.
        info.Set(_PIPELINE.WHOLE_EXTENT(), extent, 6)
        info.Set(_PIPELINE.UPDATE_EXTENT(), extent, 6)
    if info.Has(_PIPELINE.WHOLE_EXTENT()):
        # Else VTK would run the filter again for an empty output: under MPI, on some ranks only.
        result.GetInformation().Set(vtk.vtkDataObject.ALL_PIECES_EXTENT(), _whole_extent(info), 6)


def _whole_extent(info: vtk.vtkInformation) -> tuple[int, ...]:
    return cast("tuple[int, ...]", info.Get(_PIPELINE.WHOLE_EXTENT()))
