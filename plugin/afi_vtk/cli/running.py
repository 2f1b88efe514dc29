"""A reader or a filter at work in a terminal: the progress bar, warnings and Ctrl-C."""

from __future__ import annotations

import signal
import sys
from collections.abc import Container, Iterable, Sequence
from pathlib import Path

from .. import vtk_api as vtk
from ..pipeline import Filter
from ..reading import collected_notes, read, try_reading

_BAR = 30  # characters


def print_warnings(texts: Iterable[str]) -> None:
    for text in texts:
        print(f"afi: warning: {text}", file=sys.stderr)


def read_input(paths: Sequence[Path], time: float | None) -> tuple[vtk.vtkDataObject, list[str]]:
    """The data in some files, and the reader's notes. A file that crashes its reader is refused."""
    try_reading(paths, time)
    with collected_notes() as notes:
        data = read(paths, time)
    names = ", ".join(path.name or str(path) for path in paths)
    notes = [f"{names}: {text}" for text in notes]
    print_warnings(notes)
    return data, notes


def run_filter(
    step: Filter, data: vtk.vtkDataObject | None, quiet: bool = False, said: Container[str] = ()
) -> list[vtk.vtkDataObject]:
    """Every output of `step`, run on `data`. Its warnings are printed, but for those `said` before."""

    def draw(*_: object) -> None:
        done = step.GetProgress()
        print(f"\r{step.LABEL} [{'#' * round(done * _BAR):{_BAR}}] {done:4.0%}", end="", file=sys.stderr)
        sys.stderr.flush()

    bar = sys.stderr.isatty() and not quiet
    if bar:
        step.AddObserver(vtk.vtkCommand.ProgressEvent, draw)
    step.AddObserver(vtk.vtkCommand.WarningEvent, lambda *_: None)  # printed below, clear of the bar
    # Python would notice Ctrl-C only after a long factorisation. Nothing is being written yet.
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        outputs = [step.apply(data)]
    finally:
        signal.signal(signal.SIGINT, handler)
        if bar:
            print("\r" + " " * (len(step.LABEL) + _BAR + 8), end="\r", file=sys.stderr)
    print_warnings(text for text in step.warnings if text not in said)
    return outputs + [step.GetOutputDataObject(port) for port in range(1, len(step.OUTPUTS))]
