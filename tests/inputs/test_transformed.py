"""Invariance Error Filter on an image that has been moved, or whose points miss the fluid."""

from functools import lru_cache

import numpy as np
import pytest
import pyvista as pv
from vtkmodules.vtkCommonTransforms import vtkTransform
from vtkmodules.vtkFiltersGeneral import vtkTransformFilter

from afi_vtk import ApproximateFirstIntegral, InvarianceErrorFilter
from checks import sheets
from input_builders import RING_CENTRE, RING_RADII, TURN, image, ring, stretched

SHAPE, SHIFT = (20, 18, 16), np.array([10.0, -20, 30])
MAPS = {"shift": np.eye(3), "turn": 3 * TURN, "mirror": np.diag([-1.0, 1, 1]), "stretch": TURN * [1, 2, 0.7]}


def only_the_ring(points):
    return ring(points) * ((((points - RING_CENTRE) / RING_RADII) ** 2).sum(axis=-1, keepdims=True) < 1)


@lru_cache
def integral(kind):
    if kind == "published":
        return ApproximateFirstIntegral(Method="Published", Order=3).apply(image(ring, (40, 36, 32)))
    if kind == "corners":
        return ApproximateFirstIntegral(Order=6, Resolution=(2, 2, 2)).apply(image(only_the_ring, SHAPE))
    return ApproximateFirstIntegral(Order=6, Resolution=SHAPE).apply(stretched(ring, SHAPE))


def transformed(data, matrix):
    transform, mover = vtkTransform(), vtkTransformFilter()
    transform.SetMatrix(np.block([[matrix, SHIFT[:, None]], [0, 0, 0, 1]]).ravel())
    mover.SetTransform(transform)
    mover.SetInputData(data)
    mover.Update()
    return mover.GetOutput()


def filtered(data, **settings):
    algorithm = InvarianceErrorFilter(**{"NumberOfIsovalues": 2, "MaxAngle": 40, **settings})
    algorithm.AddObserver("WarningEvent", lambda *_: None)
    return sheets(algorithm.apply(data)), algorithm.warnings


@pytest.mark.parametrize(
    ("kind", "name"), [*(("stretched", name) for name in MAPS), ("published", "turn"), ("corners", "turn")]
)
def test_the_surfaces_follow_an_affine_transform(kind, name):
    matrix = MAPS[name]
    before, _ = filtered(integral(kind))
    after, warnings = filtered(transformed(integral(kind), matrix))
    assert len(after) == len(before) > 0 and not warnings
    for old, new in zip(before, after):
        np.testing.assert_allclose(new.points, old.points @ matrix.T + SHIFT, atol=1e-5)
        assert new["Volume"] == pytest.approx(old["Volume"] * abs(np.linalg.det(matrix)), nan_ok=True)
        assert new.get("Retention") == old.get("Retention")
        a, b, c = (new.points - new.centre)[new.triangles.T]
        assert not (np.cross(a, b) * c).sum() / 6 < 0.99 * new["Volume"]  # the triangles face outward
        assert (new["MeanAngle"] == pytest.approx(old["MeanAngle"], rel=1e-3)) == (name != "stretch")


def test_a_stretch_changes_the_angles_and_max_angle_applies_to_the_new_ones():
    moved = transformed(integral("published"), np.diag([1, 1, 8.0]))
    found, _ = filtered(moved, NumberOfIsovalues=4)
    for sheet in found:
        expected = sheet.facet_angle(lambda x: ring((x - SHIFT) / [1, 1, 8]) * [1, 1, 8])
        assert sheet["MeanAngle"] == pytest.approx(expected, rel=0.25)
    best = min(sheet["MeanAngle"] for sheet in found)
    kept = [len(filtered(moved, NumberOfIsovalues=4, MaxAngle=best * f)[0]) for f in (0.999, 1.001)]
    assert kept[0] == 0 < kept[1]


def bent(data):
    grid = pv.wrap(transformed(data, np.eye(3))).copy()
    grid.points = grid.points + [0, 0.02, 0] * np.sin(grid.points[:, :1])
    return grid


def thinned(data):
    return transformed(pv.wrap(data).extract_subset(data.GetExtent(), rate=(2, 1, 1)), np.eye(3))


@pytest.mark.parametrize("change", [bent, thinned])
def test_any_other_change_is_warned_of(change):
    found, warnings = filtered(change(integral("stretched")))
    assert found and len(warnings) == 1 and "has changed H_abs or its points" in warnings[0]


def test_an_image_that_misses_the_fluid_still_gives_the_vortex():
    assert not pv.wrap(integral("corners"))["AnalysedField"].any()
    found, warnings = filtered(integral("corners"), MaxAngle=5)
    assert len(found) == 2 and not warnings
    expected, _ = filtered(ApproximateFirstIntegral(Order=6).apply(image(only_the_ring, SHAPE)), MaxAngle=5)
    for name in "Area", "MeanAngle":
        assert [sheet[name] for sheet in found] == pytest.approx([sheet[name] for sheet in expected])
