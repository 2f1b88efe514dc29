"""The classical vortex criteria, from the gradient ∇v = S + Ω (..., 3, 3). NaN stays NaN."""

from __future__ import annotations

import numpy as np

from ..runtime import Floats


def q_criterion(gradient: Floats) -> Floats:
    """Q = (‖Ω‖² − ‖S‖²) / 2, which is positive in a vortex."""
    return -0.5 * np.einsum("...ij,...ji->...", gradient, gradient)


def lambda2(gradient: Floats) -> Floats:
    """The middle eigenvalue of S² + Ω², which is negative in a vortex."""
    known = np.isfinite(gradient).all(axis=(-2, -1))
    square = gradient[known] @ gradient[known]  # its symmetric part is S² + Ω²
    result = np.full(known.shape, np.nan)
    result[known] = np.linalg.eigvalsh(square + square.swapaxes(1, 2))[:, 1] / 2
    return result
