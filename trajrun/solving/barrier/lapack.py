"""SciPy's own BLAS and LAPACK, by their addresses: its Python wrappers hold Python's lock.

All arguments are pointers, as in Fortran. A matrix is the address of its first entry.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from types import ModuleType

from scipy.linalg import cython_blas, cython_lapack

_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _routine(module: ModuleType, name: str, arguments: int) -> Callable[..., None]:
    capsule = module.__pyx_capi__[name]
    kind = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)
    return kind(_address_of(capsule, _name_of(capsule)))


@cache
def number(value: int) -> ctypes.Array[ctypes.c_int]:
    return (ctypes.c_int * 1)(value)


ONE = (ctypes.c_double * 1)(1.0)
dpbtrf, dpbtrs = _routine(cython_lapack, "dpbtrf", 6), _routine(cython_lapack, "dpbtrs", 9)
dtrsm, dtrmm = _routine(cython_blas, "dtrsm", 11), _routine(cython_blas, "dtrmm", 11)
dsyrk = _routine(cython_blas, "dsyrk", 10)
