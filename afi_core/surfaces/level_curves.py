"""The planar error E_l of level curves (the paper's section 3.1.1).

As printed, E_l holds the dot product of two gradients, and so is largest for a perfect match. This is the
cross product, averaged by length: the mean sine of the angle between the two families of curves.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..fields import norm
from ..runtime import Floats, Ints
from .invariance import crossing_sines


@dataclass(frozen=True, eq=False)
class Curves:
    """The connected curves among some segments."""

    label: Ints  # the curve of each segment
    length: Floats  # the rest have an entry a curve
    point_count: Ints
    error: Floats


def planar_sines(gradient: Floats, reference_gradient: Floats, normal: Floats) -> Floats:
    """|a × b| / (|a| |b|), with a and b the parts of two gradients (n, 3) within a plane."""
    in_plane = gradient - (gradient @ normal)[:, None] * normal
    return crossing_sines(in_plane, np.cross(normal, reference_gradient))


def scored_curves(points: Floats, segments: Ints, sines: Floats) -> Curves:
    """Join `segments` (s, 2) that share `points` (n, 3), and average the points' `sines` along each curve."""
    links = coo_matrix((np.ones(len(segments)), tuple(segments.T)), (len(points), len(points)))
    count, owner = connected_components(links, directed=False)
    label, lengths = owner[segments[:, 0]], norm(points[segments[:, 1]] - points[segments[:, 0]])
    length = np.bincount(label, lengths, count).astype(float)
    total = np.bincount(label, lengths * sines[segments].mean(axis=1), count)
    error = np.divide(total, length, out=np.ones(count), where=length > 0)
    return Curves(label, length, np.bincount(owner, minlength=count), np.minimum(error, 1.0))
