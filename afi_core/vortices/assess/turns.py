"""How often streamlines go round the core of a branch before they leave it, and how they move in it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime import Floats, Ints
from ...streamlines import Velocity
from .. import settings
from .branch import SAMPLE_VARIANCE, Branch
from .tracing import Region, trace_turns


class Orbits(NamedTuple):
    """Statistics of the streamlines that start in some bands. The first three are (bands, streamlines)."""

    turns: Floats  # forwards and backwards together
    one_way_turns: Floats  # in the direction that has fewer
    excursion: Floats  # how far outwards a streamline gets, as a share of the volume of the region
    toroidal_share: float  # of the inner streamlines that wind: those that go along the core and not round it
    variances: Floats  # (3,): a typical trapped orbit's principal variances over the region's, least first
    net_rotation: float  # in a periodic tube: a typical streamline's net rotation over its total rotation


def measure_orbits(
    branch: Branch, velocity: Velocity, bands: Ints, periodic_axes: list[int], each_way: float, enough: float
) -> Orbits:
    """Trace a few streamlines both ways from each of `bands`, of which the first has these `periodic_axes`.

    Turns are counted up to `each_way` in each direction, and until they are `enough` in all. A streamline has
    left once it is below the escape level of the first band, or is slower than the noise.
    """
    fit, knots, per_band = branch.fit, branch.fit.knots, settings.STREAMLINES_PER_BAND
    samples = branch.bands[bands][:, (2 * np.arange(per_band) + 1) * branch.bands.shape[1] // (2 * per_band)]
    seeds, inverse = fit.index(samples), np.linalg.inv(knots.cell).T / fit.scale
    floor = max(branch.escape_level(bands[0]), settings.MIN_ESCAPE_LEVEL * branch.maximum)
    region = Region(
        lambda index, _: velocity(knots.points(index)) @ inverse,
        lambda index, _: knots.evaluate(fit.coefficients, index),
        np.full(samples.size, floor),
        np.full(samples.size, branch.noise(bands[0])),
        settings.MAX_STEP * _step_factor(branch, bands[0], periodic_axes),
        periodic_axes,
    )
    lines = trace_turns(region, seeds, each_way, enough)
    trapped = lines.turns.min(axis=0) >= settings.TRAPPED_TURNS_EACH_WAY
    return Orbits(
        np.minimum(lines.turns.sum(axis=0), enough).reshape(samples.shape),
        lines.turns.min(axis=0).reshape(samples.shape),
        _excursions(branch, bands[0], samples, lines.lowest.min(axis=0).reshape(samples.shape)),
        _toroidal_share(lines.turns, lines.poloidal_turns),
        _orbit_variances(lines.moments.sum(axis=0)[trapped], seeds.reshape(-1, 3)[trapped]),
        float(np.median((abs(lines.net_angles) / (lines.gross_angles + 1e-9)).max(axis=2, initial=0))),
    )


def _step_factor(branch: Branch, edge: int, periodic_axes: list[int]) -> float:
    """Return how much longer a step may be in a periodic tube, where a turn can take very many knots.

    In a thin slab it takes hundreds of periods, but the field changes as many times less along the tube.
    """
    if not periodic_axes:
        return 1.0
    changes = np.nansum(branch.fit.gradient[branch.bands[edge:].ravel() // 8] ** 2, axis=(0, 1))
    anisotropy = float(changes.mean() / (changes[periodic_axes].max() + 1e-300)) ** 0.5
    return max(anisotropy, settings.MIN_PERIODIC_STEP_FACTOR)


def _toroidal_share(turns: Floats, poloidal: Floats) -> float:
    """Return `Orbits.toroidal_share` from the turns (2, n) of each streamline in each direction."""
    count = turns.shape[1]
    winding = (turns >= settings.TRAPPED_TURNS_EACH_WAY) & (np.arange(count) >= count / 2)
    return float((winding & (poloidal < settings.MIN_POLOIDAL_TURNS)).sum() / max(winding.sum(), 1))


def _excursions(branch: Branch, edge: int, samples: Ints, lowest: Floats) -> Floats:
    """Return `Orbits.excursion` from the `samples` at which the streamlines start, and their `lowest` H."""
    levels = branch.sample_levels.ravel()
    ranked = -levels[branch.ranked_samples]
    passed = np.searchsorted(ranked, -lowest) - np.searchsorted(ranked, -levels[samples])
    return passed.clip(0) / branch.bands[edge:].size


def _orbit_variances(moments: Floats, seeds: Floats) -> Floats:
    """Return `Orbits.variances` from the `moments` (n, 4, 4) and `seeds` (n, 3) of trapped streamlines."""
    if len(seeds) < settings.MIN_TRAPPED_ORBITS:
        return np.zeros(3)
    means = moments[:, 0, 1:] / moments[:, :1, 0]
    covariances = moments[:, 1:, 1:] / moments[:, :1, :1] - means[:, None] * means[..., None]
    whiten = np.linalg.inv(np.linalg.cholesky(np.cov(seeds.T) + np.eye(3) * SAMPLE_VARIANCE))
    return np.median(np.linalg.eigvalsh(whiten @ covariances @ whiten.T), axis=0)
