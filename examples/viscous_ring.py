"""A viscous ring on its way through a periodic box. Find Vortices gives its velocity from each step alone."""

import runpy

import common as ex
import numpy as np
from common import BLACK, BLUE, RED, pick, pv

write_series = runpy.run_path(str(ex.SAMPLE_DATA / "viscous_ring.py"))["write_series"]
series = pv.OpenDataFile(str(write_series(ex.options.output / "ring", pick(10, 2), n=pick(48, 32))))
vortices = pv.FindVortices(Input=series)

where = ex.view("The first and last surface, and each core line", (0.1, 1, 0.1))
times, rows = list(series.TimestepValues), []
for time in times:
    vortices.UpdatePipeline(time)
    surfaces, cores, table = (vortices.GetClientSideObject().GetOutputDataObject(port) for port in range(3))
    rows.append({name: ex.array(table, name) for name in ("TrackId", "Centre", "Velocity")})
    ex.lines(ex.produce(ex.copy(cores)), where, RED)
    if time in (times[0], times[-1]):
        ex.show(ex.produce(ex.copy(surfaces)), where, BLUE, Opacity=0.3)
ex.lines(pv.Outline(Input=series), where, BLACK, 1)
ex.save("viscous_ring", [where], side=600)

tracks, centres, velocities = (np.concatenate([row[name] for row in rows]) for name in rows[0])
ex.report("steps, vortices and tracks", len(times), len(tracks), len(set(tracks)))
moved = np.diff(np.unwrap(centres, axis=0), axis=0)
foretold = (velocities[1:] + velocities[:-1]) / 2 * np.diff(times)[:, None]
errors = np.linalg.norm(foretold - moved, axis=1) / np.linalg.norm(moved, axis=1)
ex.report("distance moved, largest error of Velocity", np.linalg.norm(moved.sum(axis=0)), errors.max())
