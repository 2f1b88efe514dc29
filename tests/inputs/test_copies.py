"""The faster ways to pick and copy nodes, against NumPy's own."""

from itertools import product

import numpy as np
import pytest

from afi_core.fields import copy_into, dot
from afi_vtk.inputs.shares import values_at


@pytest.mark.parametrize("components", [(), (3,)])
def test_nodes_are_picked_and_copied_in_any_layout(components):
    values = np.random.default_rng(0).random((7, 6, 5, *components)).swapaxes(0, 2)
    for nodes in product(map(np.array, ([1, 2, 3], [2], [3, 4, 0, 0])), repeat=3):
        expected, picked = values[np.ix_(*nodes)], values_at(values, nodes)
        assert np.shares_memory(picked, values) == all(len(own) < 4 for own in nodes)
        copy_into(copy := np.empty(expected.shape), picked)
        np.testing.assert_array_equal(copy, expected)


def test_dot_products_broadcast_and_keep_quiet_about_missing_data():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(4, 1, 3)), rng.normal(size=(5, 3))
    np.testing.assert_allclose(dot(a, b), a[:, 0] @ b.T)
    with np.errstate(all="raise"):
        assert np.isnan(dot(np.array([[np.inf, 1, 1]]), np.zeros((1, 3)))).all()
