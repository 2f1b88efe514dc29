"""Finding room in a base flow for compact vortices and solid bodies."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from scipy.spatial import cKDTree

from . import curves
from .backgrounds import Base
from .geometry import TAU, Flags, Floats, dot, length, log_uniform, normal_pairs, pose, sign, unit
from .inserts import Ball, Insert, Tube, resolves
from .lattice import Lattice
from .truth import FEWEST_TURNS, SMALLEST, Vortex, cells_across, rims

_TRIES = 120
# Where the base varies by more than this share of itself across a shell, it could roll up as it parts.
_UNEVEN = 0.7
# The largest radius of a section, or of a ball, over the shortest side.
_LARGEST = {"ring": 0.14, "knot": 0.06, "helix": 0.12, "tube": 0.25, "bubble": 0.3, "body": 0.15}


@dataclass
class Scene:
    """A base flow and what has been set into it, in the lattice's coordinates."""

    lattice: Lattice
    base: Base
    inserts: list[Insert] = field(default_factory=list)
    bodies: list[Insert] = field(default_factory=list)
    vortices: list[Vortex] = field(default_factory=list)
    taken: list[tuple[Floats, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.vortices += self.base.vortices
        self.taken += self.base.taken

    def flow(self, points: Floats) -> Floats:
        vectors = self.base.flow(points)
        for insert in self.inserts + self.bodies:
            insert.change(points, vectors, self.base.flow)
        return vectors

    def solid(self, points: Floats) -> Flags:
        return np.any([self.base.solid(points), *(length(b.local(points)) < 1 for b in self.bodies)], axis=0)

    def add(self, rng: Generator, kind: str, among: int) -> bool:
        """Set in a "ring", "knot", "helix", "tube", "bubble" or solid "body", as one `among` so many."""
        # The size is drawn once and then only lowered, or the small ones, which fit best, would prevail.
        share = rng.random() ** (0.5 * among)
        place = self._ball if kind in ("bubble", "body") else self._tube
        for attempt in range(_TRIES):
            wanted = share * (1 - (attempt / _TRIES) ** 2)
            centre = self.lattice.sides * (0.5 + rng.uniform(-0.4, 0.4, 3) * (1 - 0.8 * wanted))
            if rng.random() < 0.3:
                centre = self.lattice.focus + rng.normal(size=3) * 0.03
            cell = 0.04 / self.lattice.cells_between(centre - 0.02 * np.eye(3), centre + 0.02 * np.eye(3))
            smallest = SMALLEST * cell.max() * (1.0 if kind == "bubble" else 0.5) * rng.uniform(1, 1.25)
            room = max(_LARGEST[kind] * self.lattice.sides.min() / smallest, 1)
            if place(rng, kind, centre, smallest * room**wanted):
                return True
        return False

    def _tube(self, rng: Generator, kind: str, centre: Floats, radius: float) -> bool:
        lattice, closed = self.lattice, kind in ("ring", "knot")
        shell, frame, period = rng.uniform(1.4, 1.5 if kind == "knot" else 1.8), pose(rng), 0.0
        if closed:
            widest = 0.5 * lattice.sides.max() / radius - shell
            curve = curves.ring(rng, shell, widest) if kind == "ring" else curves.knot(rng, shell)
        else:
            if lattice.periods.any():
                axis = rng.choice(np.flatnonzero(lattice.periods))
                frame, period = pose(rng, np.eye(3)[axis]), lattice.periods[axis] / radius
            curve = curves.open_curve(rng, kind, (2.4 if not period else 1.2) / radius, period)
        matrix = radius * frame * [log_uniform(rng, 1, 1.6) if rng.random() < 0.4 else 1, 1, 1]
        path = curve(curve.samples)
        tangents = curve(curve.samples, 1)
        core, sections = centre + path @ matrix.T, normal_pairs(tangents) @ matrix.T
        if closed and not lattice.inside(core).all():
            return False
        inside = abs(path[:, 2]) <= period / 2 if period else lattice.inside(core)
        edges = rims(core, shell * sections)
        present = inside if period else closed | lattice.inside(edges).any(axis=1)
        if closed or period:
            if not lattice.inside(edges[present]).all():
                return False
        else:
            whole = lattice.inside(rims(core, sections)).all(axis=1)
            if whole.sum() < max(0.6 * inside.sum(), 1) or np.ptp(np.flatnonzero(inside)) >= inside.sum():
                return False
            if np.ptp(path[inside, 2]) * radius < 0.6:
                return False
        across = (lattice.periods > 0) & (abs(frame[:, 2]) < 1 if period else True)
        if (abs(edges[present] - centre) > lattice.sides / 2)[..., across].any():
            return False
        cells, outer = cells_across(lattice, core[inside], sections[inside]), shell * length(matrix.T).max()
        if cells < SMALLEST or not self._free(core[present], edges[present], outer):
            return False
        if not curve.has_room(shell):
            return False

        rate = sign(rng) * self._strength(rng, core[inside]) / Tube(curve, shell, 1, 0).speed
        if closed:
            axial = abs(rate) * log_uniform(rng, 0.1, 1.5)
        else:
            arc = length(tangents[inside]).sum() * (curve.samples[1] - curve.samples[0])
            axial = abs(rate) * arc / TAU / log_uniform(rng, 1.1 * FEWEST_TURNS, 15)
        tube = Tube(curve, shell, rate, axial * sign(rng) * (rng.random() < 0.65))
        name = f"{kind} with axial flow" if tube.axial else kind
        insert = Insert(tube, centre, matrix, lattice.periods)
        truth = (radius, cells, tube.speed, 1.5 * outer, insert.integral)
        self.inserts.append(insert)
        self.vortices.append(Vortex(name, lattice.wrapped(core[inside]), sections[inside], *truth))
        self.taken.append((core[present], outer))
        return True

    def _ball(self, rng: Generator, kind: str, centre: Floats, radius: float) -> bool:
        lattice, shell, stream = self.lattice, rng.uniform(1.5, 2), self.base.flow(centre[None])[0]
        if not stream.any():
            return False
        stretch = np.array([1, 1, log_uniform(rng, 0.8, 1.6)])
        matrix, outer = radius * pose(rng, stream) * stretch, shell * radius * stretch.max()
        sphere = unit(rng.normal(size=(150, 3))) @ matrix.T
        if (
            not lattice.inside(centre + 1.15 * sphere).all()
            or (2 * outer > lattice.periods[lattice.periods > 0]).any()
        ):
            return False
        if not self._free(centre[None], centre + shell * sphere[None], outer):
            return False
        if kind == "body":
            self.bodies.append(Insert(Ball(shell), centre, matrix, lattice.periods))
        else:
            angles = np.arange(120) * TAU / 120
            outward = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1) @ matrix.T
            upward = np.broadcast_to(matrix[:, 2], outward.shape)
            # The closed section is the half disc from the axis to the sphere, whose core is off its middle.
            cells = cells_across(lattice, centre + outward / 2, np.stack([outward, upward], axis=1) / 2)
            if cells < SMALLEST:
                return False
            speed = float(length(stream))
            swirl = speed * sign(rng) * log_uniform(rng, 0.5, 5) * (rng.random() < 0.6)
            ball = Ball(shell, speed * np.cbrt(stretch[2]) / stretch[2], swirl)
            insert = Insert(ball, centre, matrix, lattice.periods)
            self.inserts.append(insert)
            core = lattice.wrapped(centre + outward / np.sqrt(2))
            sections = np.stack([outward, upward], axis=1) * (1 - 1 / np.sqrt(2))
            name = "bubble with swirl" if swirl else "bubble"
            reach = 1.3 * radius * stretch.max()
            self.vortices.append(
                Vortex(name, core, sections, radius / 2, cells, speed, reach, insert.integral)
            )
        self.taken.append((centre[None], outer))
        return True

    def _free(self, core: Floats, edges: Floats, outer: float) -> bool:
        """Whether a shell of radius `outer`, with these points round each of `core`, can go here."""
        if self.base.solid(edges).any():
            return False
        tree = cKDTree((self.lattice.shifts()[:, None] + self.lattice.wrapped(core)).reshape(-1, 3))
        for points, distance in self.taken:
            gaps = tree.query(self.lattice.wrapped(points), distance_upper_bound=outer + distance)[0]
            if np.isfinite(gaps).any():
                return False
        middle = self.base.flow(core)[:, None]
        change = self.base.flow(edges.reshape(-1, 3)).reshape(edges.shape) - middle
        if (dot(change, change) > _UNEVEN**2 * dot(middle, middle)).any():
            return False
        return resolves(
            self.base.flow, np.repeat(core, edges.shape[1], axis=0)[::5], edges.reshape(-1, 3)[::5]
        )

    def _strength(self, rng: Generator, core: Floats) -> float:
        """A speed round the core, from half of the base's there to ten times it."""
        return (float(length(self.base.flow(core)).mean()) or 1.0) * log_uniform(rng, 0.5, 10)
