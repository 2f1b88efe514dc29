"""Progress reports: a callable that takes the fraction done, and may raise to abort the work."""

from __future__ import annotations

from typing import Callable

Progress = Callable[[float], None]


def silent(fraction: float) -> None:
    """Report nothing."""


def subtask(progress: Progress, start: float, end: float) -> Progress:
    """The report of a step that makes up `start` to `end` of the work."""
    return lambda fraction: progress(start + (end - start) * fraction)
