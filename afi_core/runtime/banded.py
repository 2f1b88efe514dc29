"""Cholesky's method for a band matrix whose band is not equally wide all along.

LAPACK's own band solver works through the greatest width, which is twice the work in a round window. And
SciPy's Python wrappers stop all other threads, so its routines are called as it exports them to Cython.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from .arrays import Floats, Ints
from .linear import library_for

_PANEL = 80  # columns that are eliminated at once, and by which the stored band is wider than the matrix's


def solve_banded(columns: Ints, gaps: Ints, entries: Floats, right: Floats) -> Floats:
    """x (n,) for the positive definite matrix with A[`columns` + `gaps`, `columns`] = `entries`."""
    count, widest = len(right), int(gaps.max())
    library, lead = library_for(count * widest**2), widest + _PANEL
    # Column after column, each from its diagonal down: so a dense matrix whose columns are `lead` apart.
    band = np.zeros(count * (lead + 1))
    band[columns * (lead + 1) + gaps] = entries
    touched = np.zeros((count // _PANEL + 1, lead), bool)  # rows, from each panel's first
    touched[columns // _PANEL, columns % _PANEL + gaps] = True
    firsts = np.arange(0, count, _PANEL)
    ends = np.maximum.accumulate(firsts + lead - touched[: len(firsts), ::-1].argmax(axis=1))
    x, info = np.array(right, float), ctypes.c_int()

    def at(row: int, column: int) -> tuple[ctypes.c_void_p, int]:
        return ctypes.c_void_p(band.ctypes.data + 8 * (column * lead + row)), lead

    for first, end in zip(firsts.tolist(), np.minimum(ends, count).tolist()):
        last = min(first + _PANEL, count)
        size, below = last - first, end - last
        _call(library, "dpotrf", b"L", size, *at(first, first), ctypes.byref(info))
        if info.value:
            raise np.linalg.LinAlgError("The band matrix is not positive definite.")
        if below > 0:
            panel = at(last, first)
            _call(library, "dtrsm", b"R", b"L", b"T", b"N", below, size, 1.0, *at(first, first), *panel)
            _call(library, "dsyrk", b"L", b"N", below, size, -1.0, *panel, 1.0, *at(last, last))
    factor, vector = at(0, 0)[0], ctypes.c_void_p(x.ctypes.data)
    _call(library, "dpbtrs", b"L", count, widest, 1, factor, lead + 1, vector, count, ctypes.byref(info))
    return x


def _call(library: Any, name: str, *arguments: Any) -> None:
    """As Fortran does: numbers by reference, and the lengths of the letters at the end."""
    kinds: dict[type, Any] = {int: ctypes.c_int, float: ctypes.c_double}
    given = [ctypes.byref(kinds[type(a)](a)) if type(a) in kinds else a for a in arguments]
    lengths = [ctypes.c_size_t(1) for a in arguments if isinstance(a, bytes)]
    (library[f"scipy_{name}_"] if library else _of_scipy(name))(*given, *lengths)


@cache
def _of_scipy(name: str) -> Any:
    capsule, api = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}[name], ctypes.pythonapi
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    return ctypes.CFUNCTYPE(None)(address(capsule, label(capsule)))
