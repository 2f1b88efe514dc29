"""What a reader had to assume or leave out. Python sees a warning, and the command prints it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class ReadingNote(UserWarning):
    """The file was read, on an assumption that its owner should know of."""


def note(text: str) -> None:
    warnings.warn(text, ReadingNote, stacklevel=2)


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """A list that holds the notes once the block is over. The libraries' own warnings are dropped."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReadingNote)
        try:
            yield texts
        finally:
            texts += dict.fromkeys(str(item.message) for item in caught if item.category is ReadingNote)
