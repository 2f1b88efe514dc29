"""Barrier Extraction: boxes, duplicates, the cache, failures and time."""

import sys
import threading

import numpy as np
import pytest
import pyvista as pv
from vtkmodules.util.numpy_support import vtk_to_numpy

from afi_core import AfiError, flows
from afi_core.barriers import covering_boxes
from afi_core.barriers import one_box as barriers
from afi_core.runtime import cores, require_memory
from afi_vtk import BarrierExtraction
from checks import families, image_of, on_grid, sheets

pytestmark = pytest.mark.integration

CENTRES = np.array([[0.1, 1.0, 1.0], [2.0, 0.9, 1.1], [4.1, 1.1, 0.9]])
SETTINGS = {
    "Field": "Input Vectors",
    "Periodic": (1, 0, 0),
    "BoxSize": (2, 2, 2),
    "Method": "Published",
    "Order": 6,
}


def on_spheres(x):
    return np.cross(np.roll(x, 1, -1) * 4 + [0.3, 0.2, 1], x)


def on_tori(x):
    """For the Automatic method, which takes the divergence of `on_spheres` for noise."""
    return flows.hill(x / 0.55) + np.cross([0, 0, 1], x)


def eddies(shift=0.0, eddy=on_spheres):
    """Three balls in which the flow stays, amid noise. One lies on the periodic seam."""

    def flow(x):
        v = np.zeros_like(x)
        for centre in CENTRES:
            offset = x - centre - [shift, 0, 0]
            offset[..., 0] = (offset[..., 0] + 3) % 6 - 3
            inside = np.linalg.norm(offset, axis=-1) < 0.55
            v[inside] = eddy(offset[inside])
        noise = np.random.default_rng(0).normal(size=x.shape)
        noise[-1] = noise[0]
        return np.where(v.any(axis=-1, keepdims=True), v, noise)

    return image_of(flow, [0, 6, 0, 2, 0, 2], (91, 31, 31))


def column(table, name):
    array = table.GetColumnByName(name)
    return [array.GetValue(i) for i in range(array.GetNumberOfValues())]


def by_place(found):
    return sorted(found, key=lambda s: (s.centre[0] + 1) % 6)


@pytest.mark.parametrize("seed", range(20))
def test_boxes_cover_the_domain_and_their_own_parts_tile_it(seed):
    rng = np.random.default_rng(seed)
    low, sides, periodic = rng.normal(size=3), rng.uniform(1, 5, 3), rng.random(3) < 0.5
    bounds = np.stack([low, low + sides], axis=1)
    reach = seed % 2 * rng.uniform(0, 100)
    boxes = covering_boxes(
        bounds, sides * periodic, [0.01] * 3, rng.uniform(0.8, 4, 3), rng.uniform(0, 0.7, 3), reach=reach
    )
    own, limits = (np.array([getattr(box, name) for box in boxes]) for name in ("own", "limits"))
    offsets = (low + sides * rng.random((50, 1, 3))) - own[..., 0]
    offsets = np.where(periodic, offsets % sides, offsets)
    assert (((offsets >= 0) & (offsets < np.ptp(own, axis=2))).all(axis=2).sum(axis=1) == 1).all()
    assert (limits[:, ~periodic, 1] <= bounds[~periodic, 1] + 1e-9).all()
    roomy = (own - limits) * [1, -1] >= 0.01 * reach - 1e-9
    assert (roomy | np.isclose(limits, bounds)).all()
    assert (np.ptp(limits, axis=2) <= sides + 1e-9).all()


def test_boxes_that_need_room_are_chosen_so_that_half_of_each_side_is_their_own():
    boxes = covering_boxes([0, 192, 0, 192, 0, 90], (192, 192, 0), (1, 1, 1), (0, 0, 0), (0.5,) * 3, reach=24)
    assert {(*np.ptp(box.limits, axis=1), *np.ptp(box.own, axis=1)) for box in boxes} == {
        (96, 96, 90, 48, 48, 90)
    }


