"""Random poses, and the volume-preserving maps that bend flows and grids."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complexfloating]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Flow = Callable[[Floats], Floats]  # points (n, 3) to vectors (n, 3)
T = TypeVar("T")

TAU = 2 * np.pi


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(length(vectors), 1e-300)[..., None]


def composed(outer: Callable[[T], Floats], inner: Callable[[Floats], T]) -> Flow:
    return lambda points: outer(inner(points))


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sign(rng: Generator) -> float:
    return float(rng.choice([-1, 1]))


def pose(rng: Generator, axis: Floats | None = None) -> Floats:
    """A random rotation, whose third column is along `axis` if that is given."""
    third = unit(rng.normal(size=3) if axis is None else axis)
    first = unit(np.cross(third, rng.normal(size=3)))
    return np.stack([first, np.cross(third, first), third], axis=1)


def normal_pairs(tangents: Floats) -> Floats:
    """Two unit normals (n, 2, 3) to each tangent, right-handed with it."""
    first = unit(np.cross(tangents, np.eye(3)[abs(tangents).argmin(axis=1)]))
    return np.stack([first, np.cross(unit(tangents), first)], axis=1)


@dataclass(frozen=True)
class Warp:
    """Shears x → x + a sin(k·x + φ) with a ⊥ k, one after another. Each keeps volumes."""

    shears: tuple[tuple[Floats, Floats, float], ...] = ()

    @classmethod
    def random(cls, rng: Generator, periods: Floats, slope: float, waves: float) -> Warp:
        """Two shears of at most this slope and about so many waves a unit length, with these periods."""
        shears = []
        for _ in range(2):
            k = unit(rng.normal(size=3)) * rng.uniform(0.5, 1) * waves
            k = TAU * np.where(periods > 0, np.round(k * periods) / np.where(periods > 0, periods, 1), k)
            if length(k) > 2:
                a = pose(rng, k)[:, 0] * rng.uniform(0.4, 1) * slope / length(k)
                shears.append((a, k, rng.uniform(0, TAU)))
        return cls(tuple(shears))

    def __call__(self, points: Floats) -> Floats:
        for a, k, phase in self.shears:
            points = points + np.sin(points @ k + phase)[..., None] * a
        return points

    def undo(self, points: Floats) -> Floats:
        for a, k, phase in self.shears[::-1]:
            points = points - np.sin(points @ k + phase)[..., None] * a
        return points

    def carry(self, flow: Flow) -> Flow:
        """The Piola transform: the divergence-free flow whose streamlines are the warped ones."""

        def warped(points: Floats) -> Floats:
            points = self.undo(points)
            vectors = flow(points)
            for a, k, phase in self.shears:
                angle = points @ k + phase
                vectors = vectors + (np.cos(angle) * (vectors @ k))[:, None] * a
                points = points + np.sin(angle)[:, None] * a
            return vectors

        return warped
