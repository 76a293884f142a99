"""Bounds that need no solver: on columns, from their rows, and on the cost, from any duals."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trajrun.arrays import CHUNK, Array, row_chunks
from trajrun.solving.problem import Problem

ROUNDS = 5
SETTLED = 1e-6  # relative; no further round follows one that moves no bound by more
MARGIN = 1e-9  # relative; an implied bound is this much wider, for the rounding of its sum
CONTRADICTION = 1e-4  # relative; far more than any solution may miss a row by
DUAL_TOLERANCE = 1e-7  # HiGHS's own


def with_implied_bounds(problem: Problem, cutoff: float = math.inf) -> Problem:
    """With the bounds that the rows imply for every solution that costs at most `cutoff`."""
    rows = problem if math.isinf(cutoff) else problem.costing(-math.inf, cutoff)
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    kept = list(_sides(rows)) if rows.matrix.nnz <= CHUNK else None
    for _ in range(ROUNDS):
        before = lower.copy(), upper.copy()
        for rising, falling in kept or _sides(rows):
            _tighten(rising, falling, lower, upper)
        pairs = zip(before, (lower, upper), strict=True)
        if all(np.allclose(*pair, rtol=SETTLED, atol=0) for pair in pairs):
            break
    return replace(problem, lower=lower, upper=upper)


def _sides(problem: Problem) -> Iterator[list[tuple[Array, ...]]]:
    """As rows of the form  Σ factor·x ≤ side:  the terms that rise with x, and those that fall."""
    for rows, matrix in row_chunks(problem.matrix):
        entries = matrix.tocoo()
        for sign, side in ((1, problem.row_upper[rows]), (-1, -problem.row_lower[rows])):
            factor = sign * entries.data
            has_side = np.isfinite(side)[entries.row]
            picks = has_side & (factor > 0), has_side & (factor < 0)
            yield [(entries.row[own], entries.col[own], factor[own], side) for own in picks]


def _tighten(
    rising: tuple[Array, ...], falling: tuple[Array, ...], lower: Array, upper: Array
) -> None:
    """A term is at most its row's side, less the least that the other terms can be."""
    side = rising[3]
    room, size, endless, terms = side.copy(), abs(side), np.zeros(len(side)), []
    for (row, column, factor, _), ends in ((rising, lower), (falling, upper)):
        least = factor * ends[column]
        is_endless = np.isinf(least)
        least[is_endless] = 0
        room -= np.bincount(row, least, len(side))
        size += np.bincount(row, abs(least), len(side))
        endless += np.bincount(row[is_endless], minlength=len(side))
        terms.append((least, is_endless))
    room += MARGIN * size
    for (row, column, factor, _), (least, is_endless), ends, nearer in zip(
        (rising, falling), terms, (upper, lower), (np.minimum, np.maximum), strict=True
    ):
        most = np.where(endless[row] > is_endless, np.inf, room[row] + least)
        nearer.at(ends, column, most / factor)


def has_contradiction(implied: Problem) -> bool:
    """Whether its bounds alone show that there is no solution."""
    size = 1 + np.minimum(abs(implied.lower), abs(implied.upper))
    crossed = implied.lower - implied.upper > CONTRADICTION * size
    return bool(crossed.any())


def dual_bound(problem: Problem, duals: Array) -> float:
    """min  cost·x − duals·(rows − their sides)  within the columns' bounds

    It holds whatever the duals are. Where a column has no bound on the side that its reduced cost
    points to, that must be zero within a solver's tolerance, or nothing is proven.
    """
    duals, priced = priced_sides(problem, duals)
    reduced = problem.cost - duals @ problem.matrix
    best = np.where(reduced > 0, problem.lower, problem.upper)
    is_endless = np.isinf(best)
    if (abs(reduced[is_endless]) > DUAL_TOLERANCE).any():
        return -math.inf
    return float(problem.offset + priced + reduced[~is_endless] @ best[~is_endless])


def priced_sides(problem: Problem, duals: Array) -> tuple[Array, float]:
    """The duals, with zero for those that point to no side; and their product with the sides."""
    side = np.where(duals > 0, problem.row_lower, problem.row_upper)
    has_side = np.isfinite(side)
    return duals * has_side, float(duals[has_side] @ side[has_side])
