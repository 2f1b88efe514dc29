"""Bricks and flows, against the formula that they were made from."""

import numpy as np
import pytest
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator

from afi_core import Field, Grid
from afi_core.fields import Bricks, Flow, MeshNodes
from afi_core.flows import abc
from input_builders import TURN, linear

CUBE = np.array([[0.0, 1]] * 3)
EVEN = np.linspace(0, 1, 13)


def mesh_flow(flow, axes=(EVEN,) * 3, matrix=None, periods=(0, 0, 0), seen=lambda mapping: None):
    """`flow` on hexahedra that fill the unit cube, mapped by `matrix`. The formula stands in for a probe."""
    matrix = np.eye(3) if matrix is None else matrix
    places = Grid(axes).points().reshape(-1, 3) @ matrix.T
    x, y, z = (sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], (len(axis),) * 2) for axis in axes)
    touching = sparse.kron(sparse.kron(x, y, "csr"), z, "csr")
    nodes = MeshNodes(places, flow(places), touching)

    def prober(mapping):
        seen(mapping)

        def probe(mapped):
            points = mapped @ np.linalg.inv(mapping).T
            inside = (abs(points @ np.linalg.inv(matrix).T - 0.5) <= 0.5 + 1e-9).all(axis=1)
            return np.where(inside[:, None], flow(points), np.nan)

        return probe

    box = np.column_stack([places.min(axis=0), places.max(axis=0)])
    return Flow(Bricks.of(nodes, box, np.array(periods, float), prober), nodes)


def scattered(low=0.0, high=1.0, count=2000):
    return np.random.default_rng(0).uniform(low, high, (count, 3))


def wave(points):
    return abc(2 * np.pi * points)


@pytest.mark.parametrize("speed", [1e-60, 1.0, 1e60])
def test_a_linear_field_of_any_size_is_exact_inside_and_nan_outside(speed):
    bricks = mesh_flow(lambda x: speed * linear(x)).data
    points = np.vstack([scattered(-0.2, 1.2, 10_000), np.argwhere(np.ones((2, 2, 2)))])
    inside = (abs(points - 0.5) <= 0.5).all(axis=1, keepdims=True)
    np.testing.assert_allclose(bricks.at(points) / speed, np.where(inside, linear(points), np.nan), atol=1e-5)
    assert np.isnan(bricks.at(np.array([[np.nan, 0, 0], [np.inf, 0, 0]]))).all()
    assert bricks.at(np.zeros((0, 3))).shape == (0, 3)


def test_the_leaves_tile_the_cube_and_are_finer_than_the_mesh():
    bricks = mesh_flow(linear, (EVEN**3, EVEN, EVEN)).data
    lower, sides = bricks.lower[bricks.brick >= 0], bricks.sides[bricks.brick >= 0]
    offsets = scattered()[:, None] - lower
    assert len(lower) > 8 and (((offsets >= 0) & (offsets < sides)).all(axis=2).sum(axis=1) == 1).all()
    assert 1 / 48 < mesh_flow(linear).data.cell < 1 / 12


def test_a_thin_layer_is_held_as_well_as_the_mesh_holds_it():
    def layer(points):
        return np.tanh(points[..., :1] / 0.003) * np.ones(3)

    axes = (np.linspace(0, 1, 40) ** 4, EVEN, EVEN)
    points, bricks = scattered() ** [4, 1, 1], mesh_flow(layer, axes).data
    on_mesh = RegularGridInterpolator(axes, layer(Grid(axes).points()))(points)
    assert abs(bricks.at(points) - layer(points)).max() < 1.5 * abs(on_mesh - layer(points)).max()


def test_a_flat_oblique_mesh_is_resolved_across_its_thickness():
    matrix = TURN @ np.diag([1, 2, 0.002])
    bricks = mesh_flow(lambda x: wave(x @ np.linalg.inv(matrix).T), matrix=matrix).data
    inner = scattered(0.1, 0.9)
    on_mesh = RegularGridInterpolator((EVEN,) * 3, wave(Grid((EVEN,) * 3).points()))(inner)
    assert abs(bricks.at(inner @ matrix.T) - wave(inner)).max() < abs(on_mesh - wave(inner)).max()
    assert np.isnan(bricks.at((inner + np.array([0, 0, 1])) @ matrix.T)).all()


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e9])
def test_the_probe_sees_unit_cubes_whatever_the_cells_are(size):
    matrix, mappings = size * TURN @ np.diag([1, 2, 0.002]), []
    mesh_flow(linear, matrix=matrix, seen=mappings.append)
    np.testing.assert_allclose(np.linalg.svd(mappings[0] @ matrix / 12, compute_uv=False), 1, rtol=0.05)


