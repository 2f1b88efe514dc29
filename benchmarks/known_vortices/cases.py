"""From a seed to a case."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from .backgrounds import Base, background
from .columns import column
from .data_sets import data_set
from .geometry import Flags, Floats, composed, log_uniform, pose
from .lattice import GRIDS, Lattice, random_lattice
from .placing import Scene
from .truth import Case

# The seed's last digit chooses the first vortex, so that any ten seeds in a row have every kind.
FIRST = ("ring", "far tube", "bubble", "helix", "far pair", "none", "knot", "tube", "far island", "ring")
_FURTHER = ("ring", "ring", "bubble", "bubble", "tube", "helix")
# A knot needs more points than an unstructured grid has, and an island needs a periodic axis.
_GRIDS_FOR = {"knot": ("image", "image", "curvilinear"), "far island": ("image", "rectilinear")}
_BATCH = 50_000  # points whose temporary arrays stay in the cache


def case(seed: int, small: bool = False) -> Case:
    """The case of a seed. A `small` one has 60,000 points, or twice that for an island, and no knot."""
    rng = np.random.default_rng([seed, small])
    first = FIRST[seed % len(FIRST)]
    scene = _scene(rng, "ring" if small and first == "knot" else first, small)
    lattice = scene.lattice
    nodes = lattice.nodes()
    if lattice.grid == "tetrahedra":
        nodes = _jittered(rng, nodes)
    rows = nodes.reshape(-1, 3)
    velocity = np.concatenate([scene.flow(rows[i : i + _BATCH]) for i in range(0, len(rows), _BATCH)])
    noise, noise_label = _noise(rng, scene, alone=not velocity.any())
    velocity = velocity.reshape(nodes.shape) + noise
    velocity[scene.solid(nodes)] = np.nan
    if rng.random() < 0.5:
        without_ends = tuple(slice(-1 if flag else None) for flag in lattice.periodic)
        nodes, velocity = nodes[without_ends], velocity[without_ends]

    stretch, stretch_label = _stretch(rng, lattice)
    back = np.linalg.inv(stretch)
    nodes, velocity = nodes @ stretch.T, velocity @ stretch.T

    def field(points: Floats) -> Floats:
        return (scene.flow(points.reshape(-1, 3) @ back.T) @ stretch.T).reshape(points.shape)

    def fluid(points: Floats) -> Flags:
        return lattice.inside(points @ back.T) & ~scene.solid(points @ back.T)

    vortices = tuple(
        replace(
            v,
            core=v.core @ stretch.T,
            sections=v.sections @ stretch.T,
            integral=composed(v.integral, lambda points: points @ back.T),
        )
        for v in scene.vortices
    )
    periodic = "".join(name for name, flag in zip("xyz", lattice.periodic) if flag)
    labels = [
        " + ".join(map(str, vortices)) or "no vortex",
        scene.base.name + (" round a body" if scene.bodies else ""),
        f"{lattice.grid} {'×'.join(map(str, nodes.shape[:3]))}",
        periodic and f"periodic {periodic}",
        stretch_label,
        noise_label,
    ]
    data = data_set(rng, lattice.grid, nodes, velocity)
    description = "; ".join(filter(None, labels))
    return Case(
        data, field, lattice.periodic, vortices, description, stretch, lattice, fluid, nodes, velocity
    )


def _scene(rng: Generator, first: str, small: bool) -> Scene:
    wanted = 1 if first in ("none", "far island") else int(rng.integers(1, 3 if small else 5))
    grid = str(rng.choice(_GRIDS_FOR.get(first, ("image", *GRIDS))))
    for attempt in range(1000):
        # Even cells leave the most room.
        lattice = random_lattice(rng, grid if attempt < 25 else "image", _points(rng, first, small))
        base = _base(rng, lattice, first)
        if base is None:
            continue
        scene = Scene(lattice, base)
        if first == "none" or base.vortices or scene.add(rng, first, wanted):
            break
    else:
        raise RuntimeError(f"No lattice had room for a {first}.")
    for _ in range(wanted + 1):
        if 0 < len(scene.vortices) < wanted:
            scene.add(rng, str(rng.choice(_FURTHER)), wanted)
    if first != "far island" and rng.random() < 0.25:
        scene.add(rng, "body", 1)
    return scene


def _points(rng: Generator, first: str, small: bool) -> float:
    if small:
        return 1.2e5 if first == "far island" else 6e4
    return rng.uniform(4.5e5 if first == "knot" else 1.5e5, 5.8e5)


def _base(rng: Generator, lattice: Lattice, first: str) -> Base | None:
    if not first.startswith("far "):
        return background(rng, lattice)
    return next(filter(None, (column(rng, lattice, first.split()[1]) for _ in range(12))), None)


def _jittered(rng: Generator, nodes: Floats) -> Floats:
    """Inner nodes moved by up to a seventh of a cell along each axis, which inverts no tetrahedron."""
    inner = (slice(1, -1),) * 3
    moved = nodes.copy()
    for axis in range(3):
        step = np.gradient(nodes, axis=axis)
        moved[inner] += step[inner] * rng.uniform(-1 / 7, 1 / 7, (*step[inner].shape[:3], 1))
    return moved


def _noise(rng: Generator, scene: Scene, alone: bool) -> tuple[Floats, str]:
    """Each component's deviation is a share of the speed round the weakest vortex."""
    if not alone and rng.random() < 0.5:
        return np.zeros(3), ""
    share, correlated = log_uniform(rng, 0.003, 0.03), rng.random() < 0.5
    periodic = scene.lattice.periodic
    noise = rng.normal(size=(*(len(axis) - flag for axis, flag in zip(scene.lattice.axes, periodic)), 3))
    if correlated:
        noise = ndimage.gaussian_filter(noise, (*[rng.uniform(1, 2)] * 3, 0), mode="wrap")
    noise *= share * min((vortex.speed for vortex in scene.vortices), default=1.0) / noise.std()
    label = f"{'correlated' if correlated else 'white'} noise {'alone' if alone else f'{100 * share:.1f} %'}"
    return np.pad(noise, [*((0, flag) for flag in periodic), (0, 0)], mode="wrap"), label


def _stretch(rng: Generator, lattice: Lattice) -> tuple[Floats, str]:
    """A change of units, one axis flattened or drawn out, and a rotation."""
    scales, labels = np.full(3, log_uniform(rng, 0.01, 100)), []
    if rng.random() < 0.35:
        ratio, flat = log_uniform(rng, 2, 500), rng.random() < 0.7
        scales[rng.integers(3)] *= 1 / ratio if flat else ratio
        labels.append(f"{'flattened' if flat else 'drawn out'} {ratio:.0f}:1")
    turned = lattice.grid != "rectilinear" and rng.random() < 0.4
    return (pose(rng) if turned else np.eye(3)) * scales, ", ".join(labels + ["turned"] * turned)
