"""The V-junction with a breakdown bubble (Re 280) and without (Re 180), beside the Q criterion."""

import common as ex
import numpy as np
from common import BLACK, BLUE, RED, pick, pv

BOX = [0.35, 1.3, -0.74, -0.34, 0.12, 0.42]
EYE, UP = (0.1, 0.4, 1), (0, 1, 0)
INDEX = "Surface, by falling volume"
shape, rows = pick([110, 90, 80], [44, 36, 32]), []
for reynolds in (280, 180):
    data = pv.OpenDataFile(str(ex.SAMPLE_DATA / f"v_junction_re{reynolds}.vti"))
    integral = pv.ApproximateFirstIntegral(
        Input=data, Method="Published", Order=pick(15, 7), UseInputBounds=0, Bounds=BOX, Resolution=shape
    )
    ex.report(f"Re {reynolds}, d1 d2", *ex.array(ex.fetch(integral), "Eigenvalues")[:2] * np.prod(shape))
    closed = pv.InvarianceErrorFilter(Input=integral, NumberOfIsovalues=40, MaxAngle=90, BoundaryMargin=0.02)
    convex = ex.between(closed, "ConvexityDeficiency", 0, 0.2)  # the paper's limit for a barrier

    found = ex.fetch(closed)
    order = np.argsort(-ex.per_surface(found, "Volume"))
    angles, volumes, deficiencies = (
        ex.per_surface(found, name)[order] for name in ("MeanAngle", "Volume", "ConvexityDeficiency")
    )
    passing = deficiencies <= 0.2
    ex.report(f"Re {reynolds}, closed and nearly convex surfaces", len(angles), passing.sum())
    ex.report(f"Re {reynolds}, largest nearly convex volume", volumes[passing].max(initial=0))
    ex.report(f"Re {reynolds}, least angle", angles.min(initial=90))
    table = {INDEX: np.arange(len(angles)) + 1}
    table["not convex"], table["nearly convex"] = (
        np.where(own, angles, np.nan) for own in (~passing, passing)
    )
    errors = ex.chart(
        "Mean angle, degrees", ex.produce(table), INDEX, ["not convex", "nearly convex"], line=0
    )

    near = ex.view(f"Re {reynolds}: closed surfaces of H_abs, streamlines", EYE, UP)
    ex.show(convex, near, RED, Opacity=0.06)
    ex.show(ex.between(closed, "ConvexityDeficiency", 0.2, 1e9), near, BLUE, Opacity=0.1)
    streamlines = pv.StreamTracer(Input=integral, Vectors=["POINTS", "AnalysedField"], SeedType="Point Cloud")
    pv.SetProperties(streamlines.SeedType, Center=[0.95, -0.58, 0.26], Radius=0.04, NumberOfPoints=4)
    streamlines.MaximumStreamlineLength = 4
    ex.lines(streamlines, near, BLACK, 1)

    whole = pv.ExtractSubset(
        Input=data, SampleRateI=pick(1, 2), SampleRateJ=pick(1, 3), SampleRateK=pick(1, 2)
    )
    tubes = pv.InvarianceErrorFilter(Input=pv.VortexCriteria(Input=whole), Isovalues=[50], MaxAngle=90)
    scores = ex.fetch(tubes)
    angle = np.average(ex.per_surface(scores, "MeanAngle"), weights=ex.per_surface(scores, "Area"))
    ex.report(f"Re {reynolds}, mean angle of Q = 50", angle)
    far = ex.view(f"Q = 50: mean angle {angle:.0f}°", EYE, UP)
    ex.show(
        pv.Contour(Input=whole, ContourBy=["POINTS", "vtkValidPointMask"], Isosurfaces=[0.5]),
        far,
        Opacity=0.15,
    )
    ex.show(tubes, far, BLUE)
    for where in (near, far):
        ex.lines(pv.Outline(Input=integral), where, BLACK, 1)
    rows.append([near, errors, far])
ex.save("junction", *rows)