def test_the_papers_large_boxes():
    assert (
        len(
            covering_boxes(
                [0, 2 * np.pi, 0, 2, 0, np.pi], (1, 0, 1), [0.04] * 3, (2, 1, 1.5), (0.5, 0.5, 1 / 3)
            )
        )
        == 54
    )


@pytest.mark.parametrize(
    ("method", "eddy", "euler", "deficiency"),
    [("Published", on_spheres, 2, 0.2), ("Automatic", on_tori, 0, 1)],
)
def test_each_eddy_comes_out_once(method, eddy, euler, deficiency):
    extraction = BarrierExtraction(**{**SETTINGS, "Method": method}, MaxConvexityDeficiency=deficiency)
    found = by_place(sheets(extraction.apply(eddies(eddy=eddy))))
    offsets = np.array([s.centre for s in found]) - CENTRES
    np.testing.assert_allclose((offsets + 3) % 6 - 3, 0, atol=0.08)
    assert all(s["ConvexityDeficiency"] <= deficiency and s.euler == euler for s in found)
    assert ("Retention" in found[0]) == (method == "Automatic")
    image, table = extraction.apply(port=1), extraction.apply(port=2)
    h = on_grid(image, "H_abs")
    assert image.GetDimensions() == (91, 31, 31)
    assert all(h[int(x * 15) - 1 : int(x * 15) + 8].max() > 0.8 for x in CENTRES[:, 0])
    np.testing.assert_allclose(h[0], h[-1], atol=1e-5)
    assert table.GetNumberOfRows() == 6
    assert sum(column(table, "Barriers")) == 3
    assert all(0 < d1 <= d2 for d1, d2 in zip(column(table, "d1"), column(table, "d2")))


def test_under_automatic_a_box_smaller_than_an_eddy_finds_it_too():
    settings = {**SETTINGS, "Method": "Automatic", "BoxSize": (0.75, 2, 2), "BoxOverlap": (0, 0, 0)}
    extraction = BarrierExtraction(**settings, MaxConvexityDeficiency=1)
    found = by_place(sheets(extraction.apply(eddies(eddy=on_tori))))
    np.testing.assert_allclose((np.array([s.centre for s in found]) - CENTRES + 3) % 6 - 3, 0, atol=0.08)
    assert all(np.ptp(s.points[:, 0]) > 0.75 for s in found)


def test_foliations_and_scales_without_solving_again(monkeypatch):
    extraction = BarrierExtraction(
        **SETTINGS, BoxScales=(1, 0.8), BoxOverlap=(0.5, 0, 0), NumberOfIsovalues=10
    )
    outermost = sheets(extraction.apply(eddies()))
    assert set(column(extraction.apply(port=2), "Scale")) == {1, 0.8}
    assert {s["Scale"] for s in outermost} <= {1, 0.8}
    monkeypatch.setattr(barriers, "solve_published", None)
    extraction.SetMembers("All")
    foliations = families(sheets(extraction.apply()))
    assert [family[0]["Volume"] for family in foliations] == [s["Volume"] for s in outermost]
    assert min(map(len, foliations)) > 1


def test_a_stopped_run_resumes_and_a_damaged_entry_is_computed_again(tmp_path):
    image, folder = eddies(), tmp_path / "käche"
    whole = vtk_to_numpy(BarrierExtraction(**SETTINGS).apply(image).GetPoints().GetData())
    stopped = BarrierExtraction(**SETTINGS, CacheFolder=str(folder))
    stopped.AddObserver(
        "ProgressEvent", lambda *_: stopped.SetAbortExecute(len(list(folder.glob("*.npz"))) >= 2)
    )
    with pytest.raises(AfiError, match="Stopped"):
        stopped.apply(image)
    entries = sorted(folder.iterdir())
    assert 2 <= len(entries) < 6
    entries[0].write_bytes(entries[0].read_bytes()[:300])
    resumed = BarrierExtraction(**SETTINGS, CacheFolder=str(folder))
    np.testing.assert_array_equal(vtk_to_numpy(resumed.apply(image).GetPoints().GetData()), whole)
    assert column(resumed.apply(port=2), "Status").count("cached") == len(entries) - 1
    other = BarrierExtraction(**SETTINGS, CacheFolder=str(folder))
    assert set(column(other.apply(eddies(0.1), port=2), "Status")) == {"solved"}


