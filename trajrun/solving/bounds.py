"""Bounds that need no solver: on columns, from their rows, and on the cost, from any duals."""

import math
from dataclasses import replace

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.problem import Problem

ROUNDS = 5
SETTLED = 1e-6  # relative; no further round follows one that moves no bound by more
MARGIN = 1e-9  # relative; an implied bound is this much wider, for the rounding of its sum
CONTRADICTION = 1e-4  # relative; far more than any solution may miss a row by
DUAL_TOLERANCE = 1e-7  # HiGHS's own


def with_implied_bounds(problem: Problem, cutoff: float = math.inf) -> Problem:
    """With the bounds that the rows imply for every solution that costs at most `cutoff`."""
    rows = problem if math.isinf(cutoff) else problem.costing(-math.inf, cutoff)
    entries = rows.matrix.tocoo()
    used = entries.data != 0
    row, column, factor = entries.row[used], entries.col[used], entries.data[used]
    # As rows of the form  Σ factor·x ≤ side.
    sides = []
    for sign, side in ((1, rows.row_upper), (-1, -rows.row_lower)):
        for rises in (True, False):
            picked = np.isfinite(side)[row] & ((sign * factor > 0) == rises)
            sides.append((row[picked], column[picked], sign * factor[picked], side))
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for _ in range(ROUNDS):
        before = np.append(lower, upper)
        for rising, falling in (sides[:2], sides[2:]):
            _tighten(rising, falling, lower, upper)
        if np.allclose(before, np.append(lower, upper), rtol=SETTLED, atol=0):
            break
    return replace(problem, lower=lower, upper=upper)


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


def has_contradiction(problem: Problem) -> bool:
    """Whether bounds alone show that there is no solution."""
    implied = with_implied_bounds(problem)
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
