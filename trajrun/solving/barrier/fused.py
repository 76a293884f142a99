"""`Arithmetic` in one compiled pass for each operation, of which each thread takes a part."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.barrier.arithmetic import Arithmetic, Lengths, Pair
from trajrun.solving.barrier.compiling import Map, compiled

MOST_THREADS = 4  # more would only wait for the memory


class Fused(Arithmetic):
    def __init__(self, threads: int, each: Map) -> None:
        self.threads = min(threads, MOST_THREADS)
        self.each = each

    def product(self, matrix: sparse.csr_array, x: Array, plus: Array) -> Array:
        found = np.empty(len(plus))
        starts, *entries = _arrays_of(matrix)

        def work(part: slice) -> None:
            _product(starts[part.start : part.stop + 1], *entries, x, plus[part], found[part])

        self._in_parts(work, len(found))
        return found

    def transposed_product(self, matrix: sparse.csr_array, y: Array, plus: Array) -> Array:
        starts, *entries = _arrays_of(matrix)

        def work(part: slice) -> Array:
            found = np.zeros(len(plus)) if part.start else plus.copy()
            _add_rows(starts[part.start : part.stop + 1], *entries, y[part], found)
            return found

        total, *others = self._in_parts(work, len(y))
        for other in others:
            total += other
        return total

    def dual_move(self, pull: Array, ds: Array, at: Pair) -> tuple[Array, Lengths]:
        dz = np.empty(len(ds))
        vectors = pull, ds, *at, dz
        falls = self._in_parts(lambda part: _dual_move(*(own[part] for own in vectors)), len(dz))
        primal, dual = -1 / np.min(falls, axis=0)
        return dz, (primal, dual)

    def centred(
        self, pull: Array, at: Pair, move: Pair, lengths: Lengths, low: float, high: float
    ) -> Array:
        found = np.empty(len(pull))
        vectors = pull, *at, *move, found
        numbers = tuple(map(float, (*lengths, low, high)))
        self._in_parts(lambda part: _centred(*(own[part] for own in vectors), numbers), len(found))
        return found

    def _in_parts(self, work: Callable[[slice], Any], count: int) -> list[Any]:
        edges = [count * rank // self.threads for rank in range(self.threads + 1)]
        parts = [slice(*ends) for ends in itertools.pairwise(sorted(set(edges)))]
        return self.each(work, parts or [slice(0, 0)])


def _arrays_of(matrix: sparse.csr_array) -> tuple[Array, Array, Array]:
    """Of a `compact` matrix."""
    return matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32), matrix.data


@compiled
def _product(
    starts: Array, columns: Array, values: Array, x: Array, plus: Array, found: Array
) -> None:
    entry = np.uint64(starts[0])
    for row in range(len(found)):
        total = plus[row]
        while entry < starts[row + 1]:  # rows are too short for vector instructions
            total += values[entry] * x[columns[entry]]
            entry += np.uint64(1)
        found[row] = total


@compiled
def _add_rows(starts: Array, columns: Array, values: Array, y: Array, found: Array) -> None:
    entry = np.uint64(starts[0])
    for row in range(len(y)):
        while entry < starts[row + 1]:
            found[columns[entry]] += values[entry] * y[row]
            entry += np.uint64(1)


@compiled
def _dual_move(pull: Array, ds: Array, s: Array, z: Array, dz: Array) -> tuple[float, float]:
    """Returns the steepest fall of s and of z, each as a share of itself, or else −1."""
    primal = dual = -1.0
    for row in range(len(s)):
        dz[row] = pull[row] - z[row] / s[row] * ds[row]
        if ds[row] < primal * s[row]:
            primal = ds[row] / s[row]
        if dz[row] < dual * z[row]:
            dual = dz[row] / z[row]
    return primal, dual


@compiled
def _centred(
    pull: Array, s: Array, z: Array, ds: Array, dz: Array, found: Array, numbers: tuple[float, ...]
) -> None:
    primal, dual, low, high = numbers
    for row in range(len(s)):
        product = (s[row] + primal * ds[row]) * (z[row] + dual * dz[row])
        found[row] = pull[row] + max(min(max(product, low), high) - product, -high) / s[row]
