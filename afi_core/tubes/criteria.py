"""Which basins hold a vortex. Each is measured, and then judged against the flow round it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..fields import nearest_image, norm, unit
from ..runtime import Flags, Floats, Ints
from .graphs import group_max
from .meshes import Mesh
from .swirl import Swirl

# The fewest nodes in a tube. A smaller one shows the grid and not the flow.
MIN_NODES = 20
# The least ratio of a tube's rotation rate to the divergence in it and round it, which measures the noise.
MIN_SIGNAL_TO_NOISE = 2.5
# The least `rigidity`. Streamlines that are four times as long as wide have 0.47, and plain shear has 0.
MIN_RIGIDITY = 0.45
# A tube is strong if `MIN_NODES` of its nodes reach this many times the swirling strength of the whole flow,
MIN_RELATIVE_STRENGTH = 1.4
# or this share of what as many reach in the strongest tube. Vortices that fill the flow have only the latter.
MIN_SHARE_OF_STRONGEST = 0.5
# The least ratio of an isolated tube's peak swirling strength to the velocity gradient round it. A lone
# Gaussian vortex has 5, and an eddy among others like it about 1.
MIN_ISOLATION = 2.5
# The distance from a tube's peak at which its surroundings are sampled, in radii of the tube.
SURROUNDINGS_RADII = 3.0
_SURROUNDINGS_SAMPLES = 24
# A distinct tube has this ratio of rotation rate to divergence, which a coarse mesh at a wall does not reach,
DISTINCT_SIGNAL_TO_NOISE = 7.0
# and this ratio of λ_ci to |∇v|. A rigid rotation has 0.71, and an eddy in a thin layer next to nothing.
DISTINCT_SWIRL_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Measures:
    """One value for each basin, taken over the nodes of its tube.

    `strength` is the root mean square of λ_ci, and `resolved_strength` is the λ_ci that `MIN_NODES` nodes
    reach. `rigidity` is 2 λ_ci over the spin, which is 1 in a rigid rotation. `noise` is the typical
    divergence, and `gradient` and `surrounding_gradient` are the root mean square of |∇v| in the tube and
    round it. `fourth_moment` is the tube's part in the mean of λ_ci⁴ over the whole flow.
    """

    nodes: Ints
    strength: Floats
    peak_strength: Floats
    resolved_strength: Floats
    rigidity: Floats
    noise: Floats
    gradient: Floats
    surrounding_gradient: Floats
    fourth_moment: Floats

    @property
    def rotation_rate(self) -> Floats:
        """Of the rigid rotation that is left once a plain shear is taken out of the swirl."""
        rigidity = np.minimum(self.rigidity, 1)
        return self.strength * rigidity / (1 + np.sqrt(1 - rigidity**2))


def is_resolved(measures: Measures) -> Flags:
    return measures.nodes >= MIN_NODES


def exceeds_noise(measures: Measures) -> Flags:
    """In a shear layer a little noise makes much swirl, so only the rigid rotation counts."""
    return measures.rotation_rate > MIN_SIGNAL_TO_NOISE * measures.noise


def exceeds_shear(measures: Measures) -> Flags:
    return measures.rigidity > MIN_RIGIDITY


def stands_out(measures: Measures, vortices: Flags) -> Flags:
    """A vortex is strong among all the `vortices`, or else much stronger than everything near it.

    Q is about λ_ci² in a vortex, so the square of the flow's strength is near the standard deviation of Q.
    """
    flow_strength = measures.fourth_moment[vortices].sum() ** 0.25
    strongest = measures.resolved_strength[vortices].max(initial=0)
    least = min(MIN_RELATIVE_STRENGTH * flow_strength, MIN_SHARE_OF_STRONGEST * strongest)
    return (measures.resolved_strength > least) | (
        measures.peak_strength > MIN_ISOLATION * measures.surrounding_gradient
    )


def accept(measures: Measures) -> Flags:
    """Which basins meet every criterion."""
    vortices = is_resolved(measures) & exceeds_noise(measures) & exceeds_shear(measures)
    return vortices & stands_out(measures, vortices)


def is_distinct(measures: Measures) -> Flags:
    """Which tubes are sure enough to decide between tubes and streamsurfaces."""
    return (measures.rotation_rate > DISTINCT_SIGNAL_TO_NOISE * measures.noise) & (
        measures.strength > DISTINCT_SWIRL_SHARE * measures.gradient
    )


def measure_basins(mesh: Mesh, swirl: Swirl, basins: Ints, heights: Floats) -> Measures:
    """`basins` (n,) numbers the nodes of the `swirl`, and `heights` (n,) is H over the level of the tube."""
    count, inside = basins.max() + 1, np.flatnonzero(heights > 1)
    own, nodes, strength = basins[inside], swirl.nodes[inside], swirl.strength[inside].astype(float)
    sizes = np.bincount(own, minlength=count)

    def rms(values: Floats) -> Floats:
        return np.sqrt(np.bincount(own, np.square(values, dtype=float), count) / np.maximum(sizes, 1))

    around = _surroundings(mesh, swirl, basins, heights)
    gradient = np.sqrt(np.square(swirl.gradient_norm[around], dtype=float).mean(axis=1))
    # A mean of square roots makes little of the few nodes at a sharp edge, where differences fail.
    noise_within = np.bincount(own, np.sqrt(abs(swirl.divergence[nodes])), count) / np.maximum(sizes, 1)
    noise_around = np.sqrt(abs(swirl.divergence[around])).mean(axis=1)
    return Measures(
        sizes,
        rms(strength),
        group_max(own, strength, count),
        _resolved_strength(own, strength, sizes),
        2 * rms(strength) / (rms(swirl.spin[inside]) + 1e-300),
        ((noise_within + noise_around) / 2) ** 2,
        rms(swirl.gradient_norm[nodes]),
        gradient,
        np.bincount(own, strength**4 * mesh.volumes(nodes), count) / _fluid_volume(mesh, swirl),
    )


def _resolved_strength(basins: Ints, strength: Floats, sizes: Ints) -> Floats:
    """For each basin, which has so many of the nodes, the `strength` that `MIN_NODES` of them reach, or 0."""
    ascending = np.append(0, strength[np.lexsort((strength, basins))])
    return ascending[np.where(sizes >= MIN_NODES, np.cumsum(sizes) + 1 - MIN_NODES, 0)]


def _fluid_volume(mesh: Mesh, swirl: Swirl) -> float:
    return sum(
        mesh.volumes(np.flatnonzero(swirl.gradient_norm[part]) + part.start).sum() for part in mesh.parts()
    )


def _surroundings(mesh: Mesh, swirl: Swirl, basins: Ints, heights: Floats) -> Ints:
    """For each basin, nodes (count, k) on a circle round the axis at its peak."""
    count, members = basins.max() + 1, np.flatnonzero(basins >= 0)
    own, peaks = basins[members], np.zeros(count, int)
    highest = heights[members] == group_max(own, heights[members], count)[own]
    peaks[own[highest]] = members[highest]
    centres, axes = mesh.points(swirl.nodes[peaks]), swirl.axis[peaks].astype(float)
    outside = members[heights[members] <= 1]
    offsets = nearest_image(mesh.points(swirl.nodes[outside]) - centres[basins[outside]], mesh.periods)
    radii = np.nan_to_num(-group_max(basins[outside], -norm(offsets), count), posinf=0)
    across = unit(np.cross(axes, np.eye(3)[abs(axes).argmin(axis=1)]))[:, None]
    angles = np.arange(_SURROUNDINGS_SAMPLES)[:, None] * 2 * np.pi / _SURROUNDINGS_SAMPLES
    circles = np.cos(angles) * across + np.sin(angles) * np.cross(axes[:, None], across)
    points = centres[:, None] + SURROUNDINGS_RADII * radii[:, None, None] * circles
    return mesh.nearest_nodes(points.reshape(-1, 3)).reshape(count, -1)
