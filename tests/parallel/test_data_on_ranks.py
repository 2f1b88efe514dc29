"""Data that the ranks hold in pieces read like the whole, on every rank or block by block."""

from collections import Counter

import numpy as np
import pytest
import pyvista as pv

from afi_core.fields import Block, Grid, nearest_image
from afi_core.flows import abc
from afi_vtk import FindVortices
from afi_vtk.inputs import open_source, probing, sampling, spread_mesh
from afi_vtk.pipeline import current_ranks
from input_builders import TURN, boxed, curvilinear, filled, image, linear, periodic_image, stretched
from thread_ranks import on_ranks, piece_of, run_in_pieces, sends_data_sets

pytestmark = sends_data_sets
SHAPE = (29, 13, 12)


@pytest.mark.parametrize("seed", range(10))
def test_the_blocks_tile_the_region_evenly_and_widen_by_cells(seed):
    rng = np.random.default_rng(seed)
    axes = [1 + np.linspace(0, 1, count) ** rng.uniform(1, 2) for count in rng.integers(40, 90, 3)]
    grid, size = Grid(tuple(axes), tuple(1.0 * (rng.random(3) < 0.5))), int(rng.integers(2, 12))
    nodes = np.column_stack([rng.choice(x[:-1], 40_000) for x in axes])
    blocks = [Block.of_rank(grid, rank, size, 2) for rank in range(size)]

    def holds(box):
        past = np.where(grid.periodic, (nodes - box[:, 0]) % 1, nodes - box[:, 0])
        return ((past >= 0) & (past <= np.ptp(box, axis=1))).all(axis=1)

    held = np.array([holds(block.box) for block in blocks])
    assert (held.sum(axis=0) == 1).all()
    assert held.mean(axis=1) == pytest.approx(1 / size, rel=0.15)
    for block, own in zip(blocks, held):
        depth = block.depth(nodes)
        assert np.array_equal(depth > 0, own) and depth[own].min() == 0.5
        assert np.array_equal(depth > -3, holds(block.widened(3).box))
    assert [bool(Block.of_rank(grid, rank, size, 30)) for rank in range(size)] == [True] + [False] * (
        size - 1
    )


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


@pytest.mark.parametrize("case", CASES)
def test_every_rank_reads_the_serial_flow_in_the_region_and_in_its_block(case):
    build, settings = CASES[case]
    data, size = build(), 2 + len(case) % 2
    serial = open_source(data, settings)
    low, high = serial.bounds.reshape(3, 2).T
    shares = np.random.default_rng(0).uniform(-0.05, 1.05, (2000, 3))
    points = low + (high - low) * (shares + (serial.periods > 0) * np.array([0.5, -1.5, 2.5]))
    expected = serial.flow().at(points)

    def read(ranks):
        source = open_source(piece_of(data, ranks), settings, spread=True)
        block = Block.of_rank(source.node_grid(), ranks.rank, size, 1)
        part, middle = source.block_flow(block.widened(2)), block.box.mean(axis=1)
        own = block.depth(points) > 0
        places = middle + nearest_image(points[own] - middle, source.periods)
        return source.flow().at(points), own, part.at(places) if part else places * np.nan, source.notes

    assert serial.periods.all() == case.startswith("periodic")
    results = on_ranks(size, read)
    assert (sum(own for _, own, *_ in results) == 1).all()
    for whole, own, part, notes in results:
        np.testing.assert_array_equal(whole, expected)
        # A block of a mesh is resampled on bricks of its own.
        alike = np.isclose(part, expected[own], 0, 0.05 * np.nanmax(abs(expected)), equal_nan=True)
        assert alike.mean() > 0.97
        assert notes == serial.notes


def test_a_rank_gets_only_the_cells_of_its_block(monkeypatch):
    data, exchange, received = mesh(linear), spread_mesh.exchange_blocks, []

    def counted(outgoing, ranks):
        blocks = exchange(outgoing, ranks)
        received.append(sum(block.GetNumberOfCells() for block in blocks))
        return blocks

    def read(ranks):  # as from a reader that gives rank 0 everything
        source = open_source(pv.UnstructuredGrid() if ranks.rank else data, {}, spread=True)
        return source.block_mesh(Block.of_rank(source.node_grid(), ranks.rank, 2, 1)).size

    monkeypatch.setattr(spread_mesh, "exchange_blocks", counted)
    assert np.divide(on_ranks(2, read), data.n_points) == pytest.approx(0.55, abs=0.06)
    assert np.divide(received, data.n_cells) == pytest.approx(0.58, abs=0.08)


def test_the_ranks_probe_each_of_the_serial_bricks_once(monkeypatch):
    data, probe, probed = mesh(abc), probing.OrderedProbe.__call__, Counter()

    def counted(self, points):
        probed[current_ranks().size, current_ranks().rank] += len(points)
        return probe(self, points)

    monkeypatch.setattr("afi_core.fields.brick_layout._GROUP", 8)
    monkeypatch.setattr(probing.OrderedProbe, "__call__", counted)
    open_source(data, {}).flow()
    on_ranks(2, lambda ranks: open_source(piece_of(data, ranks), {}, spread=True).flow())
    assert probed[2, 0] + probed[2, 1] == probed[1, 0] > 1.5 * max(probed[2, 0], probed[2, 1])


def test_each_rank_samples_the_input_at_its_own_points():
    data = mesh(linear)
    data["p"], data.cell_data["number"] = data.points @ [1.0, 2, 3], np.arange(data.n_cells)
    chosen = np.random.default_rng(0).permutation(data.n_cells)[:60].reshape(2, -1)
    wanted = [*data.cell_centers().points[chosen], np.zeros((0, 3))]

    def sample(ranks):  # as from a reader that gives rank 0 everything
        piece = pv.UnstructuredGrid() if ranks.rank else data
        source = open_source(piece, {}, spread=True)
        points = wanted[ranks.rank] - source.frame.origin
        return sampling.sample_arrays(piece, source, [points])

    for arrays, points, cells in zip(on_ranks(3, sample), wanted, [*chosen, []]):
        assert list(arrays) == ["velocity", "p", "number"]
        assert arrays["p"] == pytest.approx(points @ [1.0, 2, 3], abs=1e-4)
        assert arrays["number"].tolist() == list(cells)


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
    for surfaces in ("Streamsurfaces", "Vortex Tubes"):

        def error(ranks, surfaces=surfaces):
            step = FindVortices(Surfaces=surfaces, **settings)
            step.AddObserver("ErrorEvent", lambda *_: None)
            run_in_pieces(step, piece_of(data, ranks), ranks)
            return step.error

        assert all(words in text for text in on_ranks(2, error))
