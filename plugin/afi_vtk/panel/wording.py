"""Messages as the GUI needs them: in short lines, and saying where a hidden setting is."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator

from ..pipeline import Filter, Parameter
from .tick_boxes import automatic_box

_WIDTH = 76  # characters that fit the window Output Messages as it first opens
# ParaView's list of messages shows a text only up to its first newline, but also breaks a line at this.
_LINE_BREAK = "\N{LINE SEPARATOR}"


def for_the_panel(algorithm: Filter, text: str) -> str:
    first, newline, rest = text.partition("\n")
    whole = " ".join([f"{algorithm.LABEL}: {first}", *_directions(algorithm, first)])
    lines = textwrap.wrap(whole, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return _LINE_BREAK.join(lines) + newline + rest


def _directions(algorithm: Filter, text: str) -> Iterator[str]:
    """A sentence for each step that brings a setting named in `text` into view."""
    words = set(re.findall(r"\w+", re.sub(r"'[^' ][^']*'(?!\w)", "", text)))  # names in quotes are the user's
    named = [parameter for parameter in algorithm.PARAMETERS if parameter.name in words]
    if geared := [_label(parameter.name) for parameter in named if parameter.advanced]:
        yield f"The gear at the top of the Properties panel shows {' and '.join(geared)}."
    for parameter in named:
        if action := _action(algorithm, parameter):
            yield f"To set {_label(parameter.name)}, {action}."


def _action(algorithm: Filter, parameter: Parameter) -> str:
    if parameter.shown_when:
        name, value = parameter.shown_when
        if getattr(algorithm, f"Get{name}")() != value:
            if isinstance(value, str):
                return f"choose {value} as {_label(name)}"
            return f"{'tick' if value else 'untick'} {_label(name)}"
    box = automatic_box(parameter)
    if box and getattr(algorithm, f"Get{parameter.name}")() == parameter.default:
        return f"untick {_label(box.name)}"
    return ""


def _label(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
