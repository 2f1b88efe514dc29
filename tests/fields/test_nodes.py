"""The nodes of grids and meshes, against NumPy's differences, least squares and brute force."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from afi_core import Field, Grid
from afi_core.fields import MeshNodes
from afi_core.fields.nodes import GridNodes
from afi_core.flows import abc
from input_builders import SLOPES, TURN, linear


@pytest.fixture(autouse=True, params=[False, True], ids=["whole", "in_parts"])
def parts(request, monkeypatch):
    if request.param:
        for name, value in {"_PART": 1, "_THICK": 2, "_PIECE": 500}.items():
            monkeypatch.setattr(f"afi_core.fields.nodes.{name}", value)


def on(grid, flow):
    return GridNodes(Field(grid, flow(grid.points())))


def uneven(shape):
    random = np.random.default_rng(0)
    return Grid(tuple(np.cumsum(random.uniform(0.5, 1.5, count)) / count for count in shape))


def gradients(nodes):
    return np.concatenate([piece for part in nodes.parts() for piece in nodes.gradients(part)])


def nearby_mean(nodes, values):
    return np.concatenate([nodes.nearby_mean(values, part) for part in nodes.parts()])


def links(nodes, chosen):
    return np.concatenate(list(nodes.links(np.isin(np.arange(nodes.size), chosen))), axis=1)


def pairs(edges):
    return sorted(map(tuple, np.sort(edges, axis=0).T.tolist()))


def mesh(shape, flow=linear, cell=TURN, jitter=0.0):
    """The nodes of hexahedra with the edges `cell`, and which of them touch."""
    index = np.argwhere(np.ones(shape))
    touching = cdist(index, index, "chebyshev") <= 1
    places = (index + np.random.default_rng(1).uniform(-jitter, jitter, index.shape)) @ cell.T
    return MeshNodes(places, flow(places), sparse.csr_matrix(touching)), touching


@pytest.mark.parametrize("shape", [(2, 2, 2), (5, 4, 3), (41, 30, 30)])
def test_a_linear_field_has_its_gradient_at_every_node_of_an_uneven_grid(shape):
    grid = uneven(shape)
    nodes = on(grid, linear)
    np.testing.assert_array_equal(nodes.points(np.arange(nodes.size)), grid.points().reshape(-1, 3))
    np.testing.assert_allclose(gradients(nodes), np.broadcast_to(SLOPES, (grid.size, 3, 3)), atol=1e-11)


def test_gradients_are_numpys_across_the_pieces_of_a_large_grid():
    grid = Grid.uniform((0, 1, 0, 2, 0, 3), (41, 30, 30))
    expected = np.stack(np.gradient(abc(grid.points()), *grid.spacing, axis=(0, 1, 2)), axis=-1)
    np.testing.assert_allclose(gradients(on(grid, abc)), expected.reshape(-1, 3, 3), atol=1e-11)


@pytest.mark.parametrize("endpoint", [False, True])
def test_periodic_gradients_are_central_and_a_repeated_end_counts_once(endpoint):
    nodes = on(Grid.uniform((0, 2 * np.pi) * 3, (8 + endpoint,) * 3, (1, 1, 1), endpoint), abc)
    points, step = nodes.points(np.arange(nodes.size)), np.pi / 4
    expected = np.stack([abc(points + h) - abc(points - h) for h in step * np.eye(3)], -1) / (2 * step)
    assert nodes.size == 8**3
    np.testing.assert_allclose(gradients(nodes), expected, atol=1e-12)
    np.testing.assert_allclose(nodes.cells(np.array([0, 511])), [step * np.eye(3)] * 2)


def test_a_missing_node_spoils_its_own_gradient_and_its_six_neighbours():
    grid = uneven((5, 5, 5))
    vectors = linear(grid.points())
    vectors[2, 2, 2] = np.nan
    spoilt = np.isnan(gradients(GridNodes(Field(grid, vectors)))).any(axis=(1, 2))
    np.testing.assert_array_equal(spoilt, abs(np.argwhere(np.ones(grid.shape)) - 2).sum(axis=1) <= 1)


def test_a_cell_reaches_half_way_to_each_neighbour():
    nodes = on(Grid(([0, 1, 4], [0, 2], [0, 5, 6])), linear)
    np.testing.assert_allclose(nodes.cells(np.array([0, 7])), [np.diag([1, 2, 5]), np.diag([2, 2, 3])])
    np.testing.assert_allclose(nodes.in_cells(np.array([7]), np.array([[4, 2, 1.5]])), [[2, 1, 0.5]])


@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_nearby_mean_of_a_grid_wraps_and_leaves_out_what_is_missing(missing):
    random, shape = np.random.default_rng(2), (6, 5, 4)
    values = np.where(random.random(shape) < missing, np.nan, random.normal(size=shape))
    padded = np.pad(np.pad(values, [(2, 2), (0, 0), (0, 0)], "wrap"), [(0, 0), (2, 2), (2, 2)], "edge")
    expected = [np.nanmean(padded[i : i + 5, j : j + 5, k : k + 5]) for i, j, k in np.ndindex(shape)]
    nodes = on(Grid.uniform((0, 1) * 3, shape, (1, 0, 0), False), linear)
    np.testing.assert_allclose(nearby_mean(nodes, values.ravel()), expected, atol=1e-7)


@pytest.mark.parametrize("periodic", [(0, 0, 0), (1, 0, 1)])
def test_the_edges_of_a_grid_are_all_pairs_one_step_apart(periodic):
    shape = (5, 4, 3)
    chosen = np.random.default_rng(3).permutation(60)[:40]
    index = np.argwhere(np.ones(shape))[chosen]
    steps = abs(index[:, None] - index)
    steps = np.where(periodic, np.minimum(steps, shape - steps), steps).sum(axis=2)
    nodes = on(Grid.uniform((0, 1) * 3, shape, periodic, False), linear)
    assert pairs(links(nodes, chosen)) == pairs(chosen[np.argwhere(np.triu(steps == 1)).T])


def test_coarser_grids_keep_a_linear_field_until_too_few_nodes_are_left():
    nodes, sizes = on(uneven((33, 16, 5)), linear), []
    while nodes := nodes.coarser():
        sizes.append(nodes.size)
        np.testing.assert_allclose(gradients(nodes) - SLOPES, 0, atol=1e-11)
    assert sizes == [16 * 8 * 5, 8 * 4 * 5]


def test_the_gradients_of_a_mesh_are_least_squares_fits():
    nodes, touching = mesh((5, 4, 4), abc, jitter=0.3)
    expected = [
        np.linalg.lstsq(nodes.places[near] - x, nodes.vectors[near] - v, rcond=None)[0].T
        for near, x, v in zip(touching, nodes.places, nodes.vectors)
    ]
    np.testing.assert_allclose(gradients(nodes), expected, atol=1e-10)


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e9])
def test_flat_oblique_cells_of_any_size_are_recovered_with_their_gradient(size):
    cell = size * TURN @ np.array([[1, 0.5, 0], [0, 1, 0], [0, 0, 0.01]])
    nodes, touching = mesh((14, 13, 12), lambda x: x @ SLOPES.T, cell)  # more than one piece
    np.testing.assert_allclose(gradients(nodes) - SLOPES, 0, atol=1e-7)
    # A cell is known up to a rotation of the cube that it is the image of.
    relative = np.linalg.inv(cell) @ nodes.cells(np.flatnonzero(touching.sum(axis=1) == 27))
    np.testing.assert_allclose(np.linalg.svd(relative, compute_uv=False), 1, atol=1e-7)


def test_the_nearby_mean_and_the_edges_of_a_mesh_are_those_of_its_dense_matrix():
    (nodes, touching), random = mesh((5, 4, 3)), np.random.default_rng(4)
    values, chosen = random.normal(size=60), random.permutation(60)[:25]
    mean = touching / touching.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(nearby_mean(nodes, values), mean @ mean @ values, atol=1e-14)
    expected = [(i, j) for i, j in itertools.combinations(sorted(chosen), 2) if touching[i, j]]
    assert pairs(links(nodes, chosen)) == expected


def test_a_coarser_mesh_is_connected_and_keeps_a_linear_field():
    coarse = mesh((12, 11, 10), jitter=0.2)[0].coarser()
    assert 1320 / 27 < coarse.size < 1320 / 6 and coarse.coarser() is None
    np.testing.assert_allclose(coarse.vectors, linear(coarse.places), atol=1e-12)
    np.testing.assert_allclose(gradients(coarse) - SLOPES, 0, atol=1e-10)
    edges = links(coarse, np.arange(coarse.size))
    assert (
        connected_components(sparse.coo_matrix((np.ones(edges.shape[1]), edges), (coarse.size,) * 2))[0] == 1
    )


def test_a_box_across_a_seam_takes_the_nodes_of_both_sides():
    nodes, _ = mesh((6, 4, 3), cell=np.eye(3))
    part = nodes.within(np.array([[3.5, 7.5], [0.5, 2], [-1, 9]]), np.array([6.0, 0, 0]))
    assert sorted(map(tuple, part.places.tolist())) == list(
        itertools.product((4, 5, 6, 7), (1, 2), (0, 1, 2))
    )
    np.testing.assert_allclose(part.vectors, linear(part.places % [6, 99, 99]))


def test_a_box_without_nodes_has_no_gradients():
    part = mesh((3, 3, 3))[0].within(np.array([[50.0, 60]] * 3), np.zeros(3))
    assert part.size == 0 and gradients(part).shape == (0, 3, 3) and part.coarser() is None
