"""The matrix-free product: coefficients to ∇H at the nodes, times T, and back."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from ..runtime import Floats, matmul

# Nodes at a time. More would leave the cache; with fewer, threads wait for each other's Python.
_CHUNK = 100_000


class Product:
    """Of an `Operator`'s `axes`, and its `tensor` and `weight` at the nodes."""

    def __init__(self, axes: list[Floats], tensor: Floats, weight: Floats | None, dtype: DTypeLike) -> None:
        x, y, self.z = (axis.astype(dtype) for axis in axes)
        # Channels are the value (with absorption), ∂x, ∂y and ∂z. This says which are differentiated.
        channels = np.eye(4, 3, -1, dtype=int)[int(weight is None) :]
        self.x, self.y = x[channels[:, 0]], y[channels[:, 1], None]
        self.back = [np.ascontiguousarray(part.swapaxes(-1, -2)) for part in (self.x, self.y, self.z)]
        count, plane = tensor.shape[2], tensor.shape[3] * tensor.shape[4]
        edges = np.linspace(0, plane, max(count * plane // _CHUNK, 1) + 1).astype(int)
        self.chunks = [
            (
                slice(start, end),
                np.ascontiguousarray(tensor.reshape(3, 3, count, plane)[..., start:end], dtype),
                None if weight is None else weight.reshape(count, plane)[:, start:end].astype(dtype),
            )
            for start, end in zip(edges, edges[1:])
        ]

    def __call__(self, cube: Floats) -> Floats:
        x_back, y_back, z_back = self.back
        a, b, c = cube.shape
        # Along z, all channels but the last are alike.
        lines = matmul(cube.reshape(-1, c), z_back).reshape(2, a, b, -1)
        planes = np.empty((len(self.y), a, self.y.shape[2], lines.shape[3]), cube.dtype)
        matmul(self.y[:-1], lines[0], out=planes[:-1])
        matmul(self.y[-1], lines[1], out=planes[-1])
        flat = planes.reshape(len(planes), a, -1)
        for columns, tensor, weight in self.chunks:
            gradient = matmul(self.x, flat[..., columns])
            flux = np.empty_like(gradient)
            np.einsum("ijgp,jgp->igp", tensor, gradient[-3:], out=flux[-3:])
            if weight is not None:
                np.multiply(weight, gradient[0], out=flux[0])
            matmul(x_back, flux, out=flat[..., columns])
        rows = matmul(y_back, planes).reshape(len(planes), a * b, -1)
        for other in rows[:-2]:
            rows[-2] += other
        return matmul(rows[-2:], self.z).sum(axis=0)
