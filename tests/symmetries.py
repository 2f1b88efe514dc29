"""Changes of a flow that leave its vortices as they are, and the comparison of the tables that they give."""

from typing import NamedTuple

import numpy as np
import pyvista as pv
from scipy.optimize import linear_sum_assignment

from afi_core.fields import nearest_image
from tube_flows import found

TOLERANCE = 0.05  # of a volume or a circulation


class Snapshot(NamedTuple):
    """Vectors (nx, ny, nz, 3) on three `axes`. The matrix `back` takes a point to the original's place."""

    axes: list
    vectors: np.ndarray
    periodic: tuple = (0, 0, 0)
    back: np.ndarray = np.eye(3)

    @classmethod
    def of(cls, flow, lows, highs, shape, periodic=(0, 0, 0)):
        axes = list(map(np.linspace, lows, highs, shape))
        return cls(axes, flow(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)), periodic)

    def table(self):
        grid = pv.RectilinearGrid(*self.axes)
        grid["velocity"] = self.vectors.transpose(2, 1, 0, 3).reshape(-1, 3)
        table = found(grid, Surfaces="Streamsurfaces", Periodic=self.periodic, DetectPeriodic=0)[2]
        table["Centre"] = table["Centre"].reshape(-1, 3) @ self.back.T
        return table


def mirrored(flow):
    x, y, z = flow.axes
    return Snapshot([-x[::-1], y, z], flow.vectors[::-1] * [-1, 1, 1], flow.periodic, np.diag([-1, 1, 1]))


def with_exchanged_axes(flow):
    order = [1, 2, 0]
    axes, periodic = ([each[a] for a in order] for each in (flow.axes, flow.periodic))
    return Snapshot(axes, flow.vectors.transpose(*order, 3)[..., order], tuple(periodic), np.eye(3)[:, order])


def in_single_precision(flow):
    return flow._replace(vectors=flow.vectors.astype(np.float32))


def with_noise(flow):
    noise = np.random.default_rng(0).normal(size=flow.vectors.shape)
    return flow._replace(vectors=flow.vectors + 1e-6 * np.nanmax(abs(flow.vectors)) * noise)


def with_added_velocity(flow):
    """It is across z, along which any straight vortex must run: a stream along that makes another vortex."""
    return flow._replace(vectors=flow.vectors + np.nanmax(abs(flow.vectors)) * np.array([0.4, -0.3, 0]))


CHANGES = (mirrored, with_exchanged_axes, in_single_precision, with_noise, with_added_velocity)


def departure(flow, original, changed):
    """The greatest relative change of a volume or a circulation; infinite if the vortices or kinds differ."""
    if original.n_rows != changed.n_rows:
        return np.inf
    periods = np.array([np.ptp(axis) for axis in flow.axes]) * flow.periodic
    offsets = nearest_image(original["Centre"][:, None] - changed["Centre"], periods)
    along = np.einsum("ijk,ik->ij", offsets, original["Axis"])  # the centre of a periodic tube is anywhere
    gaps = np.linalg.norm(offsets - along[..., None] * original["Axis"][:, None] * 0.9, axis=2)
    first, second = linear_sum_assignment(gaps)
    if (original["Kind"][first] != changed["Kind"][second]).any():
        return np.inf
    a, b = (
        np.array([t["Volume"][rows], t["Circulation"][rows]])
        for t, rows in ((original, first), (changed, second))
    )
    return float(np.nan_to_num(abs(b / a - 1)).max(initial=0))
