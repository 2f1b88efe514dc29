"""Base flows without a vortex: parallel streams and pure strain, straight or warped."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from numpy.random import Generator

from .geometry import TAU, Flags, Floats, Flow, Warp, dot, log_uniform, pose
from .lattice import Lattice
from .truth import Vortex


def no_solid(points: Floats) -> Flags:
    return np.zeros(points.shape[:-1], bool)


@dataclass(frozen=True)
class Base:
    """The flow into which compact vortices are set. Its speeds are about 1 or less."""

    name: str
    flow: Flow
    solid: Callable[[Floats], Flags] = no_solid
    vortices: tuple[Vortex, ...] = ()
    taken: tuple[tuple[Floats, float], ...] = ()  # points, and the distance to keep from them


def background(rng: Generator, lattice: Lattice) -> Base:
    open_axes = np.flatnonzero(lattice.periods == 0)
    names = ["still fluid", "stream", "shear"]
    names += ["wall", "wall", "mixing layer"] if len(open_axes) else []
    names += ["jet"] if len(open_axes) > 1 else []
    names += ["strain"] if len(open_axes) == 3 else []
    name = str(rng.choice(names))
    if name == "still fluid":
        return Base(name, np.zeros_like)
    if name == "strain":
        return _strain(rng, lattice)

    # The stream runs along the frame's first column and varies along its third; a jet along its second too.
    aligned = any(lattice.periodic) or (name == "wall" and rng.random() < 0.6)
    axis = int(rng.choice(open_axes if len(open_axes) else 3))
    frame = pose(rng, np.eye(3)[axis] if aligned else None)
    if name == "jet" and aligned:
        frame = pose(rng, np.array(lattice.periodic, float))[:, ::-1]
    centre = lattice.sides * rng.uniform(0.35, 0.65, 3)
    width, slowest = log_uniform(rng, 0.04, 0.25), rng.uniform(-0.5, 0.5)
    if name == "wall":
        centre = lattice.sides / 2 - frame[:, 2] * rng.uniform(0.3, 0.42) * lattice.sides.min()
    wavenumber = TAU / lattice.sides[axis]
    profiles: dict[str, Callable[[Floats], Floats]] = {
        "stream": lambda p: np.ones(len(p)),
        "shear": lambda p: 1 + (0.5 * np.sin(wavenumber * p[:, 2]) if aligned else 2 * p[:, 2]),
        "wall": lambda p: np.tanh(np.maximum(p[:, 2], 0) / (width / 2)),
        "mixing layer": lambda p: slowest + (1 - slowest) * (1 + np.tanh(p[:, 2] / width)) / 2,
        "jet": lambda p: abs(slowest) + np.exp(-dot(p[:, 1:], p[:, 1:]) / width**2),
    }
    warp = Warp.random(rng, lattice.periods, slope=0.5, waves=2.5) if rng.random() < 0.6 else Warp()

    def straight(points: Floats) -> Floats:
        return profiles[name]((points - centre) @ frame)[:, None] * frame[:, 0]

    def behind_wall(points: Floats) -> Flags:
        return (warp.undo(points) - centre) @ frame[:, 2] < 0

    label = f"wavy {name}" if warp.shears else name
    return Base(label, warp.carry(straight), behind_wall if name == "wall" else no_solid)


def _strain(rng: Generator, lattice: Lattice) -> Base:
    frame, share = pose(rng), rng.uniform(0, 0.5)
    rates = frame @ np.diag(rng.choice([-2, 2]) * np.array([1, -share, share - 1])) @ frame.T
    centre = lattice.sides * rng.uniform(0, 1, 3)
    return Base("strain", lambda points: (points - centre) @ rates)
