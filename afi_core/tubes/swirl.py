"""Where the flow swirls, how fast and about which axis, from the velocity gradient at each node."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Callable

import numpy as np

from ..fields import dot, q_criterion, swirling_strength, unit
from ..runtime import Array, Flags, Floats, Ints, Progress, in_parallel, silent
from .meshes import Mesh

# Swirl of less than this share of the velocity gradient is rounding, as on a plane of symmetry.
MIN_SWIRL_SHARE = 0.01
# The widths in cells of the noise filters that are tried in turn.
FILTER_WIDTHS = (0.7, 1.2, 2.0)
# The divergence, as a share of the swirling strength, under which the data need no noise filter.
ACCEPTABLE_NOISE = 0.1
# A filter must cut that share by this factor. The divergence of a compressible flow is not cut by it.
MIN_FILTER_GAIN = 1.5


@dataclass(frozen=True, eq=False)
class Swirl:
    """All rates are in single precision, in units of the `rate_scale` of the mesh.

    The ascending `nodes` (n,) are those at which the velocity gradient has complex eigenvalues. `strength`
    (n,) is their imaginary part λ_ci. `axis` (n, 3) is the real eigenvector, round which the flow turns by
    the right-hand rule. `spin` (n,) is the vorticity of that turning alone, without any shear across it.
    `vorticity` (size, 3), `divergence` (size,) and `gradient_norm` (size,) are given at
    every node of the mesh, and are 0 where there are no data.
    """

    nodes: Ints
    strength: Floats
    axis: Floats
    spin: Floats
    vorticity: Floats
    divergence: Floats
    gradient_norm: Floats

    @property
    def noise(self) -> float:
        """The root mean square divergence over the swirling strength, where the swirl is strongest."""
        total, signal = self.noise_sums(slice(None))
        return float(np.sqrt(total / signal)) if signal else 0.0

    def noise_sums(self, rows: Flags | slice) -> tuple[float, float]:
        """The two sums over some `rows` of the `nodes` whose ratio is the square of the `noise` there."""
        weights = np.square(self.strength[rows], dtype=float)
        return float(weights @ np.square(self.divergence[self.nodes[rows]])), float(weights @ weights)


def measure_swirl(mesh: Mesh, progress: Progress = silent) -> Swirl:
    """The swirl of the data, after the weakest filter that leaves little noise in it."""
    swirl_under = lru_cache(2)(lambda width: filtered_swirl(mesh, width, progress))
    return swirl_under(choose_filter_width(lambda width: swirl_under(width).noise))


def choose_filter_width(noise_under: Callable[[float], float]) -> float:
    """The width of that filter, or 0 for none, given the `Swirl.noise` under a filter of any width."""
    chosen, noise = 0.0, noise_under(0.0)
    for width in FILTER_WIDTHS:
        if noise <= ACCEPTABLE_NOISE or (left := noise_under(width)) * MIN_FILTER_GAIN > noise:
            break
        chosen, noise = width, left
    return chosen


def filtered_swirl(mesh: Mesh, width: float, progress: Progress) -> Swirl:
    """The swirl under a noise filter that is `width` cells wide, or under none if that is 0."""
    if not width:
        return _unfiltered_swirl(mesh, progress)
    return _unfiltered_swirl(mesh.filter_noise(width), lambda _: progress(1.0), mesh.rate_scale)


def _unfiltered_swirl(mesh: Mesh, progress: Progress, rate_scale: float = 0.0) -> Swirl:
    vorticity = np.empty((mesh.size, 3), np.float32)
    divergence, gradient_norm = np.empty((2, mesh.size), np.float32)

    def measure(part: slice) -> tuple[Array, ...]:
        gradient = mesh.gradients(part) / (rate_scale or mesh.rate_scale)
        gradient[np.isnan(gradient.sum(axis=(1, 2)))] = 0
        vorticity[part] = curl = gradient[:, [2, 0, 1], [1, 2, 0]] - gradient[:, [1, 2, 0], [2, 0, 1]]
        divergence[part] = np.einsum("nii->n", gradient)
        gradient_norm[part] = size = np.sqrt(np.einsum("nij,nij->n", gradient, gradient))
        strength = swirling_strength(gradient)
        own = np.flatnonzero(strength > MIN_SWIRL_SHARE * size + np.finfo(np.float32).eps ** 2)
        axis, spin = _axis_and_spin(gradient[own], strength[own], curl[own])
        return own + part.start, *(values.astype(np.float32) for values in (strength[own], axis, spin))

    nodes, strength, axis, spin = map(np.concatenate, zip(*in_parallel(measure, mesh.parts(), progress)))
    return Swirl(nodes, strength, axis, spin, vorticity, divergence, gradient_norm)


def _axis_and_spin(gradient: Floats, strength: Floats, vorticity: Floats) -> tuple[Floats, Floats]:
    """The `axis` and the `spin` of gradients (n, 3, 3) that have complex eigenvalues.

    Without its trace, a gradient G has the eigenvalues λ and −λ/2 ± iλ_ci. The matrix (G + λ/2)² + λ_ci² then
    maps a vector onto the axis, and its transpose maps it onto the normal of the plane of the swirl. A jet
    along the axis adds vorticity along that normal, and a shear between the planes adds it along the axis.
    So the spin is the lesser of the two components.
    """
    gradient = gradient - np.einsum("nii->n", gradient)[:, None, None] / 3 * np.eye(3)
    determinant = dot(gradient[:, 0], np.cross(gradient[:, 1], gradient[:, 2]))
    real = 3 * determinant / (4 * strength**2 - q_criterion(gradient))
    gradient += real[:, None, None] / 2 * np.eye(3)
    axis, normal = (
        unit(
            np.einsum(product, gradient, np.einsum(product, gradient, vorticity))
            + strength[:, None] ** 2 * vorticity
        )
        for product in ("nij,nj->ni", "nji,nj->ni")
    )
    along = dot(axis, vorticity)
    return axis * np.sign(along)[:, None], np.minimum(abs(along), abs(dot(normal, vorticity)))
