"""The frame of a vortex, against flows whose motion is known."""

import numpy as np
import pytest

from afi_core import AfiError, Field, Grid, Solution, flows, solve
from afi_core.describe import Core, Detection, VortexTracker
from afi_core.fields import Flow
from afi_core.vortices.candidates import CandidateSource, find_candidates
from input_builders import TURN, column

BOX = Grid.uniform([-2, 2] * 3, (36, 36, 36))


def frames(flow, grid=BOX):
    """The middle and the frame of each region of swirl whose streamlines go round, the largest first."""
    field = Flow(Field(grid, flow(grid.points())))
    found = find_candidates(field, lambda points: np.ones(len(points), bool), False, True, lambda _: None)
    found.sort(key=lambda each: -len(each.points))
    return [
        (np.median(each.points, axis=0), each.frame.velocity)
        for each in found
        if each.source is CandidateSource.SWIRL
    ]


@pytest.mark.parametrize("seed", range(3))
def test_a_uniform_velocity_added_to_a_ring_becomes_its_frame(seed):
    added = np.random.default_rng(seed).normal(size=3) * 2
    found = frames(lambda x: flows.hill(x @ TURN) @ TURN.T + added)
    assert found
    assert all(np.linalg.norm(frame - added) < 0.04 for _, frame in found)


def test_a_ring_at_rest_in_a_stream_gets_exactly_zero():
    found = frames(flows.hill)
    assert found
    assert not any(frame.any() for _, frame in found)


def test_a_ring_at_rest_stays_so_among_waves_that_are_no_solution_of_the_equations():
    def flow(x):
        waves = np.sin(4 * x[..., [1, 2, 0]]) * np.cos(3 * x[..., [2, 0, 1]])
        return flows.hill(x) + 0.15 * waves * (np.linalg.norm(x, axis=-1, keepdims=True) > 1.2)

    assert not frames(flow)[0][1].any()


def test_the_flow_along_a_straight_tube_is_left_as_it_is_even_with_noise():
    noise = 0.01 * np.random.default_rng(0).normal(size=(*BOX.shape, 3))
    found = frames(lambda x: (column(x @ TURN, 0.5) + np.array([2, -1, 0])) @ TURN.T + noise)
    assert found
    assert all(frame @ TURN == pytest.approx([2, -1, 0], abs=0.06) for _, frame in found)


@pytest.mark.parametrize("units", [(1, 100, 1), (0.02, 1, 1), (1, 1, 30)])
def test_axes_in_different_units_do_not_change_the_frame(units):
    added, grid = np.array([1.0, -0.5, 0.7]), Grid.uniform(np.outer(units, [-2, 2]).ravel(), BOX.shape)
    found = frames(lambda x: (flows.hill(x / units @ TURN) @ TURN.T + added) * units, grid)
    assert found
    assert all(frame / units == pytest.approx(added, abs=0.04) for _, frame in found)


def test_two_vortices_that_circle_each_other_get_a_frame_each():
    apart = np.array([1.5, 0, 0])
    found = frames(
        lambda x: column(x - apart) + column(x + apart), Grid.uniform([-3.5, 3.5, -2, 2, 0, 2], (70, 40, 20))
    )
    assert {np.sign(middle[0]) for middle, _ in found[:2]} == {-1, 1}
    for middle, frame in found[:2]:  # each moves with the other's stream
        assert frame == pytest.approx([0, np.sign(middle[0]) / 3, 0], abs=0.03)


def test_a_saved_solution_keeps_the_velocity(tmp_path):
    grid = Grid.uniform([-1.5, 1.5] * 3, (20, 20, 12))
    field = Field(grid, column(grid.points()) + np.array([3, 0, 0]))
    assert "set Observer to Travelling" in solve(field).notes[0]
    solve(field, order=6, observer="Travelling").save(tmp_path / "column.npz")
    (patch,) = Solution.load(tmp_path / "column.npz").patches
    assert patch.velocity == pytest.approx([3, 0, 0], abs=0.03)
    with pytest.raises(AfiError, match="Published method has one frame"):
        solve(field, "Published", observer="Travelling")


def street(time, first=0):
    """Vortices of alternate sense, 2 apart, that travel at 1 through a period of 8."""
    return [
        Detection(
            Core(np.array([[x, 0, 0], [x, 0, 1.0]])[:: (-1) ** i], False, 0.5, 1.0), np.array([1.0, 0, 0])
        )
        for i in range(first, 4)
        for x in [(2 * i + time) % 8]
    ]


@pytest.mark.parametrize(("step", "timed"), [(3.7, True), (-3.7, True), (1.6, False)])
def test_tracks_follow_vortices_that_travel_further_than_their_size(step, timed):
    tracker, periods = VortexTracker(), np.array([8.0, 0, 0])
    for count in range(4):
        time = count * step
        assert tracker.ids(street(time)[::-1], time if timed else None, periods).tolist() == [0, 1, 2, 3]


def test_a_new_vortex_gets_a_new_track_and_a_step_seen_before_its_old_ones():
    tracker, periods = VortexTracker(), np.zeros(3)
    assert tracker.ids(street(0, first=1), 0.0, periods).tolist() == [0, 1, 2]
    assert tracker.ids(street(1), 1.0, periods).tolist() == [3, 0, 1, 2]
    assert tracker.ids(street(0, first=1), 0.0, periods).tolist() == [0, 1, 2]
