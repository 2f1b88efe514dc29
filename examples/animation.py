"""Momentum barriers of the turbulent sample over time. Each keeps its TrackId, and so its colour."""

import runpy

import common as ex
import numpy as np
from common import BLACK, PERIODIC, pick, pv

write_series = runpy.run_path(str(ex.SAMPLE_DATA / "turbulence.py"))["write_series"]
series = pv.OpenDataFile(str(write_series(ex.options.output / "series", pick(8, 2), 0.04)))
bounds = [0, pick(3.2, 2.1)] * 3
barriers = pv.BarrierExtraction(
    Input=series, Periodic=PERIODIC, UseInputBounds=0, Bounds=bounds, BoxSize=[2.1] * 3,
    Method="Published", Order=pick(11, 6),
)  # fmt: skip

where = ex.view("Momentum barriers, coloured by TrackId", (1, 0.7, 0.5))
pv.Show(
    pv.AnnotateTimeFilter(Input=series, Format="t = {time:.2f}"),
    where,
    Color=list(BLACK),
    WindowLocation="Lower Left Corner",
)
# A multiple of the golden ratio puts neighbouring numbers far apart on the colour wheel.
hues = pv.Calculator(
    Input=barriers,
    AttributeType="Cell Data",
    ResultArrayName="hue",
    Function="0.618034 * TrackId - floor(0.618034 * TrackId)",
)
ex.paint(ex.show(hues, where), "CELLS", "hue", (0, 1), "hsv")
box = pv.Box(XLength=bounds[1], YLength=bounds[1], ZLength=bounds[1], Center=[bounds[1] / 2] * 3)
ex.lines(pv.Outline(Input=box), where, BLACK, 1)
ex.frame(where)

before = np.empty(0)
for step, time in enumerate(series.TimestepValues):
    where.ViewTime = time
    pv.SaveScreenshot(str(ex.options.output / f"animation_{step:02d}.png"), where, ImageResolution=[400, 400])
    tracks = ex.per_surface(ex.fetch(barriers, time), "TrackId")
    ex.report(f"step {step}, barriers and those seen before", len(tracks), np.isin(tracks, before).sum())
    before = tracks
