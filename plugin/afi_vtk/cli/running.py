"""A filter at work in a terminal: the progress bar, warnings and Ctrl-C."""

from __future__ import annotations

import signal
import sys

from .. import vtk_api as vtk
from ..pipeline import Filter

_BAR = 30  # characters


def run_filter(step: Filter, data: vtk.vtkDataObject | None, quiet: bool = False) -> list[vtk.vtkDataObject]:
    """Every output of `step`, run on `data`."""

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
    for text in step.warnings:
        print(f"afi: warning: {text}", file=sys.stderr)
    return outputs + [step.GetOutputDataObject(port) for port in range(1, len(step.OUTPUTS))]
