"""Cholesky's method for a band matrix whose band is not equally wide all along.

LAPACK's own band solver works through the greatest width, which is twice the work in a round window. And
SciPy's Python wrappers stop all other threads, so its routines are called as it exports them to Cython.
"""

from __future__ import annotations

import ctypes
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from .arrays import Floats, Ints
from .linear import library_for

_PANEL = 80  # columns that are eliminated at once, and by which the stored band is wider than the matrix's


class Band:
    """The places [`columns` + `gaps`, `columns`] of the entries of positive definite matrices of a `size`."""

    def __init__(self, columns: Ints, gaps: Ints, size: int) -> None:
        self.size, self.widest = size, int(gaps.max())
        # Column after column, each from its diagonal down: so a dense matrix whose columns are `lead` apart.
        self._lead = lead = self.widest + _PANEL
        self._places = columns * (lead + 1) + gaps
        touched = np.zeros((size // _PANEL + 1, lead), bool)  # rows, from each panel's first
        touched[columns // _PANEL, columns % _PANEL + gaps] = True
        firsts = np.arange(0, size, _PANEL)
        ends = np.maximum.accumulate(firsts + lead - touched[: len(firsts), ::-1].argmax(axis=1))
        self._panels = list(zip(firsts.tolist(), np.minimum(ends, size).tolist()))

    def solve(self, entries: Floats, right: Floats) -> Floats:
        """x (size,) for the matrix with these `entries`, in their precision."""
        count, lead, dtype = self.size, self._lead, np.result_type(entries, np.float32)
        call = partial(_call, library_for(count * self.widest**2), dtype)
        band = np.zeros(count * (lead + 1), dtype)
        band[self._places] = entries
        x, info, start = np.array(right, dtype), ctypes.c_int(), band.ctypes.data

        def at(row: int, column: int) -> tuple[ctypes.c_void_p, int]:
            return ctypes.c_void_p(start + dtype.itemsize * (column * lead + row)), lead

        for first, end in self._panels:
            last = min(first + _PANEL, count)
            size, below = last - first, end - last
            call("potrf", b"L", size, *at(first, first), ctypes.byref(info))
            if info.value:
                raise np.linalg.LinAlgError("The band matrix is not positive definite.")
            if below > 0:
                panel = at(last, first)
                call("trsm", b"R", b"L", b"T", b"N", below, size, 1.0, *at(first, first), *panel)
                call("syrk", b"L", b"N", below, size, -1.0, *panel, 1.0, *at(last, last))
        factor, vector = at(0, 0)[0], ctypes.c_void_p(x.ctypes.data)
        call("pbtrs", b"L", count, self.widest, 1, factor, lead + 1, vector, count, ctypes.byref(info))
        return x


def _call(library: Any, dtype: np.dtype, routine: str, *arguments: Any) -> None:
    """As Fortran does: numbers by reference, and the lengths of the letters at the end."""
    letter, real = ("s", ctypes.c_float) if dtype.itemsize == 4 else ("d", ctypes.c_double)
    kinds: dict[type, Any] = {int: ctypes.c_int, float: real}
    name = letter + routine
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
