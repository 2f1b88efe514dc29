"""The script behind the turbulent sample, and the snapshot it wrote."""

import importlib.util
from xml.etree import ElementTree

import numpy as np
import pytest

from afi_core import flows
from afi_core.fields import Grid


@pytest.fixture(scope="module")
def turbulence(sample_data):
    spec = importlib.util.spec_from_file_location("turbulence", sample_data / "turbulence.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_a_beltrami_flow_keeps_its_shape_and_decays(turbulence):
    box = turbulence.Box(16, viscosity=0.1, power=0.0)
    points = Grid.uniform((0, 2 * np.pi) * 3, (16,) * 3, (1, 1, 1), endpoint=False).points()
    start = np.moveaxis(flows.antuono(points), -1, 0)
    assert box.vectors(box.advance(box.state(start), 1.0)) == pytest.approx(start * np.exp(-0.3), abs=1e-5)


def test_without_viscosity_the_energy_grows_by_the_forces_power(turbulence):
    box = turbulence.Box(16, viscosity=0.0, power=0.2)
    start = box.random_state(0)
    before, after = ((box.vectors(s) ** 2).sum(axis=0).mean() / 2 for s in (start, box.advance(start, 0.5)))
    assert after - before == pytest.approx(0.1, rel=0.01)


def test_the_snapshot_is_small_resolved_and_turbulent(turbulence):
    vectors = turbulence.read(turbulence.SNAPSHOT)
    box = turbulence.Box(vectors.shape[1])
    state = box.state(vectors)
    assert turbulence.SNAPSHOT.stat().st_size < 5e6
    assert abs(box.vectors(state) - vectors).max() < 1e-5  # divergence-free, with no aliased mode
    assert box.statistics(state)["k_max_eta"] > 1.5
    # The cascade to small scales shows as a negative skewness of ∂u/∂x; a random field has none.
    stretching = box.vectors(1j * box.k * state)
    assert (stretching**3).mean() / (stretching**2).mean() ** 1.5 < -0.3


def test_the_series_continues_from_the_snapshot(turbulence, tmp_path):
    collection = turbulence.write_series(tmp_path, 2, 0.02)
    entries = ElementTree.parse(collection).findall(".//DataSet")
    assert [float(entry.get("timestep")) for entry in entries] == [0, 0.02]
    first, second = (turbulence.read(tmp_path / entry.get("file")) for entry in entries)
    assert abs(first - turbulence.read(turbulence.SNAPSHOT)).max() < 1e-5
    assert 0.005 < (second - first).std() / first.std() < 0.1
