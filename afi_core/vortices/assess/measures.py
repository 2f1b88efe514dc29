"""The records from which a fit is assessed. They hold numbers and flags, and take no decisions.

A measurement that is dear is held as a function without arguments, which a criterion calls only if it must.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...runtime import Floats


@dataclass(frozen=True)
class Context:
    """What is known of a candidate before its present fit is measured."""

    coarse: bool = False  # the fit is one of those that adapt the window, and not the final one
    earlier_fits: int = 0  # that have passed
    best_earlier_angle: float = np.inf  # degrees
    inside_vortex: bool = False  # the candidate lies in an accepted vortex
    is_child: bool = False  # it is one of several maxima of that vortex's H
    from_recurrence: bool = False  # it was detected as a trapped streamline
    has_trapped_streamline: bool = False
    low_confidence: bool = False  # in its reference frame

    @property
    def is_first_fit(self) -> bool:
        return not self.earlier_fits

    @property
    def must_recirculate(self) -> bool:
        """Whether it has to prove a recirculation region. The window of a first fit may be too small."""
        return self.inside_vortex and not self.is_first_fit


@dataclass(frozen=True, eq=False)
class Alignment:
    """How well the field follows the level sets of a branch."""

    band_count: int  # the number of consecutive bands whose angle is within the limits
    signal_to_noise: Callable[[], float]  # the curl over the divergence, inside those


@dataclass(frozen=True, eq=False)
class Winding:
    """How the streamlines of those bands wind. The arrays are those of `Orbits`, the outermost band first."""

    context: Context
    periodic: bool  # the region spans a period of the domain, and the fit is not the first
    turns: Floats
    one_way_turns: Floats
    excursion: Floats
    net_rotation: float


@dataclass(frozen=True, eq=False)
class Topology:
    """How the streamlines move within the bands that wind enough, in the final fit."""

    context: Context
    periodic: bool
    best_angle: float  # degrees
    trapped: bool  # most of its streamlines stay
    edge_turns: float  # in the outermost band
    toroidal_share: float  # as in `Orbits`
    orbit_variances: Floats  # likewise
    is_ring: Callable[[], bool]  # most of its level sets are tori or periodic tubes
    meets_boundary: Callable[[], bool]  # a wall or a face cuts one of its bands


@dataclass(frozen=True, eq=False)
class Section:
    """The cross-section of a vortex."""

    coarse: bool
    major_radius: float  # in cells of the data
    minor_radius: float
    signal_to_noise: Callable[[], float]
