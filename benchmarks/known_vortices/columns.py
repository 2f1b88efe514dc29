"""Base flows whose vortices have a far field: tubes, pairs and islands.

Each is a plane stream function K(x, y), carried along z by an axial flow w and turned by τ a unit of z:
v = ẑ × ∇(K + w τ r² / 2) + w ẑ. K is a first integral, so its extrema are the cores, and no others exist.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage, optimize

from .backgrounds import Base
from .geometry import TAU, Complexes, Floats, Warp, composed, log_uniform, pose, sign
from .lattice import Lattice
from .truth import FEWEST_TURNS, SMALLEST, Vortex, cells_across, rims

Plane = Callable[[Complexes], Floats]  # of points x + iy
_STEP = 1e-4  # of the differences of K, which is in units of a vortex's size


@dataclass(frozen=True)
class _Pattern:
    """K, with a guess at each of its extrema and whether that is a minimum (1) or a maximum (−1)."""

    stream: Plane
    extrema: tuple[tuple[str, complex, float], ...]  # an empty kind marks another pass of the same vortex
    window: float  # how far a section may extend from its core
    lobes: int = 1  # the periods after which an island closes
    twist: float = 0.0  # turns of the pattern in a period


def column(rng: Generator, lattice: Lattice, kind: str) -> Base | None:
    """A "tube", "pair" or "island", or None if this draw does not fit the lattice."""
    if sum(lattice.periodic) not in ((1,) if kind == "island" else (0, 1)):
        return None
    period, side = lattice.periods.max(), lattice.sides.min()
    frame = pose(rng, lattice.periods if period else None)
    if kind == "island":
        pattern, size, centre = _island(rng), rng.uniform(0.24, 0.28) * side, lattice.sides / 2
    else:
        pattern = _tube(rng) if kind == "tube" else _pair(rng)
        size = rng.uniform(0.015, 0.14 if kind == "tube" else 0.11) * side
        centre = lattice.focus + rng.normal(size=3) * 0.03
    warp = Warp.random(rng, lattice.periods, slope=0.2, waves=1.2) if rng.random() < 0.6 else Warp()
    twist = TAU * pattern.twist * size / period if period else 0.0

    def placed(across: Complexes, z: Floats) -> Floats:
        turned = across * np.exp(1j * twist * z)
        return warp(centre + size * np.stack([turned.real, turned.imag, z], axis=-1) @ frame.T)

    def unplaced(points: Floats) -> Complexes:
        x, y, z = ((warp.undo(points) - centre) @ frame / size).T
        return (x + 1j * y) * np.exp(-1j * twist * z)

    spots = [_extremum(pattern.stream, guess, sense) for _, guess, sense in pattern.extrema]
    vortices, taken, fastest = [], [], np.inf
    for (name, _, sense), spot in zip(pattern.extrema, spots):
        if not name:
            continue
        laps = pattern.lobes if name == "island" else 1
        radius, integral = _closed_section(pattern, spot, sense, spots, laps)
        z = (np.arange(200 * laps) / 200 * period if period else np.linspace(-1.5, 1.5, 500)) / size
        core = placed(spot + 0 * z, z)
        taken.append((core, 1.3 * pattern.window * size))
        sections = np.stack([placed(spot + step + 0 * z, z) - core for step in (radius, 1j * radius)], axis=1)
        inside = lattice.inside(core)
        whole = lattice.inside(rims(core, sections)).all(axis=1)
        if whole.sum() < max(0.6 * inside.sum(), 1) or np.ptp(np.flatnonzero(inside)) >= inside.sum():
            return None
        cells = cells_across(lattice, core[inside], sections[inside])
        if cells < SMALLEST:
            return None
        edge = spot + radius * np.outer(np.linspace(0.1, 1, 10), np.exp(1j * np.arange(8) * TAU / 8))
        speed = float(abs(_swirl(pattern.stream, edge)).mean(axis=1).max())
        core, sections = lattice.wrapped(core[inside]), sections[inside]
        truth = (radius * size, cells, speed, np.inf, composed(integral, unplaced))
        vortices.append(Vortex(name, core, sections, *truth))
        fastest = min(fastest, _rate(pattern.stream, spot) * np.ptp(z[inside]) / TAU / FEWEST_TURNS)

    if twist:
        axial, jet, label = 1 / twist, 0.0, f"{pattern.lobes}/{pattern.lobes * pattern.twist:.0f} pinch"
    else:
        turns = np.inf if rng.random() < 0.25 else log_uniform(rng, 1.05 * FEWEST_TURNS, 15)
        on_axis = sign(rng) * fastest * FEWEST_TURNS / turns
        jet = on_axis * rng.uniform(-0.6, 0.6) * (rng.random() < 0.5)
        axial, label = on_axis - jet, f"far field, {turns:.1f} turns" if on_axis else "plane far field"

    def straight(points: Floats) -> Floats:
        x, y, z = ((points - centre) @ frame / size).T
        across, turn = x + 1j * y, np.exp(1j * twist * z)
        swirl = _swirl(pattern.stream, across / turn) * turn + 1j * axial * twist * across
        along = axial + jet * sum(np.exp(-(abs(across - spot) ** 2)) for spot in spots)
        return np.stack([swirl.real, swirl.imag, along], axis=1) @ frame.T

    return Base(label, warp.carry(straight), vortices=tuple(vortices), taken=tuple(taken))


def _vatistas(rng: Generator) -> Plane:
    """A vortex whose speed peaks at 1 at radius 1, and falls as 1 / r beyond."""
    if rng.random() < 0.5:
        return lambda p: np.log1p(p.real**2 + p.imag**2)
    return lambda p: np.arcsinh(p.real**2 + p.imag**2) / np.sqrt(2)


def _tube(rng: Generator) -> _Pattern:
    vortex, sense, cross = _vatistas(rng), sign(rng), rng.uniform(0, 0.35) * (rng.random() < 0.7)
    return _Pattern(lambda p: sense * vortex(p) + cross * p.imag, (("tube", 0j, sense),), window=2.0)


def _pair(rng: Generator) -> _Pattern:
    vortex, half, sense = _vatistas(rng), rng.uniform(1.8, 3.5), sign(rng)
    second = sense * (1.0 if rng.random() < 0.5 else rng.uniform(0.6, 1))
    # A counter-rotating pair stands in a stream that cancels most of what each induces at the other.
    cross = rng.uniform(0, 0.1) if sense > 0 else rng.uniform(0.4, 0.9) / half
    name = "co-rotating" if sense > 0 else "counter-rotating"
    return _Pattern(
        lambda p: vortex(p - half) + second * vortex(p + half) + cross * p.real,
        ((name, half + 0j, 1.0), (name, -half + 0j, sense)),
        window=2.0,
    )


def _island(rng: Generator) -> _Pattern:
    """A screw pinch that turns at 2 / (1 + r²), with a wave that resonates at r = 1."""
    m, n = ((1, 1), (2, 1), (2, 1), (3, 1), (3, 2))[rng.integers(5)]
    strength = rng.uniform(0.012, 0.04)

    def stream(p: Complexes) -> Floats:
        square = p.real**2 + p.imag**2
        return np.log1p(square) - square / 2 + strength * (p**m).real * np.exp(m * (1 - square) / 2)

    lobes = [("" if lobe else "island", np.exp(1j * TAU * lobe / m), -1.0) for lobe in range(m)]
    return _Pattern(stream, (("pinch core", 0j, 1.0), *lobes), window=2.0, lobes=m, twist=n / m)


def _swirl(stream: Plane, p: Complexes) -> Complexes:
    """ẑ × ∇K as a complex number."""
    along_x, along_y = (stream(p + step) - stream(p - step) for step in (_STEP, 1j * _STEP))
    return np.asarray(1j * along_x - along_y, complex) / (2 * _STEP)


def _rate(stream: Plane, spot: complex) -> float:
    """The angular velocity at a core."""
    a, b = _swirl(stream, spot + np.array([1e-3, 1e-3j])) / 1e-3
    return float(np.sqrt(a.real * b.imag - a.imag * b.real))


def _extremum(stream: Plane, guess: complex, sense: float) -> complex:
    start = np.array([guess.real, guess.imag])
    best = optimize.minimize(lambda p: sense * stream(p[0] + 1j * p[1]), start, tol=1e-8)
    return complex(*best.x)


def _closed_section(
    pattern: _Pattern, spot: complex, sense: float, spots: list[complex], laps: int
) -> tuple[float, Plane]:
    """Find the last contour that goes round this extremum alone, within its window.

    Returns the radius of the largest disc inside it, and K scaled to run from 0 to 1 there.
    """
    line, step = np.linspace(-1.02, 1.02, 121, retstep=True)
    offsets = pattern.window * (line[:, None] + 1j * line)
    values = sense * pattern.stream(spot + offsets)
    forbidden = abs(offsets) > pattern.window
    for other in spots:
        forbidden |= (abs(spot + offsets - other) < 0.1) & (other != spot)
    low, high, section = values[60, 60], values.max(), offsets == offsets[60, 60]
    for _ in range(14):
        level = (low + high) / 2
        labels = ndimage.label(values < level)[0]
        trial = ndimage.binary_fill_holes(labels == labels[60, 60])
        if (trial & forbidden).any():
            high = level
        else:
            low, section = level, trial
    pixel = step * pattern.window

    def integral(p: Complexes) -> Floats:
        lobes = (p * np.exp(1j * TAU * np.arange(laps) / laps)[:, None] - spot) / pixel
        within = ndimage.map_coordinates(section, [60 + lobes.real, 60 + lobes.imag], order=0).any(axis=0)
        scaled = (sense * pattern.stream(p) - values[60, 60]) / (low - values[60, 60])
        return np.where(within, scaled, np.maximum(scaled, 1))

    return float(ndimage.distance_transform_edt(section).max() * pixel), integral
