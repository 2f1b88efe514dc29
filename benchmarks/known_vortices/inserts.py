"""Compact vortices and solid bodies, each in coordinates of its own, round which the base flow parts.

With χ falling from 1 on the closed section to 0 at the edge of a shell round it, the base v becomes
curl((1 − χ) B), where B is the vector potential of v that vanishes on the core (Poincaré's lemma). So the
field is divergence-free, is the vortex's own on its closed section, and is the base's outside the shell.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .curves import Curve
from .geometry import Floats, Flow, Indices, dot, length, unit

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True)
class Tube:
    """Swirl Ω(d) t × r / h and flow w(d) t along a curve, with r the offset from it and h = 1 − κ·r.

    Both are divergence-free, and tangent to every tube d = |r| = constant.
    """

    curve: Curve
    shell: float
    rate: float  # Ω on the core
    axial: float  # w on the core

    def apply(self, points: Floats, base: Flow) -> tuple[Indices, Floats]:
        """Which points it may change, and their vectors."""
        near, s = self.curve.nearest(points, self.shell)
        foot, tangent = self.curve(s), self.curve(s, 1)
        offset = points[near] - foot
        h = (1 - dot(offset, self.curve(s, 2)) / dot(tangent, tangent))[:, None]
        tangent = unit(tangent)
        fade = np.maximum(1 - dot(offset, offset) / self.shell**2, 0)[:, None]
        own = self.rate * fade**3 * np.cross(tangent, offset) / h + self.axial * fade**2 * tangent
        return near, own + _parted(base, foot, offset, self.shell, tangent / np.sqrt(h))

    def integral(self, points: Floats) -> Floats:
        near, s = self.curve.nearest(points, self.shell)
        values = np.full(len(points), self.shell**2)
        values[near] = length(points[near] - self.curve(s)) ** 2
        return values

    @property
    def speed(self) -> float:
        return abs(self.rate) * self.shell * (6 / 7) ** 3 / np.sqrt(7)


@dataclass(frozen=True)
class Ball:
    """Hill's vortex of radius 1, with swirl, in a stream along z; or a no-slip solid if `stream` is 0.

    Stokes's stream function is stream · ρ² f(r) / 2, with f = 3 (r² − 1) / 2 inside and χ (1 − r⁻³) outside.
    """

    shell: float
    stream: float = 0.0
    swirl: float = 0.0

    def apply(self, points: Floats, base: Flow) -> tuple[Indices, Floats]:
        """Which points it may change, and their vectors."""
        near = np.flatnonzero(dot(points, points) < self.shell**2)
        p = points[near]
        r, outer = length(p), np.maximum(length(p), 1)
        chi, slope = _cutoff(r, self.shell)
        f = np.where(r < 1, 1.5 * (r**2 - 1), chi * (1 - outer**-3))
        growth = np.where(r < 1, 3, (slope * (1 - outer**-3) + 3 * chi * outer**-4) / outer)  # f' / r
        around = np.cross([0, 0, 1.0], p)
        own = self.stream * (f[:, None] * [0, 0, 1] + growth[:, None] / 2 * np.cross(p, around))
        own += self.swirl * np.maximum(1 - r**2, 0)[:, None] * around
        return near, own + _parted(base, 0 * p, p, self.shell, 0 * p)

    def integral(self, points: Floats) -> Floats:
        square = dot(points, points)
        return 1 - 4 * (square - points[:, 2] ** 2) * (1 - square)


@dataclass(frozen=True)
class Insert:
    """A shape whose own coordinates ξ lie at centre + matrix · ξ, and at that point's periodic images."""

    shape: Tube | Ball
    centre: Floats
    matrix: Floats
    periods: Floats

    def local(self, points: Floats) -> Floats:
        offset = points - self.centre
        if self.periods.any():
            offset -= self.periods * np.round(offset / np.where(self.periods > 0, self.periods, 1))
        return offset @ np.linalg.inv(self.matrix).T

    def integral(self, points: Floats) -> Floats:
        return self.shape.integral(self.local(points))

    def change(self, points: Floats, vectors: Floats, base: Flow) -> None:
        """Add to `vectors` the difference that it makes to the base."""
        carry = self.matrix / np.cbrt(np.linalg.det(self.matrix))  # keeps speeds about as they are
        back = np.linalg.inv(carry)
        near, own = self.shape.apply(
            self.local(points), lambda p: base(self.centre + p @ self.matrix.T) @ back.T
        )
        vectors[near] += own @ carry.T


def resolves(base: Flow, starts: Floats, ends: Floats) -> bool:
    """Whether the quadrature of B is accurate along these lines, as the divergence depends on it."""
    means = []
    for nodes, weights in ((_NODES, _WEIGHTS), np.polynomial.legendre.leggauss(11)):
        points = starts + (nodes[:, None, None] + 1) / 2 * (ends - starts)
        means.append(np.tensordot(weights, base(points.reshape(-1, 3)).reshape(points.shape), 1))
    return bool(abs(means[0] - means[1]).max() <= 1e-5 * abs(means[1]).max())


def _cutoff(distance: Floats, shell: float) -> tuple[Floats, Floats]:
    """χ and its derivative."""
    t = np.clip((distance - 1) / (shell - 1), 0, 1)
    return 1 - t**3 * (10 - 15 * t + 6 * t**2), -30 * (t * (1 - t)) ** 2 / (shell - 1)


def _parted(base: Flow, foot: Floats, offset: Floats, shell: float, along: Floats) -> Floats:
    """−curl(χ B). The derivative of `foot` with respect to the point is the outer square of `along`."""
    chi, slope = _cutoff(length(offset), shell)
    change = -chi[:, None] * base(foot + offset)
    sloped = slope != 0
    foot, offset, along = foot[sloped], offset[sloped], along[sloped]
    shares = (_NODES + 1) / 2
    moments = np.cross(base((foot + shares[:, None, None] * offset).reshape(-1, 3)).reshape(6, -1, 3), offset)
    moving, resting = (np.tensordot(_WEIGHTS / 2 * weight, moments, 1) for weight in (shares, 1 - shares))
    potential = moving + along * dot(along, resting)[:, None]
    change[sloped] -= slope[sloped, None] * np.cross(unit(offset), potential)
    return change
