"""A flow that the ranks hold in parts reads like the whole one."""

import numpy as np
import pytest
import pyvista as pv
from afi_core.sharing import ALONE, Census
from afi_core.sharing.team import RankTeam

from afi_core import AfiError
from afi_core.flows import abc
from afi_core.runtime import silent
from afi_core.vortices import settings as thresholds
from afi_core.vortices.candidates import find_candidates
from afi_core.vortices.detect import seeds
from afi_vtk.inputs import open_source, probing, sampling, spread_mesh
from afi_vtk.pipeline import current_ranks
from input_builders import TURN, boxed, curvilinear, filled, image, linear, periodic_image, stretched
from thread_ranks import on_ranks, piece_of, sends_data_sets

pytestmark = sends_data_sets
SHAPE = (29, 13, 12)


@pytest.mark.parametrize("seed", range(10))
def test_the_parts_tile_the_region_and_have_equally_many_nodes(seed):
    rng = np.random.default_rng(seed)
    sides, size = rng.uniform(1, 9, 3), int(rng.integers(2, 12))
    box, periods = np.column_stack([np.ones(3), 1 + sides]), sides * (rng.random(3) < 0.5)
    nodes = 1 + sides * rng.uniform(0.01, 1, (40_000, 3)) ** rng.uniform(1, 3, 3)
    census = Census(box, periods, sides / 30, nodes[:20_000], len(nodes))
    parts = [census.part(rank, size) for rank in range(size)]

    def holds(box):
        past = nodes - box[:, 0]
        past = np.where(periods > 0, past % sides, past)
        return ((past >= 0) & (past <= np.ptp(box, axis=1))).all(axis=1)

    held = np.array([holds(part) for part in parts])
    assert (held.sum(axis=0) == 1).all()
    assert held.mean(axis=1) == pytest.approx(1 / size, rel=0.1)
    for part, own in zip(parts, held):
        window = holds(census.widened(part, 0.1))
        assert window[own].all() and 1.05 < window.sum() / own.sum() < 2.5


def sheared(grid):
    """A mesh that is no tensor grid, with the same opposite faces."""
    mesh = grid.cast_to_structured_grid().cast_to_unstructured_grid()
    mesh.points = mesh.points + 0.05 * np.sin(mesh.points).prod(axis=1, keepdims=True)
    mesh.clear_data()
    return mesh


def eddies(points):
    """Cells of closed streamlines, small enough for each of the regions below to hold one."""
    x, y, z = 2 * np.pi * points.T
    return np.column_stack([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y), 0.02 * np.cos(z)])


def jets(points):
    """Its curl has the cells of `eddies`."""
    return np.outer(np.sin(2 * np.pi * points[:, :2]).prod(axis=1), [0, 0, 1])


def mesh(flow, on_cells=False):
    return filled(curvilinear(linear, SHAPE).cast_to_unstructured_grid(), flow, on_cells)


def polyhedra():
    """Every other cell is one. Their faces are warped, so that their tetrahedra overlap and leave gaps."""
    data = curvilinear(linear, SHAPE, jitter=0.2).cast_to_unstructured_grid()
    faces = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
    cells = [
        [31, 6, *np.insert(corners[faces], 0, 4, axis=1).ravel()] if number % 2 else [8, *corners]
        for number, corners in enumerate(data.cell_connectivity.reshape(-1, 8))
    ]
    types = np.resize([pv.CellType.HEXAHEDRON, pv.CellType.POLYHEDRON], len(cells))
    return filled(pv.UnstructuredGrid(np.concatenate(cells), types, data.points), eddies, True)


def holed():
    data = stretched(eddies, SHAPE)
    data["velocity"][data.points[:, 0] > 0.9] = np.nan  # the whole part of the last rank
    return data


DETECT, SEAM = {"DetectPeriodic": 1}, {"Periodic": (1, 1, 1), **boxed([-2, 3, 1, 8, 0, 4])}
INSIDE = boxed([-0.2, 0.6, 0.5, 0.9, 0.3, 0.9])
CASES = {
    "periodic": (lambda: periodic_image(abc, 18), {**DETECT, "Field": "Vorticity"}),
    "seam in bounds": (lambda: periodic_image(abc, 24), SEAM),
    "solid": (holed, {}),
    "turned": (lambda: image(eddies, SHAPE, direction=TURN), INSIDE),
    "transposed": (lambda: image(lambda x: abc(7 * x, 1, 1, 0.1), SHAPE), {"AxisOrder": "YXZ"}),
    "curvilinear": (lambda: curvilinear(eddies, SHAPE), {}),
    "derived on cells": (lambda: mesh(jets, True), {"Field": "Vorticity"}),
    "periodic mesh": (lambda: filled(sheared(periodic_image(abc, 16, True)), abc, True), DETECT),
    "seam in a mesh": (lambda: filled(sheared(periodic_image(abc, 22, True)), abc, True), SEAM),
    "box in a mesh": (lambda: mesh(eddies), boxed([0.1, 1.9, 0.1, 1.45, 0.02, 0.97])),
    "polyhedra": (polyhedra, {}),
    "solid in a mesh": (lambda: mesh(lambda x: eddies(x) * (x[:, :1] < 0.6)), {}),
}
SLOW = ("curvilinear", "derived on cells")


