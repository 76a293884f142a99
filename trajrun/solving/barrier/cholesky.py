"""The compiled loops of  N = LLᵀ  and  Y = L⁻¹B,  for an N whose entries lie near its diagonal.

Only the rows within that distance are at work at a time, so they are kept in a ring. In N and L, an
entry's column is counted from the diagonal. Indices are unsigned, so numba need not test them.
"""

from typing import NamedTuple

import numpy as np

from trajrun.arrays import Array, Mask
from trajrun.solving.barrier.compiling import compiled

TINY = 1e-100  # what fades below it would become a slow subnormal number
# One of the classes below, as a plain tuple: numba's cache fails on a class that has been renamed.
Arrays = tuple[Array, ...]


class SparseRows(NamedTuple):
    starts: Array
    columns: Array
    values: Array


class Work(NamedTuple):
    """What `eliminate` keeps from one call to the next."""

    of_n: Array  # rings of rows, with what earlier rows have taken from them
    of_b: Array
    dense: Array  # a ring of Y's dense rows, in two halves
    sources: Array  # for each row in the ring: the dense rows that it still has to subtract,
    weights: Array  # times these,
    counts: Array  # and how many they are
    squares: Array  # YᵀY of the sparse rows


@compiled
def fill(n: Arrays, b: Arrays, ring: int, border: int, most: int) -> tuple[Array, ...]:
    """The patterns of L and of Y, and which rows of Y have more than the `most` entries.

    A row hands its pattern on to that of its first entry, its parent (Liu, 1990).
    """
    n_starts, n_columns, _ = n
    b_starts, b_columns, _ = b
    rows = len(n_starts) - 1
    in_l = np.zeros((ring, ring), np.bool_)
    in_y = np.zeros((ring, border), np.bool_)
    l_starts = np.zeros(rows + 1, np.uint32)
    y_starts = np.zeros(rows + 1, np.uint32)
    l_columns = np.empty(rows + ring, np.uint16)
    y_columns = np.empty(rows + border, np.uint16)
    is_dense = np.zeros(rows, np.bool_)
    for row in range(rows):
        at = row % ring
        if l_starts[row] + ring > len(l_columns):
            l_columns = np.concatenate((l_columns, l_columns))
        if y_starts[row] + border > len(y_columns):
            y_columns = np.concatenate((y_columns, y_columns))
        for entry in range(n_starts[row], n_starts[row + 1]):
            in_l[at, n_columns[entry]] = True
        for entry in range(b_starts[row], b_starts[row + 1]):
            in_y[at, b_columns[entry]] = True
        first = stop = np.int64(l_starts[row])
        for column in range(1, ring):
            if in_l[at, column]:
                l_columns[stop] = column
                stop += 1
        l_starts[row + 1] = stop
        end = np.int64(y_starts[row])
        for column in range(border):
            if in_y[at, column]:
                y_columns[end] = column
                end += 1
        is_dense[row] = end - y_starts[row] > most
        y_starts[row + 1] = y_starts[row] if is_dense[row] else end
        if stop > first:
            parent = (row + l_columns[first]) % ring
            for entry in range(first + 1, stop):
                in_l[parent, l_columns[entry] - l_columns[first]] = True
            for column in range(border):
                in_y[parent, column] |= in_y[at, column]
        for column in range(ring):
            in_l[at, column] = False
        for column in range(border):
            in_y[at, column] = False
    return (
        l_starts,
        l_columns[: l_starts[-1]].copy(),
        y_starts,
        y_columns[: y_starts[-1]].copy(),
        is_dense,
    )


