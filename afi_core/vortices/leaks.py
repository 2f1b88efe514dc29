"""Weights for a fit that gather a leaky vortex's crossings into a few places."""

from __future__ import annotations

import numpy as np

from ..fields import dot, unit
from ..runtime import Floats
from .hill import Hill


def leak_weights(hill: Hill, edge: int, places: Floats, vectors: Floats) -> Floats:
    """For the field's `vectors` (n, 3) at `places` (n, 3): less where they crossed the levels of `hill`.

    Least squares spread the flow through a vortex's ends over all of its surface. But the angle is a mean of
    sizes, not of squares, and these weights take one step towards its least.
    """
    knots = hill.fit.knots
    values, slopes = knots.evaluate(hill.fit.coefficients, knots.index(places))
    rates = abs(dot(unit(np.nan_to_num(vectors) @ np.linalg.inv(knots.cell).T), slopes))
    inside = rates[(values > hill.levels[edge]) & (rates > 0)]
    return (1 + (rates / np.median(inside)) ** 2) ** -0.25 if len(inside) else np.ones(len(rates))