@pytest.mark.parametrize("case", [pytest.param(c, marks=[pytest.mark.slow] * (c in SLOW)) for c in CASES])
def test_every_rank_reads_the_serial_flow_and_together_they_get_the_serial_candidates(case):
    build, settings = CASES[case]
    data = build()
    serial = open_source(data, settings)
    low, high = serial.bounds.reshape(3, 2).T
    shares = np.random.default_rng(0).uniform(-0.05, 1.05, (2000, 3))
    points = low + (high - low) * (shares + (serial.periods > 0) * np.array([0.5, -1.5, 2.5]))
    expected, candidates = serial.flow().at(points), outlines(serial.flow(), ALONE)

    def read(ranks):
        source = open_source(piece_of(data, ranks), settings, spread=True)
        flow = source.shared_flow(silent)
        return flow.run(lambda _: flow.exact.at(points), silent), outlines(flow.exact, flow), source.notes

    assert candidates
    assert serial.periods.all() == case.startswith("periodic")
    vectors, found, notes = zip(*on_ranks(2 + len(case) % 2, read))
    for own in vectors:
        np.testing.assert_array_equal(own, expected)
    assert sorted(outline for own in found for outline in own) == candidates
    assert all(found) or not serial.periods.all()
    assert all(own == serial.notes for own in notes)


def test_seeds_get_slots_block_by_block_whichever_rank_has_them():
    count, box = 8 * seeds._BATCH_SIZE, np.array([[0, 2.0], [-1, 1], [4, 8]])
    points = np.random.default_rng(0).uniform(*box.T, (count, 3))
    shares = np.arange(count)[points[:, 1] < 0.3], np.arange(count)[points[:, 1] >= 0.3]

    def slots(ranks):
        own = shares[ranks.rank]
        return seeds._slots_by_block(points[own], own, count, box, RankTeam(ranks))

    order = np.concatenate(shares)[np.argsort(np.concatenate(on_ranks(2, slots)))]
    np.testing.assert_array_equal(order, np.argsort((points > box.mean(axis=1)) @ [4, 2, 1], kind="stable"))


@pytest.mark.slow
def test_seeds_that_are_traced_block_by_block_give_the_serial_candidates(monkeypatch):
    monkeypatch.setattr(seeds, "_BATCH_SIZE", 16)
    data, settings = periodic_image(abc, 25), {"Periodic": (1, 1, 1)}
    assert data.n_points / thresholds.SEED_SPACING**3 > 4 * 16  # more than one block

    def search(ranks):
        flow = open_source(piece_of(data, ranks), settings).shared_flow(silent)
        return outlines(flow.exact, flow)

    found = sorted(outline for own in on_ranks(3, search) for outline in own)
    assert found and found == outlines(open_source(data, settings).flow(), ALONE)


def outlines(flow, team):
    candidates = find_candidates(flow, None, False, True, silent, team=team)
    return [
        (c.priority, c.source, c.points.tobytes(), c.cell.tobytes(), c.frame_velocity.tobytes())
        for c in candidates
    ]


@pytest.mark.parametrize("room", [0, 1 << 16])
def test_more_ranks_than_planes_and_little_room_for_borrowing(room, monkeypatch):
    monkeypatch.setattr("afi_core.sharing.pages._room", lambda: room)
    data, points = image(abc, (3, 70, 40)), np.random.default_rng(0).uniform(0, 1, (500, 3))
    expected = open_source(data, {}).flow().at(points)

    def read(ranks):
        flow = open_source(piece_of(data, ranks), {}).shared_flow(silent)
        return flow.run(lambda _: np.vstack([*map(flow.exact.at, np.split(points, [1, 2, 9]))]), silent)

    assert np.isfinite(expected).any()
    for vectors in on_ranks(4, read):
        np.testing.assert_array_equal(vectors, expected)


