"""Levels that follow the terrain, as heights or pressures. The formulas are those of CF's appendix D."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Callable

import numpy as np

from afi_core.runtime import Floats

from .variables import Variable

Terms = Mapping[str, Floats]


def _song_haidvogel(t: Terms) -> Floats:
    s, a, b = t["s"], t["a"], t["b"]
    stretch = (1 - b) * np.sinh(a * s) / np.sinh(a) + b * (
        np.tanh(a * (s + 0.5)) / (2 * np.tanh(a / 2)) - 0.5
    )
    return t["eta"] * (1 + s) + t["depth_c"] * s + (t["depth"] - t["depth_c"]) * stretch


def _generic_1(t: Terms) -> Floats:
    at_rest = t["depth_c"] * t["s"] + (t["depth"] - t["depth_c"]) * t["c"]
    return at_rest + t["eta"] * (1 + at_rest / t["depth"])


def _generic_2(t: Terms) -> Floats:
    share = (t["depth_c"] * t["s"] + t["depth"] * t["c"]) / (t["depth_c"] + t["depth"])
    return t["eta"] + (t["eta"] + t["depth"]) * share


# The formula, and the term that has the units of its result
_FORMULAS: dict[str, tuple[Callable[[Terms], Floats], str]] = {
    "atmosphere_sigma_coordinate": (lambda t: t["ptop"] + t["sigma"] * (t["ps"] - t["ptop"]), "ps"),
    "atmosphere_hybrid_sigma_pressure_coordinate": (
        lambda t: (t["ap"] if "ap" in t else t["a"] * t["p0"]) + t["b"] * t["ps"],
        "ps",
    ),
    "atmosphere_hybrid_height_coordinate": (lambda t: t["a"] + t["b"] * t["orog"], "orog"),
    "ocean_sigma_coordinate": (lambda t: t["eta"] + t["sigma"] * (t["depth"] + t["eta"]), "depth"),
    "ocean_s_coordinate": (_song_haidvogel, "depth"),
    "ocean_s_coordinate_g1": (_generic_1, "depth"),
    "ocean_s_coordinate_g2": (_generic_2, "depth"),
}


def true_levels(
    level: Variable, variables: Mapping[str, Variable], spread: Callable[[Variable], Floats]
) -> tuple[Floats, str] | None:
    """The heights or pressures of the nodes, and their units; None without a formula and all its terms.

    `spread` gives a variable's values in a shape that broadcasts over the nodes.
    """
    if level.text("standard_name") not in _FORMULAS:
        return None
    formula, measure = _FORMULAS[level.text("standard_name")]
    named = re.findall(r"(\w+):\s*(\S+)", level.text("formula_terms"))
    given = {term.lower(): variables[name] for term, name in named if name in variables}
    terms = {"eta": np.zeros(()), "ptop": np.zeros(()), **{term: spread(v) for term, v in given.items()}}
    terms["eta"] = np.nan_to_num(terms["eta"])  # the sea has no surface over land
    try:
        with np.errstate(all="ignore"):
            return formula(terms), given[measure].text("units")
    except KeyError:
        return None
