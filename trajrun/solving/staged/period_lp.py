"""The Benders subproblem: one part's LP as a function of the plan.

Its columns are, in order: the plan's, fixed by their bounds; the part's own; and two slacks for
each row that asks for something. The slacks have a penalty, so every plan has a cost, and no
feasibility cuts are needed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.relaxation import Abandoned
from trajrun.solving.status import Status


@dataclass(frozen=True, eq=False)
class Cut:
    """The part's cost under one plan, and its subgradient there."""

    cost: float
    slope: Array  # for each column of the plan
    shortfall: float  # the sum of the slacks


@dataclass(frozen=True, eq=False)
class MovingBound:
    """The lower, or the upper, bounds of the part's own columns: base + slope · plan."""

    base: Array
    slope: sparse.csr_array
    replaced_rows: Array

    def at(self, plan: Array) -> Array:
        return self.base + self.slope @ plan

    def of(self, columns: Array) -> "MovingBound":
        return MovingBound(self.base[columns], self.slope[columns], self.replaced_rows)

    @property
    def moves(self) -> Array:
        return np.diff(self.slope.indptr) > 0


class PeriodLp:
    """A row such as output ≤ size · units becomes a bound of its one own column."""

    def __init__(self, problem: Problem, plan_size: int, search: Search) -> None:
        asks = (problem.row_lower > 0) | (problem.row_upper < 0)  # not met by doing nothing
        lower, upper = (_moving_bound(problem, plan_size, ~asks, side) for side in (False, True))
        kept = np.ones(len(asks), dtype=bool)
        kept[lower.replaced_rows] = kept[upper.replaced_rows] = False
        slack = sparse.eye_array(len(asks), format="csr")[kept][:, np.flatnonzero(asks)]
        matrix = sparse.hstack([problem.matrix[kept], slack, -slack], format="csr")
        self.slacks = np.arange(problem.matrix.shape[1], matrix.shape[1])
        zeros = np.zeros(len(self.slacks))
        lp = Problem(
            matrix,
            problem.row_lower[kept],
            problem.row_upper[kept],
            lower=np.concatenate([problem.lower[:plan_size], lower.base, zeros]),
            upper=np.concatenate([problem.upper[:plan_size], upper.base, zeros + np.inf]),
            cost=np.concatenate([np.zeros(plan_size), problem.cost[plan_size:], zeros]),
            integer=np.zeros(matrix.shape[1], dtype=bool),
        )
        self.highs = Highs(lp, search)
        moving = np.flatnonzero(lower.moves | upper.moves)
        self.lower, self.upper = lower.of(moving), upper.of(moving)
        self.set_by_plan = np.concatenate([np.arange(plan_size), plan_size + moving])

    def set_penalty(self, penalty: float) -> None:
        self.highs.price_columns(self.slacks, np.full(len(self.slacks), penalty))

    def cut(self, plan: Array) -> Cut:
        lower, upper = np.append(plan, self.lower.at(plan)), np.append(plan, self.upper.at(plan))
        self.highs.bound_columns(self.set_by_plan, lower, upper)
        if self.highs.run() is not Status.OPTIMAL:
            self.highs.search.check()
            raise Abandoned
        of_plan, of_moving = np.split(self.highs.reduced_costs[self.set_by_plan], [len(plan)])
        # A positive reduced cost prices the lower bound, and a negative one the upper.
        slope = (
            of_plan
            + np.maximum(of_moving, 0) @ self.lower.slope
            + np.minimum(of_moving, 0) @ self.upper.slope
        )
        return Cut(self.highs.objective, slope, sum(self.highs.values[self.slacks].tolist()))


def _moving_bound(problem: Problem, plan_size: int, allowed: Array, is_upper: bool) -> MovingBound:
    """factor · x + terms · plan ≤ side becomes x ≤ (side − terms · plan) / factor."""
    of_plan, own = problem.matrix[:, :plan_size], problem.matrix[:, plan_size:]
    base = (problem.upper if is_upper else problem.lower)[plan_size:].copy()
    rows, columns, factor = _bounding_rows(problem, own, allowed, np.isinf(base), is_upper)
    side = np.where((factor > 0) == is_upper, problem.row_upper[rows], problem.row_lower[rows])
    base[columns] = side / factor
    row_to_column = sparse.csr_array((1 / factor, (columns, rows)), shape=own.shape[::-1])
    return MovingBound(base, -(row_to_column @ of_plan), rows)


def _bounding_rows(
    problem: Problem, own: sparse.csr_array, allowed: Array, unbounded: Array, is_upper: bool
) -> tuple[Array, Array, Array]:
    """Rows that give a column its only bound on one side: row, column and coefficient."""
    one_sided = np.isinf(problem.row_lower) != np.isinf(problem.row_upper)
    rows = np.flatnonzero(allowed & one_sided & (np.diff(own.indptr) == 1))
    columns, factor = own.indices[own.indptr[rows]], own.data[own.indptr[rows]]
    limits_above = np.isfinite(problem.row_upper[rows]) == (factor > 0)
    fitting = np.flatnonzero((limits_above == is_upper) & unbounded[columns])
    first = fitting[np.unique(columns[fitting], return_index=True)[1]]
    return rows[first], columns[first], factor[first]
