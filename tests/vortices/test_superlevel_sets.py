"""Superlevel-set components that are found a slab at a time, against the merge tree of all nodes at once."""

import numpy as np
import pytest
from scipy import ndimage

from afi_core import Field, Grid, flows
from afi_core.fields import FieldView, Flow
from afi_core.runtime import silent
from afi_core.vortices.candidates import find_candidates
from afi_core.vortices.detect.merge_tree import MergeTree
from afi_core.vortices.detect.superlevel_sets import superlevel_components

SHAPE = (23, 14, 11)


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr("afi_core.fields.nodes._PART", 1)


def nodes_of(periodic=(0, 0, 0)):
    return Flow(Field(Grid.uniform((0, 1) * 3, SHAPE, periodic, False), np.zeros((*SHAPE, 3)))).nodes()


@pytest.mark.parametrize("periodic", [(0, 0, 0), (1, 0, 1)])
@pytest.mark.parametrize(("width", "digits"), [(0, 15), (1, 15), (1, 2)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_they_are_the_components_of_the_whole_merge_tree(periodic, width, digits, dtype):
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SHAPE), width).ravel()
    values, nodes = np.maximum(values + 0.1, 0).round(digits).astype(dtype), nodes_of(periodic)
    chosen = np.flatnonzero(values)
    edges = np.searchsorted(chosen, np.concatenate(list(nodes.links(values > 0)), axis=1))
    tree = MergeTree.of(values[chosen].astype(float), edges)
    expected = [component for component in tree.components(0.6) if len(component) >= 3]
    members, secondary = zip(*superlevel_components(nodes, values, 0.6, 3))
    assert [component.tolist() for component in members] == [
        chosen[component].tolist() for component in expected
    ]
    assert list(secondary) == [
        tree.saddle[tree.basin[component].min()] > 0.6 * tree.values[component[0]] for component in expected
    ]
    assert any(secondary) and not all(secondary)


def test_a_plateau_is_one_component_and_zero_is_none():
    nodes = nodes_of()
    ((members, secondary),) = superlevel_components(nodes, np.ones(nodes.size, np.float32), 0.6, 1)
    assert members.tolist() == list(range(nodes.size)) and not secondary
    assert not list(superlevel_components(nodes, np.zeros(nodes.size), 0.6, 1))


@pytest.mark.parametrize(("speed", "size"), [(1, 1), (1e-25, 1e25), (1e25, 1e-25)])
def test_swirl_in_single_precision_gives_the_same_regions_in_any_units(monkeypatch, speed, size):
    grid = Grid.uniform((0, 2 * np.pi * size) * 3, (17, 16, 15), (1, 1, 1), False)
    flow = Flow(FieldView(grid, (speed * flows.abc(grid.points() / size + 0.1)).astype(np.float32)))

    def regions():
        candidates = find_candidates(flow, lambda points: np.ones(len(points), bool), 0, False, silent)
        return sorted(
            (len(c.origin.region.points), c.origin.region.enstrophy) for c in candidates if c.origin
        )

    expected = regions()
    monkeypatch.setattr("afi_core.vortices.detect.swirl._MANY_NODES", 1)
    assert expected
    np.testing.assert_allclose(regions(), expected, rtol=1e-5)
