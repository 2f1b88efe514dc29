"""Check the truth of a case against its true field, by tracing streamlines."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from .exact import as_output, exact_surfaces
from .geometry import TAU, Floats, Flow, dot, length, normal_pairs, unit
from .scoring import score
from .truth import FEWEST_TURNS, Case, Vortex, rims

_SEEDS = 200


def faults(case: Case) -> list[str]:
    """Every way in which the case is not what it says; normally none."""
    found = [f"divergence {share:.0e} of the gradient"] if (share := divergence(case)) > 1e-3 else []
    for vortex in case.vortices:
        turns, drift = winding(case, vortex)
        if turns < 0.75 * FEWEST_TURNS or drift > 0.1:
            found.append(f"{vortex}: {turns:.1f} turns, while its integral drifts by {drift:.2f}")
    if (turns := unlisted_turns(case)) > 0.75 * FEWEST_TURNS:
        found.append(f"a streamline makes {turns:.1f} turns round no listed core")
    perfect = score(case, as_output(case, [[surface] for surface in exact_surfaces(case)]))
    return found + [f"the exact surface of {vortex} is not found" for vortex in perfect.missed]


def divergence(case: Case) -> float:
    """The largest |div v| over |∇v|, at nodes and just outside the closed sections."""
    points = _seeds(case, 1000)
    gradient = _gradient(_plain_field(case), points)
    sizes = np.linalg.norm(gradient, axis=(1, 2))
    return float((abs(np.trace(gradient, axis1=1, axis2=2)) / (sizes + sizes.mean() + 1e-6)).max())


def winding(case: Case, vortex: Vortex) -> tuple[float, float]:
    """The fewest turns round the core of streamlines started beside it, and how far they leave their surface.

    They run both ways until they leave the data, or have all made enough turns.
    """
    core, sections = case.stations(vortex, 3)
    points = np.tile(case.unstretched(rims(core, 0.3 * sections, 2)).reshape(-1, 3), (2, 1))
    sense, field, axis = np.repeat([1.0, -1.0], len(points) // 2), _plain_field(case), _Axis(case, vortex)
    levels, turns, drift = vortex.integral(points @ case.stretch.T), np.zeros(len(points)), 0.0
    step = vortex.radius * (0.15 if vortex.kind.startswith("bubble") else 0.25)
    for _ in range(3000):
        alive = case.fluid(points @ case.stretch.T)
        total = abs(np.subtract(*np.split(turns, 2)))
        if not alive.any() or total.min() > FEWEST_TURNS:
            break
        moved = _advance(field, points, step * sense * alive)
        turns, points = turns + axis.turns(points, moved), moved
        drift = max(drift, abs(vortex.integral(points @ case.stretch.T) - levels)[alive].max())
    return float(total.min()), float(drift)


def unlisted_turns(case: Case, steps: int = 200) -> float:
    """The most turns that a close neighbour makes round a streamline that belongs to no listed vortex.

    Shear gives half a turn at most. The streamlines start where λ_ci is largest and at random. One belongs
    to a vortex if it goes round the core, or keeps to a level surface of the integral within its reach.
    """
    field, points = _plain_field(case), _seeds(case, 10 * _SEEDS)
    for vortex in case.vortices:
        points = points[vortex.integral(points @ case.stretch.T) >= 1]
    pitch = _swirl(field, points) / (length(field(points)) + 1e-9)
    points = np.concatenate([points[np.argsort(pitch)[-_SEEDS // 2 :]], points[: _SEEDS // 2]])
    starts, axes = points, [_Axis(case, vortex) for vortex in case.vortices]
    step = 0.25 * min([vortex.radius for vortex in case.vortices] + [0.08])
    sense = np.where(np.arange(len(points)) % 2, 1.0, -1.0)
    twisted, turns = np.zeros(len(points)), np.zeros((len(axes), len(points)))
    apart = normal_pairs(field(points) + 1e-12)[:, 0]
    for _ in range(steps):
        alive = case.fluid(points @ case.stretch.T) & (length(field(points)) > 1e-4)
        both = np.concatenate([points, points + 1e-6 * apart])
        moved, twins = np.split(_advance(field, both, np.tile(step * sense * alive, 2)), 2)
        along = unit(field(moved))
        before, apart = (unit(v - dot(v, along)[:, None] * along) for v in (apart, twins - moved))
        twisted += np.arctan2(dot(np.cross(before, apart), along), dot(before, apart)) / TAU
        for row, axis in zip(turns, axes):
            row += axis.turns(points, moved)
        points = moved
    listed = (abs(turns) > 0.6).any(axis=0)  # merely passing a core sweeps half a turn
    for vortex, axis in zip(case.vortices, axes):
        first, last = (vortex.integral(p @ case.stretch.T) for p in (starts, points))
        near = axis.tree.query(case.lattice.wrapped(points))[0] < vortex.reach
        listed |= near & (first != last) & (abs(first - last) < 0.02)
    return float(abs(twisted[~listed]).max(initial=0))


class _Axis:
    """A core, to count turns round."""

    def __init__(self, case: Case, vortex: Vortex) -> None:
        self.lattice, self.tree = case.lattice, cKDTree(case.tiled(vortex.core))
        sections = case.unstretched(vortex.sections)
        self.to_section = np.linalg.pinv(sections)

    def turns(self, starts: Floats, ends: Floats) -> Floats:
        wrapped = self.lattice.wrapped(starts)
        nearest = self.tree.query(wrapped + (ends - starts) / 2)[1]
        offset, to_section = (
            wrapped - self.tree.data[nearest],
            self.to_section[nearest % len(self.to_section)],
        )
        before, after = (np.einsum("ni,nij->nj", p, to_section) for p in (offset, offset + ends - starts))
        return np.arctan2(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0], dot(before, after)) / TAU


def _seeds(case: Case, count: int) -> Floats:
    """Points of the fluid in the lattice's coordinates, in no order: nodes, and points round the vortices."""
    rng = np.random.default_rng(0)
    groups = [rng.choice(case.nodes.reshape(-1, 3), count)]
    for vortex in case.vortices:
        chosen = rng.integers(len(vortex.core), size=count)
        scales = rng.uniform(0.5, 6 if vortex.kind.startswith("bubble") else 2, (count, 1))
        offsets = np.einsum("ni,nij->nj", scales * unit(rng.normal(size=(count, 2))), vortex.sections[chosen])
        groups.append(vortex.core[chosen] + offsets)
    points = rng.permutation(np.concatenate(groups))
    return case.unstretched(points[case.fluid(points)])


def _plain_field(case: Case) -> Flow:
    return lambda points: case.unstretched(case.field(points @ case.stretch.T))


def _gradient(field: Flow, points: Floats) -> Floats:
    steps = 1e-7 * np.eye(3)
    ahead, behind = field(np.stack([points[:, None] + steps, points[:, None] - steps]))
    return (ahead - behind) / 2e-7


def _swirl(field: Flow, points: Floats) -> Floats:
    return np.linalg.eigvals(_gradient(field, points)).imag.max(axis=1)


def _advance(field: Flow, points: Floats, steps: Floats) -> Floats:
    """One step of the classical Runge–Kutta method, in arc length."""
    slopes = [unit(field(points))]
    for share in (0.5, 0.5, 1):
        slopes.append(unit(field(points + share * steps[:, None] * slopes[-1])))
    return points + steps[:, None] * np.tensordot([1, 2, 2, 1], slopes, 1) / 6