def test_a_wall_is_kept_to_within_a_cell():
    bricks = mesh_flow(linear, matrix=np.array([[1, 0.3, 0], [0, 1, 0], [0, 0, 1]])).data
    points = scattered() * [1.3, 1, 1]
    depth = 0.5 - abs(points[:, 0] - 0.3 * points[:, 1] - 0.5)
    found = np.isfinite(bricks.at(points)[:, 0])
    assert found[depth > 1 / 12].all() and not found[depth < -1 / 12].any()
    np.testing.assert_allclose(bricks.at(points)[found], linear(points)[found], atol=0.15)


def test_periodic_bricks_repeat_also_in_a_box_across_the_seam():
    flow, points = mesh_flow(wave, periods=(1, 0, 0)), scattered()
    assert flow.periods.tolist() == [1, 0, 0]
    np.testing.assert_allclose(flow.at(points + np.array([-3, 0, 0])), flow.at(points), atol=1e-5)
    assert np.isnan(flow.at(points + np.array([0, 1.01, 0]))).all()
    box = np.array([[0.7, 1.3], [0.2, 0.8], [0, 1]])
    for periodic in (0, 0, 0), (1, 0, 0):
        part, points = flow.within(box, periodic), scattered() * [2, 1, 1]
        inside = ((points >= box[:, 0]) & (points <= box[:, 1]) | np.array(periodic, bool)).all(axis=1)
        np.testing.assert_array_equal(part.at(points), np.where(inside[:, None], flow.at(points), np.nan))
        nodes = part.nodes()
        assert part.periods.tolist() == list(periodic) and nodes.size == (13 if periodic[0] else 8) * 7 * 13
        np.testing.assert_allclose(nodes.vectors, wave(nodes.places), atol=1e-12)


@pytest.mark.parametrize("periods", [(0, 0, 0), (1, 0, 0)])
def test_the_bricks_near_some_boxes_are_fewer_and_give_the_same_there(periods):
    bricks = mesh_flow(wave, periods=periods).data
    boxes = np.array([[[0.1, 0.1, 0.1], [0.3, 0.2, 0.3]], [[0.9, 0.7, 0.7], [1.2, 0.8, 0.9]]])
    near = bricks.near(boxes)
    assert len(near.values) < len(bricks.values) / 2 and np.isnan(near.at(scattered())).any()
    for low, high in boxes:
        np.testing.assert_array_equal(near.at(scattered(low, high)), bricks.at(scattered(low, high)))


def test_bricks_can_be_moved_stored_and_sampled():
    bricks, shift, grid = mesh_flow(linear).data, np.array([3.0, -4, 5]), Grid.uniform(CUBE, (4, 5, 6))
    back = Bricks.from_arrays(bricks.moved(shift).to_arrays())
    np.testing.assert_allclose(back.at(scattered() + shift), linear(scattered()), atol=1e-5)
    np.testing.assert_allclose(back.grid.bounds, [3, 4, -4, -3, 5, 6])
    np.testing.assert_allclose(bricks.on(grid).vectors, linear(grid.points()), atol=1e-5)


def test_the_flow_of_a_field_is_scipys_interpolation_also_in_a_box_across_the_seam():
    grid = Grid((EVEN, EVEN**2, EVEN), (1, 0, 0))
    flow, expected = (
        Flow(Field(grid, wave(grid.points()))),
        RegularGridInterpolator(grid.axes, wave(grid.points())),
    )
    np.testing.assert_allclose(flow.at(scattered() + np.array([2, 0, 0])), expected(scattered()), atol=1e-4)
    assert flow.periods.tolist() == [1, 0, 0] and flow.nodes().size == 12 * 13 * 13
    part, points = flow.within(np.array([[0.75, 1.25], [0, 1], [0, 1]]), (0, 0, 0)), scattered() * [2, 1, 1]
    inside = abs(points[:, :1] - 1) <= 0.25
    np.testing.assert_allclose(part.at(points), np.where(inside, expected(points % 1), np.nan), atol=1e-4)
    assert not part.periods.any() and part.nodes().size == 7 * 13 * 13
