"""Barrier Extraction on the channel against the number of MPI ranks, and against the number of boxes."""

from __future__ import annotations

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from measure import CHANNEL, CHANNEL_BOXES, peak_gigabytes, row, seconds

from afi_vtk import BarrierExtraction
from afi_vtk.reading import read
from paraview_runner import run_script

SCRIPT = """
    import numpy, time
    from vtkmodules.util.numpy_support import vtk_to_numpy
    found = BarrierExtraction(Input=OpenDataFile({path!r}), Method="Published", **{boxes!r})
    began = time.perf_counter()
    found.UpdatePipeline()
    taken = time.perf_counter() - began
    # A source runs on every rank, and so can ask each for its peak memory.
    peaks = ProgrammableSource(OutputDataSetType="vtkTable", Script='''
    import resource, numpy
    output.RowData.append(numpy.array([resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024e-9]), "GB")
    ''', ScriptRequestInformation="self.GetOutputInformation(0).Set(self.CAN_HANDLE_PIECE_REQUEST(), 1)")
    peaks.UpdatePipeline()
    column = peaks.GetDataInformation().DataInformation.GetRowDataInformation().GetArrayInformation("GB")
    points = vtk_to_numpy(servermanager.Fetch(found).GetPoints().GetData())
    points = points[numpy.lexsort(points.T)]  # the ranks' pieces come in their own order
    report(seconds=taken, peak=column.GetComponentRange(0)[1], points=points)
"""


def ranks() -> None:
    """One thread a rank, so that the speed-up is that of MPI alone."""
    row("Ranks", "Seconds", "Speed-up", "Most GB on a rank", "Largest shift of a point")
    row(*["---"] * 5)
    runs = []
    for count in (1, 2, 3):
        with tempfile.TemporaryDirectory() as folder:
            script = SCRIPT.format(path=str(CHANNEL), boxes=CHANNEL_BOXES)
            runs.append(run_script(script, Path(folder), "pvbatch", count, OMP_NUM_THREADS="1").values)
        serial, run = runs[0], runs[-1]
        shift = float(abs(np.subtract(run["points"], serial["points"])).max())
        row(count, run["seconds"], serial["seconds"] / run["seconds"], run["peak"], shift)


def with_overlap(overlap: tuple[float, ...]) -> tuple[int, float, float]:
    extraction = BarrierExtraction(Method="Published", Order=7, **{**CHANNEL_BOXES, "BoxOverlap": overlap})
    channel = read(CHANNEL)
    taken = seconds(lambda: extraction.apply(channel))
    return extraction.apply(port=2).GetNumberOfRows(), taken, peak_gigabytes()


def boxes() -> None:
    """More boxes of the same size, by more overlap; a low order keeps the run short."""
    row("Boxes", "Seconds", "Seconds a box", "Peak GB")
    row(*["---"] * 4)
    for overlap in (CHANNEL_BOXES["BoxOverlap"], (0.79, 0.8, 0.65)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            count, taken, peak = process.submit(with_overlap, overlap).result()
        row(count, taken, taken / count, peak)


if __name__ == "__main__":
    ranks()
    print()
    boxes()
