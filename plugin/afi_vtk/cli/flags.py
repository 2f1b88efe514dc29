"""Command-line flags, generated from the filters' parameters."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Iterable
from typing import Any

from afi_core.errors import AfiError

from ..pipeline import Parameter

_PLACEHOLDERS = {"int": "N", "float": "X", "bool": "0|1", "folder": "FOLDER"}


class Parser(argparse.ArgumentParser):
    """Keeps the layout of examples, reads -1e-3 as a number, and states a mistake in two lines."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **keywords)
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """--components may lack its third name. With nargs="+" it would swallow an INPUT that follows."""
        words = list(sys.argv[1:] if args is None else args)
        for at in reversed([at for at, word in enumerate(words) if word == "--components"]):
            if [word.startswith("-") for word in [*words, "-"][at + 1 : at + 4]] == [False, False, True]:
                words.insert(at + 3, "")
        return super().parse_known_args(words, namespace)

    def error(self, message: str) -> Any:
        self.exit(2, f"afi: error: {message}\nSee: {self.prog} --help\n")


def dashed(name: str) -> str:
    """MaxAngle or Input Vectors as the command line spells them: max-angle, input-vectors."""
    return "-".join(re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", name).lower().replace("_", " ").split())


def add_flags(parser: argparse.ArgumentParser, parameters: Iterable[Parameter]) -> None:
    groups: dict[str, Any] = {}
    for parameter in parameters:
        title = parameter.group.lower() or "settings"
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        choices = "|".join(map(dashed, parameter.choices))
        groups[title].add_argument(
            f"--{dashed(parameter.name)}",
            dest=parameter.name,
            nargs=(len(parameter.default) or "+") if parameter.several else None,
            metavar=choices or _PLACEHOLDERS.get(parameter.kind, "NAME"),
            type=lambda text, parameter=parameter: _read(parameter, text),
            help=(parameter.help + _default_text(parameter)).replace("%", "%%"),
        )


def settings_from(options: argparse.Namespace, parameters: Iterable[Parameter]) -> dict[str, object]:
    """The checked values of the flags given. --bounds turns UseInputBounds off, and so on."""
    by_name = {parameter.name: parameter for parameter in parameters}
    given = {name: getattr(options, name) for name in by_name if getattr(options, name) is not None}
    settings = {
        name: by_name[name].check(tuple(v) if isinstance(v, list) else v) for name, v in given.items()
    }
    for name in given:
        if condition := by_name[name].shown_when:
            other, value = condition
            if by_name[other].kind == "bool":
                settings.setdefault(other, value)
            if settings.get(other, by_name[other].default) != value:
                raise AfiError(
                    f"--{dashed(name)} applies only with --{dashed(other)} {dashed(str(value))}. "
                    "Give that too, or leave it out."
                )
    return settings


def _read(parameter: Parameter, text: str) -> str:
    return next((choice for choice in parameter.choices if dashed(choice) == dashed(text)), text)


def _default_text(parameter: Parameter) -> str:
    values = parameter.default if parameter.several else (parameter.default,)
    if parameter.kind == "switch":
        values = (parameter.choices[parameter.default + 1],)
    text = " ".join(dashed(value) if isinstance(value, str) else f"{value:g}" for value in values).strip()
    return f" Default: {text}." if text and parameter.name != "Bounds" else ""
