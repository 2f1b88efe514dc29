"""The products and factors in which solving spends its time, fast whichever BLAS NumPy has."""

from __future__ import annotations

import ctypes
import math
import threading
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg

from . import openblas
from .arrays import Floats

_LEAST_WORK = 4000  # multiplications in one product, below which calling our library costs more than it saves
_MUCH_WORK = 1e6
_ROW_MAJOR, _PLAIN, _TRANSPOSED = 101, 111, 112  # of CBLAS
_INT, _POINTER = ctypes.c_int, ctypes.c_void_p

_ran_slowly, _said = threading.Event(), threading.Event()


def matmul(a: Floats, b: Floats, out: Floats | None = None) -> Floats:
    """`np.matmul`."""
    if not openblas.numpy_is_slow():
        return np.matmul(a, b, out=out)
    work = math.prod(a.shape[-2:]) * b.shape[-1] if min(a.ndim, b.ndim) >= 2 else 0
    dtype = np.result_type(a, b)
    if not _library_for(work) or work < _LEAST_WORK or dtype not in (np.float32, np.float64):
        return np.matmul(a, b, out=out)
    result = _product(np.asarray(a, dtype), np.asarray(b, dtype))
    if out is None:
        return result
    out[...] = result
    return out


def solve_banded(bands: Floats, right: Floats) -> Floats:
    """x (n,) for a positive definite matrix with A[i + k, i] = `bands`[i, k], which may be overwritten."""
    count, width = bands.shape
    library = _library_for(count * width**2)
    if not library:
        return scipy.linalg.solveh_banded(bands.T, right, overwrite_ab=True, lower=True, check_finite=False)
    bands, x = np.require(bands, float, ["C", "A", "W"]), np.array(right, float).reshape(count)
    n, below, one, stride, info = (ctypes.byref(_INT(value)) for value in (count, width - 1, 1, width, 0))
    matrix, vector = _POINTER(bands.ctypes.data), _POINTER(x.ctypes.data)
    library.scipy_dpbsv_(b"L", n, below, one, matrix, stride, vector, n, info, ctypes.c_size_t(1))
    if info._obj.value:  # type: ignore[attr-defined]
        raise np.linalg.LinAlgError("The band matrix is not positive definite.")
    return x


def news_of_slowness() -> list[str]:
    """Why work has been slow for want of a fast BLAS, the first time that it has."""
    if _said.is_set() or not _ran_slowly.is_set():
        return []
    _said.set()
    return [openblas.why_slow()]


def _library_for(work: int) -> Any:
    if work > _MUCH_WORK and openblas.why_slow():
        _ran_slowly.set()
    return openblas.library()


def _product(a: Floats, b: Floats) -> Floats:
    """A call of GEMM for each matrix of the stack. No side of a matrix is 0."""
    (m, k), (rows, n) = a.shape[-2:], b.shape[-2:]
    if rows != k or max(m, n, k) >= 2**31:
        return np.matmul(a, b)
    stack = (
        np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
        if min(a.ndim, b.ndim) > 2
        else a.shape[:-2] + b.shape[:-2]
    )
    result = np.empty((*stack, m, n), a.dtype)
    (a, a_form, a_lead), (b, b_form, b_lead) = _for_blas(a), _for_blas(b)
    gemm = _gemm(a.itemsize)
    for left, right, out in zip(*(_addresses(array, stack) for array in (a, b, result))):
        gemm(_ROW_MAJOR, a_form, b_form, m, n, k, 1.0, left, a_lead, right, b_lead, 0.0, out, n)
    return result


def _for_blas(array: Floats) -> tuple[Floats, int, int]:
    """The array or a copy, whether its matrices are transposed, and their leading dimension."""
    for form, outer, inner in (_PLAIN, -2, -1), (_TRANSPOSED, -1, -2):
        lead, rest = divmod(array.strides[outer], array.itemsize)
        dense = array.strides[inner] == array.itemsize and array.flags.aligned
        if dense and not rest and array.shape[inner] <= lead < 2**31:
            return array, form, lead
    return array.copy(), _PLAIN, array.shape[-1]


def _addresses(array: Floats, stack: tuple[int, ...]) -> list[int]:
    """Of each matrix, in C order, after broadcasting to `stack`."""
    found = [array.ctypes.data]
    missing = len(stack) + 2 - array.ndim
    for axis, count in enumerate(stack, -missing):
        stride = array.strides[axis] if axis >= 0 and array.shape[axis] > 1 else 0
        found = [start + index * stride for start in found for index in range(count)]
    return found


@cache
def _gemm(itemsize: int) -> Any:
    letter, real = ("s", ctypes.c_float) if itemsize == 4 else ("d", ctypes.c_double)
    gemm = openblas.library()[f"scipy_cblas_{letter}gemm"]
    gemm.argtypes = [_INT] * 6 + [real, _POINTER, _INT, _POINTER, _INT, real, _POINTER, _INT]
    gemm.restype = None
    return gemm
