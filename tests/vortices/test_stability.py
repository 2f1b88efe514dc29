"""Results that must be equal: under symmetries and rounding, and for the mirror images in one flow."""

import numpy as np
import pytest

from afi_core import flows
from afi_vtk import AnalyticFlow, ApproximateFirstIntegral
from checks import image_of
from symmetries import CHANGES, TOLERANCE, Snapshot, departure
from tube_flows import found, gaussian


@pytest.mark.parametrize("seed", range(2))
def test_symmetries_and_rounding_leave_a_vortex_as_it_is(seed):
    random = np.random.default_rng(seed)
    centre, stream, jet = random.uniform(-0.2, 0.2, 2), random.uniform(0.15, 0.3), random.uniform(0, 0.3)

    def batchelor(x):
        squares = ((x[..., :2] - centre) ** 2).sum(axis=-1, keepdims=True)
        return gaussian(x, centre) + (stream + jet * np.exp(-squares / 0.3**2)) * [0, 0, 1]

    flow = Snapshot.of(batchelor, (-1.4, -1.3, 0), (1.3, 1.4, 3), (26, 24, 16))
    original = flow.table()
    assert original.n_rows == 1
    assert max(departure(flow, original, change(flow).table()) for change in CHANGES) < TOLERANCE


def test_two_hill_vortices_that_fly_apart_are_equal():
    def one(x):
        return flows.hill(x - [0, 0, 1.8]) - flows.hill(np.array([0, 0, 1e6]))

    data = image_of(
        lambda x: one(x) + one(x * [1, 1, -1]) * [1, 1, -1], [-1.6, 1.6] * 2 + [-3.3, 3.3], (25, 25, 50)
    )
    table = found(data, Surfaces="Streamsurfaces", DetectPeriodic=0)[2]
    assert table["Kind"].tolist() == [0, 0]
    assert table["VelocityKnown"].tolist() == [1, 1]
    assert table["Velocity"][0] == pytest.approx(-table["Velocity"][1], abs=1e-3)
    for name in ("Volume", "Circulation"):
        assert table[name][0] == pytest.approx(table[name][1], rel=TOLERANCE)


def test_a_fixed_observer_does_not_know_the_speed_of_a_vortex():
    data = image_of(gaussian, [-1, 1] * 3, (20, 20, 8))
    tables = [
        found(data, Surfaces="Streamsurfaces", Observer=each, Order=5)[2] for each in ("Fixed", "Travelling")
    ]
    assert [table["VelocityKnown"].tolist() for table in tables] == [[0], [1]]


@pytest.mark.readme
def test_analytic_flow_gives_the_six_tubes_of_abc_with_nothing_set():
    integral = ApproximateFirstIntegral()
    integral.apply(AnalyticFlow().apply())
    assert len(integral.solution.patches) == 6
