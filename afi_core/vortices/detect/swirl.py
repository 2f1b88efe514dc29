"""The regions round prominent maxima of the swirling strength λ_ci, at every scale."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np

from ...fields import Nodes, swirling_strength
from ...runtime import Flags, Floats, Progress, in_parallel, silent, subtask
from ...surfaces import subsample
from .. import settings
from .superlevel_sets import superlevel_components

_MANY_NODES = 1 << 23  # from which the swirl of single-precision data is kept in single precision


class SwirlField(NamedTuple):
    """The swirling `strength` and the `noise` at every node, as multiples of the rate `unit`.

    The noise is the local mean of |div v|. The strength is 0 where it does not exceed the noise enough.
    """

    strength: Floats
    noise: Floats
    unit: float


@dataclass(frozen=True, eq=False)
class SwirlRegion:
    """A superlevel-set component of λ_ci: its `points` (n, 3), strongest first and a `cell` (3, 3) apart.

    `enstrophy` is the sum of λ_ci² over the data's nodes in it. It `is_secondary` if its maximum lies on the
    flank of a higher one. `data_spacing` (3, 3) is the cell of the data, and streamlines start at the `seeds`
    (k, 3).
    """

    points: Floats
    cell: Floats
    enstrophy: float
    is_secondary: bool
    data_spacing: Floats
    seeds: Floats

    @property
    def scale(self) -> float:
        """The distance between its points, in cells of the data."""
        return float(self.cell[0, 0] / self.data_spacing[0, 0])


def find_swirl_regions(
    finest: Nodes, wanted: Callable[[Floats], Flags] | None, progress: Progress
) -> tuple[list[SwirlRegion], Floats, float]:
    """Return the regions with a `wanted` maximum, and λ_ci at the `finest` nodes with its unit."""
    swirl = swirl_field(finest, subtask(progress, 0.0, 0.5))
    regions = list(_regions_at_scale(finest, 1, swirl, wanted))
    strength, unit = swirl.strength, swirl.unit
    del swirl  # its noise is as large as a component of the data
    for scale, nodes in _coarser_scales(finest):
        progress(1 - 0.2 / scale)
        regions += _regions_at_scale(nodes, scale, swirl_field(nodes, silent), wanted)
    return regions, strength, unit


def _regions_at_scale(
    nodes: Nodes, scale: int, swirl: SwirlField, wanted: Callable[[Floats], Flags] | None
) -> Iterator[SwirlRegion]:
    """Yield the regions of `swirl` that exceed the noise, on `nodes` that are `scale` cells apart."""
    strength, noise, unit = swirl
    found = superlevel_components(
        nodes, strength, settings.SWIRL_BASE_LEVEL, settings.MIN_SWIRL_NODES, wanted
    )
    for members, secondary in found:
        signal, floor = strength[members], noise[members]
        if signal.sum(dtype=float) > settings.MIN_REGION_SIGNAL_TO_NOISE * floor.sum(dtype=float):
            enstrophy = float(np.square(signal, dtype=float).sum()) * unit**2 * scale**3
            points = nodes.points(subsample(members, settings.MAX_SWIRL_POINTS))
            few = subsample(members, int(len(members) ** 0.5) + settings.EXTRA_SWIRL_SEEDS)
            cells = nodes.cells(few)
            cell = np.linalg.cholesky((cells @ cells.swapaxes(1, 2)).mean(axis=0))
            yield SwirlRegion(points, cell, enstrophy, secondary, cell / scale, nodes.points(few))


def _coarser_scales(finest: Nodes) -> Iterator[tuple[int, Nodes]]:
    """Yield ever coarser nodes with their scale. Noise hides a wide vortex from the finest derivatives."""
    scale, nodes = 2, finest.coarser()
    while nodes is not None:
        yield scale, nodes
        scale, nodes = 2 * scale, nodes.coarser()


def swirl_field(nodes: Nodes, progress: Progress) -> SwirlField:
    """Compute the swirling strength and the noise at the `nodes`."""
    precision: np.dtype[np.floating] = np.dtype(np.float64)
    unit, first = 1.0, np.zeros(1, int)
    if nodes.size >= _MANY_NODES:
        # Times a cell, a rate is a difference of the vectors, and so within the range of their type.
        precision, unit = nodes.values(first).dtype, 1 / float(abs(nodes.cells(first)).max())
    strength, divergence, noise = (np.empty(nodes.size, precision) for _ in range(3))

    def differentiate(part: slice) -> None:
        piece = slice(part.start)
        with np.errstate(invalid="ignore"):
            for gradients in nodes.gradients(part):
                piece = slice(piece.stop, piece.stop + len(gradients))
                strength[piece] = swirling_strength(gradients) / unit
                divergence[piece] = abs(np.trace(gradients, axis1=1, axis2=2)) / unit

    def mask_noise(part: slice) -> None:
        with np.errstate(invalid="ignore"):
            noise[part] = nodes.nearby_mean(divergence, part)
            clear = strength[part] > settings.MIN_NODE_SIGNAL_TO_NOISE * noise[part]
            strength[part] = np.where(clear, strength[part], 0)

    _run_on_parts(differentiate, nodes, subtask(progress, 0.0, 0.7))
    _run_on_parts(mask_noise, nodes, subtask(progress, 0.7, 1.0))
    return SwirlField(strength, noise, unit)


def _run_on_parts(work: Callable[[slice], None], nodes: Nodes, progress: Progress) -> None:
    parts = nodes.parts()
    if len(parts) == 1:
        work(parts[0])
    else:
        in_parallel(work, parts, progress)