def test_a_failed_box_is_reported_and_solid_is_skipped(monkeypatch):
    solve = barriers.solve_published

    def fragile(field, *arguments, **options):
        if field.grid.lower[0] == 0:
            raise FloatingPointError("overflow")
        return solve(field, *arguments, **options)

    monkeypatch.setattr(barriers, "solve_published", fragile)
    image = eddies()
    on_grid(image, "v")[44:77] = np.nan
    extraction = BarrierExtraction(**SETTINGS)
    assert any(abs(s.centre[0] - 2) < 0.1 for s in sheets(extraction.apply(image)))
    statuses = column(extraction.apply(port=2), "Status")
    assert "overflow" in statuses[0]
    assert statuses[3] == "no fluid"
    assert any("1 of 6 boxes failed" in text for text in extraction.warnings)


@pytest.mark.parametrize("size", [(2, 2, 2), (6, 2, 2)], ids=["six boxes", "one box"])
def test_a_box_that_needs_all_the_memory_gets_it_and_a_single_one_may_fork(monkeypatch, use_pool, size):
    def greedy(*_, **__):
        require_memory(3e10, "The box", "Ask for less.")
        raise AfiError(
            f"{cores()} cores, main thread: {threading.current_thread() is threading.main_thread()}"
        )

    use_pool(2, sys.platform == "linux")
    monkeypatch.setattr("afi_core.runtime.memory._for_process", lambda _: 4e10)
    monkeypatch.setattr(barriers, "solve_published", greedy)
    with pytest.raises(AfiError, match=f"2 cores, main thread: {size[0] == 6}"):
        BarrierExtraction(**{**SETTINGS, "BoxSize": size}).apply(eddies())


def test_a_box_that_fails_in_meshing_is_not_solved_again(monkeypatch):
    def full(*_):
        raise MemoryError

    extraction, image = BarrierExtraction(**SETTINGS), eddies()
    with monkeypatch.context() as patch:
        patch.setattr(barriers, "nested_families", full)
        with pytest.raises(AfiError, match="MemoryError"):
            extraction.apply(image)
    extraction.Modified()
    assert set(column(extraction.apply(port=2), "Status")) == {"cached"}


def test_barriers_keep_their_track_ids_as_they_move():
    extraction = BarrierExtraction(**SETTINGS)
    steps = [by_place(sheets(extraction.apply(eddies(shift)))) for shift in (0, -0.1, -0.2)]
    ids = [[s["TrackId"] for s in step] for step in steps]
    assert ids[0] == ids[1] == ids[2]
    assert len(set(ids[0])) == 3
    extraction.SetUseInputBounds(0)
    seen = []
    for low in (1, 3):  # the second eddy, then the third, which has been out of sight for a step
        extraction.SetBounds(low, low + 2, 0, 2, 0, 2)
        seen += [s["TrackId"] for s in sheets(extraction.apply(eddies(-0.2)))]
    assert seen == [ids[0][1], 3]


def test_progress_only_rises():
    extraction, seen = BarrierExtraction(**SETTINGS), []
    extraction.AddObserver("ProgressEvent", lambda *_: seen.append(extraction.GetProgress()))
    extraction.apply(eddies())
    assert seen == sorted(seen)
    assert len(set(seen)) > 5


def test_a_box_whose_own_part_of_a_mesh_is_empty_does_not_fail():
    grid = pv.wrap(image_of(lambda x: 1 + 0.1 * x, [0, 8, 0, 1, 0, 1], (41, 6, 6)))
    mesh = grid.extract_cells(abs(grid.cell_centers().points[:, 0] - 4) > 3.5)
    extraction = BarrierExtraction(
        Field="Input Vectors", Vectors="v", BoxSize=(1, 1, 1), BoxOverlap=(0, 0, 0)
    )
    extraction.AddObserver("WarningEvent", lambda *_: None)
    assert set(column(extraction.apply(mesh, port=2), "Status")) == {"solved"}
