"""What both methods ask of a field and an order before they solve."""

from __future__ import annotations

import numpy as np

from ..errors import AfiError
from ..fields import Field
from ..runtime import Ints, require_memory

DEFAULT_ORDER = 13


def require_motion(field: Field) -> None:
    """Refuse a field with nothing in it."""
    if not field.valid.any():
        raise AfiError("The box holds no fluid: every point is masked, NaN or outside the data. Move Bounds.")
    if not ((field.vectors > 0).any() or (field.vectors < 0).any()):
        raise AfiError("The vectors are zero everywhere in the box. Choose another array, Field or box.")
    finite = np.count_nonzero(np.isfinite(field.vectors))
    if finite != 3 * np.count_nonzero(field.valid) or np.isinf(field.vectors).any():
        raise AfiError("Some vectors are infinite or partly NaN. Set all their components to NaN.")


def checked_order(order: int, distinct: Ints) -> int:
    """The order to use with `distinct` points a period on each axis. 0 chooses it."""
    most = (int(min(distinct)) - 1) // 2  # beyond it, modes alias
    chosen = order or max(min(DEFAULT_ORDER, most), 2)
    if chosen != int(chosen) or chosen < 1:
        raise AfiError(f"Order is {order}. Give a whole number of 1 or more, or 0 to choose.")
    if chosen > most:
        lower = f"Lower Order to {most}, or raise" if most and order else "Raise"
        raise AfiError(
            f"Order {chosen} needs {2 * chosen + 1} distinct points on each axis, "
            f"and {'xyz'[np.argmin(distinct)]} "
            f"has {min(distinct)}. {lower} Resolution."
        )
    return int(chosen)


def workspace(order: int, points: int) -> float:
    """The bytes of a solve's arrays, apart from a factor."""
    return 260.0 * (4 * order + 1) ** 3 + 100.0 * points


def require_workspace(order: int, points: int) -> None:
    """Refuse a solve whose arrays, apart from a factor, would not fit."""
    size = workspace(order, points)
    require_memory(size, f"Order {order} on {points:,} points", "Lower Order or Resolution.")
