"""The cores of compact vortices, in units of the radius of the closed section."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.spatial import cKDTree

from .geometry import TAU, Floats, Indices, dot, length, log_uniform, sign

_CIRCLE = np.array([1, -1j, 0])


@dataclass(frozen=True)
class Curve:
    """γ(s) = rise · s · ẑ + Re Σ cₖ exp(i k s), for |s| up to `span`. It is closed if it does not rise."""

    waves: Floats  # k
    weights: Floats  # cₖ, complex, (k, 3)
    rise: float = 0.0
    span: float = np.pi

    def __call__(self, s: Floats, derivative: int = 0) -> Floats:
        points = (np.exp(1j * np.outer(s, self.waves)) * (1j * self.waves) ** derivative @ self.weights).real
        points[:, 2] += self.rise * (s, 1, 0)[derivative]
        return points

    @cached_property
    def samples(self) -> Floats:
        """Values of s at most a quarter of a radius apart."""
        fastest = length(self(np.linspace(-np.pi, np.pi, 50), 1)).max()
        return np.linspace(-self.span, self.span, max(120, int(8 * self.span * fastest)), endpoint=False)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self(self.samples))

    def nearest(self, points: Floats, within: float) -> tuple[Indices, Floats]:
        """Which points are about this close, and s at the foot of each."""
        boxed = (points > self._tree.mins - within) & (points < self._tree.maxes + within)
        near = np.flatnonzero(boxed.all(axis=1))
        distance, sample = self._tree.query(points[near], distance_upper_bound=1.01 * within)
        near, s = near[np.isfinite(distance)], self.samples[sample[np.isfinite(distance)]]
        for _ in range(3):
            offset, tangent = points[near] - self(s), self(s, 1)
            s = s + dot(offset, tangent) / (dot(tangent, tangent) - dot(offset, self(s, 2)))
        return near, s

    def has_room(self, radius: float) -> bool:
        """Whether a tube of this radius round the curve neither folds nor touches itself."""
        tangent = self(self.samples, 1)
        curvature = length(np.cross(tangent, self(self.samples, 2))) / length(tangent) ** 3
        arc = np.cumsum(length(tangent)) * (self.samples[1] - self.samples[0])
        first, second = self._tree.query_pairs(2.04 * radius, output_type="ndarray").T
        apart = abs(arc[first] - arc[second])
        if not self.rise:
            apart = np.minimum(apart, arc[-1] - apart)
        return bool(curvature.max() * radius < 0.85 and (apart < np.pi * radius).all())


def ring(rng: Generator, shell: float, widest: float) -> Curve:
    """From the fattest that has room for its shell to the widest; half of them are buckled."""
    radius, buckle = (
        log_uniform(rng, 1.2 * shell, np.clip(widest, 1.3 * shell, 9)),
        rng.uniform(0, 0.15) * (rng.random() < 0.5),
    )
    return Curve(np.array([1, rng.integers(2, 4)]), radius * np.array([_CIRCLE, [0, 0, buckle]]))


def knot(rng: Generator, shell: float) -> Curve:
    """A trefoil, as the (2, 3) knot on a torus."""
    minor = shell * rng.uniform(1.15, 1.4)
    major = minor * rng.uniform(1.9, 2.4)
    weights = [major * _CIRCLE, minor / 2 * _CIRCLE, minor / 2 * _CIRCLE, [0, 0, 1j * minor * sign(rng)]]
    return Curve(np.array([2, 5, -1, 3]), np.array(weights))


def open_curve(rng: Generator, kind: str, half_length: float, period: float) -> Curve:
    """A "helix", or a straight or gently bent "tube", which repeats after `period` unless that is 0."""
    if kind == "helix":
        pitch, weight = rng.uniform(4.5, 12), rng.uniform(1, 3) * np.array([1, 1j * sign(rng), 0])
    else:
        pitch = half_length * rng.uniform(0.4, 1)
        weight = np.array([pitch * rng.uniform(0, 0.07) * (rng.random() < 0.7), 0, 0j])
    if period:
        pitch = period / max(1, round(period / pitch))
    weight = weight * np.exp(1j * rng.uniform(0, TAU))
    return Curve(np.array([1]), weight[None], pitch / TAU, half_length * TAU / pitch)
