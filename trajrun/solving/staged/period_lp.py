"""One part's LP as a function of the plan: its cost, and that cost's slope."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.relaxation import Abandoned


@dataclass(frozen=True, eq=False)
class Cut:
    cost: float
    slope: Array
    shortfall: float


class PeriodLp:
    """Rows that ask for something may fall short at a penalty, so that any plan has a cost.

    A row with one column of its own becomes a bound of that column, which halves the LP.
    """

    def __init__(self, problem: Problem, count: int, search: Search) -> None:
        links, own = problem.matrix[:, :count], problem.matrix[:, count:]
        asks = (problem.row_lower > 0) | (problem.row_upper < 0)
        kept = np.ones(len(asks), dtype=bool)
        self.sides = []
        for is_upper, static in ((False, problem.lower[count:]), (True, problem.upper[count:])):
            rows, columns, factor = _bounding_rows(problem, own, ~asks, static, is_upper)
            side = np.where(
                (factor > 0) == is_upper, problem.row_upper[rows], problem.row_lower[rows]
            )
            place = sparse.csr_array((1 / factor, (columns, rows)), shape=own.shape[::-1])
            base = static.copy()
            base[columns] = side / factor
            self.sides.append((base, -(place @ links)))
            kept[rows] = False
        elastic = sparse.eye_array(len(asks), format="csr")[kept][:, np.flatnonzero(asks)]
        matrix = sparse.hstack([problem.matrix[kept], elastic, -elastic], format="csr")
        self.slacks = np.arange(problem.matrix.shape[1], matrix.shape[1], dtype=np.int32)
        zeros = np.zeros(len(self.slacks))
        lp = Problem(
            matrix,
            problem.row_lower[kept],
            problem.row_upper[kept],
            np.concatenate([problem.lower[:count], self.sides[0][0], zeros]),
            np.concatenate([problem.upper[:count], self.sides[1][0], zeros + np.inf]),
            np.concatenate([np.zeros(count), problem.cost[count:], zeros]),
            np.zeros(matrix.shape[1], dtype=bool),
        )
        self.highs = Highs(lp, search)
        self.moving = np.flatnonzero(sum(np.diff(slope.indptr) for _, slope in self.sides))
        self.sides = [(base[self.moving], slope[self.moving]) for base, slope in self.sides]
        self.columns = np.concatenate([np.arange(count), count + self.moving])

    def set_penalty(self, penalty: float) -> None:
        self.highs.raw.changeColsCost(
            len(self.slacks), self.slacks, np.full(len(self.slacks), penalty)
        )

    def cut(self, plan: Array) -> Cut:
        (low, low_slope), (high, high_slope) = self.sides
        lower, upper = low + low_slope @ plan, high + high_slope @ plan
        self.highs.bound_columns(self.columns, np.append(plan, lower), np.append(plan, upper))
        if self.highs.run() != "optimal":
            self.highs.search.check()
            raise Abandoned
        solution = self.highs.raw.getSolution()
        direct, bounded = np.split(np.array(solution.col_dual)[self.columns], [len(plan)])
        slope = direct + np.maximum(bounded, 0) @ low_slope + np.minimum(bounded, 0) @ high_slope
        shortfall = sum(solution.col_value[-len(self.slacks) :]) if len(self.slacks) else 0.0
        return Cut(self.highs.objective, slope, shortfall)


def _bounding_rows(
    problem: Problem, own: sparse.csr_array, allowed: Array, static: Array, is_upper: bool
) -> tuple[Array, Array, Array]:
    """Rows that give a column its only bound on one side: row, column and coefficient."""
    one_sided = np.isinf(problem.row_lower) != np.isinf(problem.row_upper)
    rows = np.flatnonzero(allowed & one_sided & (np.diff(own.indptr) == 1))
    columns, factor = own.indices[own.indptr[rows]], own.data[own.indptr[rows]]
    limits_above = np.isfinite(problem.row_upper[rows]) == (factor > 0)
    fits = np.flatnonzero((limits_above == is_upper) & np.isinf(static[columns]))
    chosen = fits[np.unique(columns[fits], return_index=True)[1]]
    return rows[chosen], columns[chosen], factor[chosen]
