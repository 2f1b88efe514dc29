"""Levels that follow the terrain, as heights or pressures. The formulas are those of CF's appendix D."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Callable

import numpy as np

from afi_core.runtime import Floats

from .units import factor_to, has_dimension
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


# The formula, and its terms that are lengths or pressures. The result has the units of the first.
_FORMULAS: dict[str, tuple[Callable[[Terms], Floats], str]] = {
    "atmosphere_ln_pressure_coordinate": (lambda t: t["p0"] * np.exp(-t["lev"]), "p0"),
    "atmosphere_sigma_coordinate": (lambda t: t["ptop"] + t["sigma"] * (t["ps"] - t["ptop"]), "ps ptop"),
    "atmosphere_hybrid_sigma_pressure_coordinate": (
        lambda t: (t["ap"] if "ap" in t else t["a"] * t["p0"]) + t["b"] * t["ps"],
        "ps ap p0",
    ),
    "atmosphere_hybrid_height_coordinate": (lambda t: t["a"] + t["b"] * t["orog"], "orog a"),
    "atmosphere_sleve_coordinate": (
        lambda t: t["a"] * t["ztop"] + t["b1"] * t["zsurf1"] + t["b2"] * t["zsurf2"],
        "ztop zsurf1 zsurf2",
    ),
    "ocean_sigma_coordinate": (lambda t: t["eta"] + t["sigma"] * (t["depth"] + t["eta"]), "depth eta"),
    "ocean_s_coordinate": (_song_haidvogel, "depth eta depth_c"),
    "ocean_s_coordinate_g1": (_generic_1, "depth eta depth_c"),
    "ocean_s_coordinate_g2": (_generic_2, "depth eta depth_c"),
}


def true_levels(
    level: Variable, variables: Mapping[str, Variable], spread: Callable[[Variable], Floats]
) -> tuple[Floats, str] | None:
    """The heights or pressures of the nodes, and their units; None without a formula and all its terms.

    `spread` gives a variable's values in a shape that broadcasts over the nodes.
    """
    if level.text("standard_name") not in _FORMULAS:
        return None
    formula, dimensional = _FORMULAS[level.text("standard_name")]
    named = re.findall(r"(\w+):\s*(\S+)", level.text("formula_terms"))
    given = {term.lower(): variables[name] for term, name in named if name in variables}
    terms = {"eta": np.zeros(()), "ptop": np.zeros(()), **{term: spread(v) for term, v in given.items()}}
    measured = [term for term in dimensional.split() if term in given]
    units = next(filter(has_dimension, (given[term].text("units") for term in measured)), "")
    terms.update({term: terms[term] * factor_to(units, given[term]) for term in measured})
    terms["eta"] = np.nan_to_num(terms["eta"])  # the sea has no surface over land
    try:
        with np.errstate(all="ignore"):
            return formula(terms), units
    except KeyError:
        return None
