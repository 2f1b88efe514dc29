"""Vortices that overlap are kept once, whichever ranks have found them."""

import numpy as np
import pytest

from afi_core.fields import Knots, SplinePatch
from afi_core.vortices import on_ranks as merging
from afi_core.vortices.nesting import Footprint, Vortex, nested_patches
from thread_ranks import on_ranks

SHAPE = (41, 41, 20)
KNOTS = Knots(
    np.array([-2.0, -2, 0]), np.eye(3) / 10, SHAPE, np.zeros(3, bool), np.zeros(3), np.zeros((3, 3))
)


def tube(x, radius):
    """One along z, with a single summit."""
    places = KNOTS.points(np.moveaxis(np.indices(SHAPE), 0, -1))
    heights = 1 - ((places[..., 0] - x) ** 2 + places[..., 1] ** 2) / radius**2
    cells = heights > 0
    points = np.random.default_rng(0).permutation(places[cells])[:200]
    box = np.array([places[cells].min(axis=0) - 0.1, places[cells].max(axis=0) + 0.1])
    patch = SplinePatch(KNOTS, heights, cells, np.linspace(0, 1, 20), np.full(20, 3.0))
    footprint, summits = Footprint(KNOTS, cells, points, cells.sum() / 1000, box), np.array([[x, 0, 1.0]])
    return Vortex(patch, footprint, None, summits, np.zeros(1), False, False, False, 2.0)


ENVELOPE, LEFT, LEFT_AGAIN, RIGHT = (0, 1.9), (-0.7, 0.35), (-0.3, 0.35), (0.7, 0.35)


@pytest.mark.parametrize(
    ("found", "parents"),
    [
        ([[ENVELOPE], [LEFT, RIGHT]], [-1, 0, 0]),
        ([[LEFT], [RIGHT], [ENVELOPE]], [-1, 0, 0]),
        ([[LEFT, RIGHT], [LEFT_AGAIN], [ENVELOPE]], [-1, 0, 0]),
        ([[LEFT], [LEFT_AGAIN], [ENVELOPE]], [-1]),
    ],
)
def test_an_envelope_keeps_a_pair_from_other_ranks_but_not_one_core_found_twice(found, parents):
    def merge(ranks):
        own = [tube(*each) for each in found[ranks.rank]]
        return merging._merged(own, [True] * len(own), np.zeros(3), ranks)

    (kept,) = filter(None, on_ranks(len(found), merge))
    assert [patch.parent for patch in nested_patches(kept)] == parents
