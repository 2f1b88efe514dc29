"""The share of known vortices that is found when each constant of the Automatic method is moved by a third.

python benchmarks/sensitivity.py FIRST LAST    runs the small cases of those seeds, on all cores
"""

from __future__ import annotations

import os
import sys
from functools import cache
from multiprocessing import get_context

from measure import row

# isort: split
from known_vortices import case, command, score

from afi_core.vortices import constants

USUAL = {name: value for name, value in vars(constants).items() if name.isupper()}
small_case = cache(lambda seed: case(seed, True))


def counts(name: str, factor: float, seeds: range) -> tuple[int, int, int]:
    """The vortices found, the vortices there are, and the families invented."""
    vars(constants).update({**USUAL, name: USUAL[name] * factor})
    scores = [score(flow, command.surfaces_of(flow)) for flow in map(small_case, seeds)]
    found = sum(len(each.found) for each in scores)
    return found, found + sum(len(s.missed) for s in scores), sum(len(s.invented) for s in scores)


def main() -> None:
    seeds = range(int(sys.argv[1]), int(sys.argv[2]) + 1)
    # SMALLEST acts only in Barrier Extraction.
    trials = [("GOOD", 1.0), *((name, f) for name in USUAL if name != "SMALLEST" for f in (2 / 3, 4 / 3))]
    os.environ["OMP_NUM_THREADS"] = "1"
    row("Constant", "Factor", "Found", "Of", "Invented")
    row(*["---"] * 5)
    with get_context("spawn").Pool() as pool:
        results = [pool.apply_async(counts, (*trial, seeds)) for trial in trials]
        for (name, factor), result in zip(trials, results):
            row(name if factor != 1 else "None", factor, *result.get())


if __name__ == "__main__":
    main()
