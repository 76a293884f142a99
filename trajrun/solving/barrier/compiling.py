"""Loops that numba compiles once on a machine. Only large models import them."""

from collections.abc import Callable, Collection
from typing import Any

import numba

Map = Callable[[Callable[[Any], Any], Collection[Any]], list[Any]]  # over threads

# They release Python's lock, divide by zero as numpy does, and may sum in any order.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written to, as in many containers
        return numba.njit(**_OPTIONS)(function)