@compiled
def eliminate(
    rows: tuple[int, int],
    n: Arrays,
    b: Arrays,
    factor: Arrays,
    pivots: Array,
    y: Arrays,
    is_dense: Mask,
    filled: int,
    used: int,
    work: Arrays,
) -> bool:
    """Those rows of L, and of Y. False if rounding has made N singular.

    `pivots` get the inverse of L's diagonal. The dense rows of Y go to `work.dense`, from the row
    `filled` on, and have no entry beyond the columns that are `used`.
    """
    n_starts, n_columns, n_values = n
    b_starts, b_columns, b_values = b
    y_starts, y_columns, _ = y
    of_n, of_b, dense, sources, weights, counts, squares = work
    last = np.uint32(len(of_n) - 1)  # a mask, since the ring's length is a power of 2
    starts, columns, values = factor
    own = np.empty(of_b.shape[1])
    for row in range(np.uint32(rows[0]), np.uint32(rows[1])):
        at = row & last
        for entry in range(n_starts[row], n_starts[row + 1]):
            of_n[at, n_columns[entry]] += n_values[entry]
        for entry in range(b_starts[row], b_starts[row + 1]):
            of_b[at, b_columns[entry]] += b_values[entry]
        if not of_n[at, 0] > 0:
            return False
        pivot = pivots[row] = 1 / np.sqrt(of_n[at, 0])
        of_n[at, 0] = 0
        first, stop = starts[row], starts[row + 1]
        for entry in range(first, stop):
            value = of_n[at, columns[entry]] * pivot
            values[entry] = value if abs(value) > TINY else 0.0
            of_n[at, columns[entry]] = 0
        for entry in range(first, stop):
            distance, value = columns[entry], values[entry]
            below = (row + distance) & last
            for other in range(entry, stop):
                of_n[below, np.uint64(columns[other] - distance)] -= value * values[other]

        if is_dense[row]:
            _dense_row(
                at, np.uint32(filled), np.uint32(used), pivot, of_b, dense, sources, weights, counts
            )
            for entry in range(first, stop):
                below = (row + columns[entry]) & last
                sources[below, counts[below]] = filled
                weights[below, counts[below]] = values[entry]
                counts[below] += 1
            filled += 1
            continue
        held = y_columns[y_starts[row] : y_starts[row + 1]]
        for rank in range(len(held)):
            own[rank] = of_b[at, held[rank]] * pivot
            of_b[at, held[rank]] = 0
        for entry in range(first, stop):
            below, value = (row + columns[entry]) & last, values[entry]
            for rank in range(len(held)):
                of_b[below, held[rank]] -= value * own[rank]
        for rank in range(len(held)):
            column, value = held[rank], own[rank]
            for other in range(rank + 1):
                squares[column, held[other]] += value * own[other]
    return True


@compiled
def _dense_row(
    at: int,
    place: int,
    used: int,
    pivot: float,
    of_b: Array,
    dense: Array,
    sources: Array,
    weights: Array,
    counts: Array,
) -> None:
    """It subtracts four earlier rows in one pass, so that it is read and written less often."""
    count = counts[at]
    for rank in range(0, count - count % 4, 4):
        i, j, k, m = (
            sources[at, rank],
            sources[at, rank + 1],
            sources[at, rank + 2],
            sources[at, rank + 3],
        )
        p, q, r, s = (
            weights[at, rank],
            weights[at, rank + 1],
            weights[at, rank + 2],
            weights[at, rank + 3],
        )
        for c in range(used):
            of_b[at, c] -= p * dense[i, c] + q * dense[j, c] + r * dense[k, c] + s * dense[m, c]
    for rank in range(count - count % 4, count):
        i, p = sources[at, rank], weights[at, rank]
        for c in range(used):
            of_b[at, c] -= p * dense[i, c]
    counts[at] = 0
    for c in range(used):
        value = of_b[at, c] * pivot
        dense[place, c] = value if abs(value) > TINY else 0.0
    for c in range(used):
        of_b[at, c] = 0


@compiled
def divide(x: Array, factor: Arrays, pivots: Array) -> None:
    """x becomes N⁻¹·x."""
    starts, columns, values = factor
    for row in range(len(x)):
        value = x[row] = x[row] * pivots[row]
        for entry in range(starts[row], starts[row + 1]):
            x[np.uint64(row + columns[entry])] -= values[entry] * value
    for back in range(len(x)):
        at = np.uint32(len(x) - 1 - back)
        taken = 0.0
        for entry in range(starts[at], starts[at + 1]):
            taken += values[entry] * x[at + columns[entry]]
        x[at] = (x[at] - taken) * pivots[at]
