"""What is known of a case."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkDataSet

from .geometry import TAU, Flags, Floats, Flow
from .lattice import Lattice

SMALLEST = 8  # cells across a vortex's closed section
FEWEST_TURNS = 2  # on the axis of a vortex that the flow passes through, within the data


@dataclass(frozen=True)
class Vortex:
    """A true vortex. `radius`, `speed` and `reach` are those before the domain is stretched."""

    kind: str
    core: Floats  # (n, 3), in order along the core, inside the domain
    sections: Floats  # (n, 2, 3): at each, two radii that span the closed section
    radius: float  # of the closed section
    cells: float  # across the closed section, where and in the direction in which they are fewest
    speed: float  # the greatest speed round the core
    reach: float  # no streamline further than this from the core belongs to it; inf if it has a far field
    integral: Callable[[Floats], Floats]  # exact: 0 on the core, 1 round the closed section, more beyond

    def __str__(self) -> str:
        return f"{self.kind} {self.cells:.0f}"


def rims(core: Floats, sections: Floats, count: int = 12) -> Floats:
    """Points (n, count, 3) round the edge of each section."""
    angles = np.arange(count) * TAU / count
    return core[:, None] + np.stack([np.cos(angles), np.sin(angles)], axis=1) @ sections


def cells_across(lattice: Lattice, core: Floats, sections: Floats) -> float:
    return float(lattice.cells_between(*np.split(rims(core, sections), 2, axis=1)).min())


@dataclass(frozen=True)
class Case:
    """A data set with the point array `velocity`, and the truth about it, in world coordinates."""

    data: vtkDataSet
    field: Flow  # without the noise
    periodic: tuple[int, ...]
    vortices: tuple[Vortex, ...]
    description: str
    stretch: Floats  # the matrix that takes the lattice's coordinates to the world's
    lattice: Lattice
    fluid: Callable[[Floats], Flags]  # whether points are inside the domain and outside the solid
    nodes: Floats  # the data's points, indexed [ix, iy, iz, component]
    velocity: Floats  # the data's vectors, likewise; NaN in solid

    def unstretched(self, vectors: Floats) -> Floats:
        """Points or vectors in the lattice's coordinates, in which the vortices are about round."""
        return vectors @ np.linalg.inv(self.stretch).T

    def tiled(self, points: Floats) -> Floats:
        """World points (n, 3) and then their periodic neighbours, in the lattice's coordinates."""
        return (self.lattice.shifts()[:, None] + self.unstretched(points)).reshape(-1, 3)

    def stations(self, vortex: Vortex, count: int = 40) -> tuple[Floats, Floats]:
        """Even points of a core, with their sections, at which no face cuts the section."""
        whole = np.flatnonzero(self.fluid(rims(vortex.core, vortex.sections)).all(axis=1))
        chosen = whole[np.unique(np.linspace(0, len(whole) - 1, count).astype(int))]
        return vortex.core[chosen], vortex.sections[chosen]
