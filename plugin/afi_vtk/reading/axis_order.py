"""Which axis of an array is x, y and z, where the file does not say."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import permutations, product
from typing import Callable

import numpy as np
from scipy.ndimage import gaussian_filter

from afi_core.runtime import Array, Flags, Floats

from .names import Triple, looks_like_mask, triples_among
from .notes import note

Order = tuple[int, ...]  # the array's axis that runs along x, along y, and along z
NDGRID, MESHGRID, REVERSED = (0, 1, 2), (1, 0, 2), (2, 1, 0)

_SIDE = 64  # nodes along each axis of the block in which the divergence is measured
_FAR_LESS = 0.6


def format_order(order: Order) -> str:
    text = f"[{', '.join('i' + 'xyz'[order.index(axis)] for axis in range(3))}]"
    return text + (", as from ndgrid" if order == NDGRID else ", as from meshgrid" * (order == MESHGRID))


def likeliest(
    orders: Sequence[Order], axes: Callable[[Order], list[Floats]], arrays: Mapping[str, Array]
) -> Order:
    """Of `orders` that all fit, the one in which the vectors have far less divergence; else the first."""
    if len(orders) == 1:
        return orders[0]
    vectors, fluid = _vectors(arrays), _fluid(arrays)
    scores = [_divergence(_gradient(vectors, fluid, order, axes(order))) for order in orders]
    best, second = np.argsort(scores)[:2]
    if not scores[best] < _FAR_LESS * scores[second]:
        note(
            f"Neither sizes nor divergence tell the order of its arrays' axes. It is taken as "
            f"{format_order(orders[0])}. If that is wrong, save x, y and z as 3D arrays like the others."
        )
        return orders[0]
    if best:
        text = format_order(orders[best])
        note(f"Its arrays are taken to be indexed {text}: that gives far less divergence.")
    return orders[best]


def anatomical_velocity(triple: Triple, arrays: Mapping[str, Array], axes: Sequence[Floats]) -> Array:
    """Components along the body, in the order and with the signs that give least divergence on the grid."""
    components = [arrays[name] for name in triple.names]
    gradient = _gradient(components, _fluid(arrays), NDGRID, axes)
    ways = list(product(permutations(range(3)), ((1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1))))
    scores = [_divergence(gradient[list(order)] * np.reshape(signs, (3, 1, 1))) for order, signs in ways]
    best, second = np.argsort(scores, kind="stable")[:2]
    order, signs = ways[best]
    listed = ", ".join("-" * (sign < 0) + triple.names[k] for k, sign in zip(order, signs))
    why = (
        "far less divergence"
        if scores[best] < _FAR_LESS * scores[second]
        else "only a little less divergence"
    )
    note(
        f"Its velocity along x, y and z is taken as {listed}, which has {why} than any other order. "
        "That does not tell the flow from its reverse. To choose, give Components and ComponentOrder."
    )
    return np.stack([sign * components[k].astype(np.float32) for k, sign in zip(order, signs)], axis=-1)


def likeliest_triple(names: Sequence[str]) -> Triple | None:
    """Three names that differ as u, v, w or Ux, Uy, Uz do; a velocity's first, and u before mag_u."""
    return min(triples_among(names), key=lambda t: (not is_velocity(t.names[0]), len(t.stem)), default=None)


def components_among(names: Sequence[str]) -> list[str]:
    triple = likeliest_triple(names)
    return triple.names if triple else []


def is_velocity(name: str) -> bool:
    return bool(re.fullmatch(r"(.*[_.])?([uv][xyz]?[0-3]?|[xu]?vel.*)([_.].*)?", name, re.IGNORECASE))


def _vectors(arrays: Mapping[str, Array]) -> list[Array]:
    triple = components_among([name for name, values in arrays.items() if values.ndim == 3])
    options = [(triple[0], [arrays[name] for name in triple])] if triple else []
    options += [(name, list(np.moveaxis(a, 3, 0))) for name, a in arrays.items() if a.ndim == 4]
    return min(options, key=lambda option: not is_velocity(option[0]), default=("", []))[1]


def _fluid(arrays: Mapping[str, Array]) -> Flags | None:
    """Where the file's mask has data. Outside it a measurement is noise, which fits no order."""
    masks = [values >= 0.5 for name, values in arrays.items() if values.ndim == 3 and looks_like_mask(name)]
    return next((mask for mask in masks if mask.any()), None)


def _gradient(
    components: Sequence[Array], fluid: Flags | None, order: Order, axes: Sequence[Floats]
) -> Floats:
    """∂vᵢ/∂xⱼ as (3, 3, n), at the nodes of a block in the middle of the fluid."""
    if not components:
        return np.zeros((3, 3, 0))
    inside = (np.ones(components[0].shape, bool) if fluid is None else fluid).transpose(order)
    middles = [int(np.median(np.flatnonzero(inside.any(axis=others)))) for others in ((1, 2), (0, 2), (0, 1))]
    block = tuple(slice(max(middle - _SIDE // 2, 0), middle + _SIDE // 2) for middle in middles)
    places = [axis[part] for axis, part in zip(axes, block)]
    parts = [values.transpose(order)[block].astype(float) for values in components]
    if fluid is not None:  # as in a measured vessel, whose noise would hide the difference between orders
        parts = [gaussian_filter(np.where(inside[block], np.nan_to_num(values), 0), 1.0) for values in parts]
        parts = [np.where(inside[block], values, np.nan) for values in parts]
    with np.errstate(all="ignore"):
        return np.array([np.gradient(values, *places) for values in parts])[..., inside[block]]


def _divergence(gradient: Floats) -> float:
    """Against the whole gradient, point by point, so that a few wild values do not decide."""
    with np.errstate(all="ignore"):
        shares = abs(np.trace(gradient)) / np.sqrt((gradient**2).sum(axis=(0, 1)))
    shares = shares[np.isfinite(shares)]
    return float(shares.mean()) + 1e-6 if len(shares) else np.inf  # round-off must not decide either