def test_a_rank_gets_only_the_cells_of_its_window_and_the_bricks_that_it_reads(monkeypatch):
    monkeypatch.setattr("afi_core.fields.brick_layout._GROUP", 2)
    data, exchange, received = mesh(linear), spread_mesh.exchange_blocks, [[], []]
    whole = open_source(data, {}).flow().data.values.nbytes

    def counted(outgoing, ranks):
        blocks = exchange(outgoing, ranks)
        received[ranks.rank].append(sum(block.GetNumberOfCells() for block in blocks))
        return blocks

    def read(ranks):  # as from a reader that gives rank 0 everything
        flow = open_source(pv.UnstructuredGrid() if ranks.rank else data, {}, spread=True).shared_flow(silent)
        line, before = np.linspace([0.1, 0.7, 0.45], [1.9, 0.7, 0.45], 50), ranks.received[1 - ranks.rank]
        error = flow.run(lambda _: abs(flow.exact.at(line) - linear(line)).max(), silent)
        return error, ranks.received[1 - ranks.rank] - before

    monkeypatch.setattr(spread_mesh, "exchange_blocks", counted)
    for (error, fetched), (window, *beyond) in zip(on_ranks(2, read), received):
        assert error < 1e-3
        assert 0.5 < window / data.n_cells < 0.7
        assert max(beyond, default=0) < 0.3 * data.n_cells
        assert 0 < fetched < 0.2 * whole


@pytest.mark.parametrize("size", [2, 3, 5])  # the nodes suffice for three
def test_the_ranks_probe_each_of_the_serial_bricks_once(size, monkeypatch):
    data = filled(curvilinear(linear, (30, 15, 14), jitter=0.2).cast_to_unstructured_grid(), abc)
    data.points = data.points ** np.array([2.0, 1.5, 1])  # so that some bricks are far larger than others
    probe, probed = probing.OrderedProbe.__call__, []
    monkeypatch.setattr("afi_core.fields.brick_layout._GROUP", 8)
    monkeypatch.setattr(
        probing.OrderedProbe,
        "__call__",
        lambda self, points: probed.append(len(points)) or probe(self, points),
    )
    serial = open_source(data, {}).flow()
    alone, probed[:] = sum(probed), []
    points = np.random.default_rng(size).uniform(0.05, 0.95, (3000, 3)) * np.ptp(data.points, axis=0)

    def read(ranks):
        flow = open_source(piece_of(data, ranks), {}, spread=True).shared_flow(silent)
        return flow.run(lambda _: flow.exact.at(points), silent), flow.exact.data.cell

    vectors, cells = zip(*on_ranks(size, read))
    assert sum(probed) == alone
    assert set(cells) == {serial.data.cell}
    assert all(np.array_equal(own, serial.at(points), equal_nan=True) for own in vectors)


def test_each_rank_samples_the_input_at_its_own_points(monkeypatch):
    data = mesh(linear)
    data["p"], data.cell_data["number"] = data.points @ [1.0, 2, 3], np.arange(data.n_cells)
    chosen = np.random.default_rng(0).permutation(data.n_cells)[:60].reshape(2, -1)
    wanted = [*data.cell_centers().points[chosen], np.zeros((0, 3))]
    probe, calls = sampling._probed, []

    def counted(block, places):
        calls.append((current_ranks().rank, len(places), block.GetNumberOfCells() < data.n_cells / 5))
        return probe(block, places)

    def sample(ranks):  # as from a reader that gives rank 0 everything
        piece = pv.UnstructuredGrid() if ranks.rank else data
        source = open_source(piece, {}, spread=True)
        points = wanted[ranks.rank] - source.frame.origin
        return sampling.sample_arrays(piece, source, [points])

    monkeypatch.setattr(sampling, "_probed", counted)
    for arrays, points, cells in zip(on_ranks(3, sample), wanted, [*chosen, []]):
        assert list(arrays) == ["velocity", "p", "number"]
        assert arrays["p"] == pytest.approx(points @ [1.0, 2, 3], abs=1e-4)
        assert arrays["number"].tolist() == list(cells)
    assert sorted(calls) == [(0, 30, True), (1, 30, True)]


def test_a_failure_on_one_rank_ends_the_work_of_all():
    data = image(abc, SHAPE)

    def fail(ranks):
        flow = open_source(piece_of(data, ranks), {}).shared_flow(silent)

        def work(progress):
            if ranks.rank:
                raise AfiError("No more.")
            while True:
                progress(0.5)

        with pytest.raises(AfiError, match="No more"), ranks.together():
            flow.run(work, silent)
        return flow.run(lambda _: flow.exact.at(np.array([[0.1, 1, 0.5], [1.9, 1, 0.5]])), silent)

    assert np.isfinite(on_ranks(2, fail)).all()


@pytest.mark.parametrize(
    ("flow", "settings", "words"),
    [
        (np.zeros_like, {}, "zero, NaN or masked"),
        (linear, {"Field": "Momentum Barrier"}, "zero here"),
        (linear, boxed([5, 6, 0, 1, 0, 1]), "outside the data"),
    ],
)
def test_a_mesh_in_pieces_is_refused_as_a_whole_one_is(flow, settings, words):
    data = filled(curvilinear(linear).cast_to_unstructured_grid(), flow)
    with pytest.raises(AfiError, match=words):
        on_ranks(
            2, lambda ranks: open_source(piece_of(data, ranks), settings, spread=True).shared_flow(silent)
        )
