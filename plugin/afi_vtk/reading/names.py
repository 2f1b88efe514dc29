"""What the names of arrays say about them, to readers and filters alike."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

# Right to left, anterior to posterior, and foot to head or superior to inferior, as in MRI.
_ANATOMICAL = tuple((across, "ap", along) for across in ("rl", "lr") for along in ("fh", "hf", "si"))
_LABELS = (*map(tuple, ("uvw", "xyz", "012", "123", "ijk")), *_ANATOMICAL)
_SEA_MASK = r"mask_(rho|u|v)|[tuv]mask|maskc|(sea|ocean|wet)_?mask|wet"


class Triple(NamedTuple):
    """Three `names` that are one `stem` with three `labels`, as Ux, Uy and Uz are."""

    stem: str
    labels: tuple[str, ...]
    names: list[str]

    @property
    def is_anatomical(self) -> bool:
        return self.labels in _ANATOMICAL


def triples_among(names: Iterable[str]) -> Iterator[Triple]:
    """Case does not matter. The stem is in lower case, and is empty for u, v, w."""
    known = {name.lower(): name for name in names}
    for labels in _LABELS:
        for name in known:
            for at in re.finditer(labels[0], name):
                before, after = name[: at.start()], name[at.end() :]
                keys = [before + label + after for label in labels]
                if all(key in known for key in keys):
                    yield Triple((before + after).strip("-_:. "), labels, [known[key] for key in keys])


def is_sea_mask(name: str) -> bool:
    """Whether ocean models give this name to an array that is 1 in the water and 0 on land."""
    return bool(re.fullmatch(_SEA_MASK, name.lower()))


def looks_like_mask(name: str) -> bool:
    usual = re.fullmatch(r"lsm|land|solid|(is_?)?fluid|seg(mentation)?|roi", name.lower())
    return "mask" in name.lower() or is_sea_mask(name) or bool(usual)
