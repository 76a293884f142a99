"""The Benders subproblem: one part's LP as a function of the plan.

Its columns are, in order: the plan's, fixed by their bounds; the part's own; and a slack for
each row that doing nothing may break. The slacks have a penalty, so every plan has a cost, and no
feasibility cuts are needed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Mask
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import DEVEX, Highs
from trajrun.solving.staged.relaxation import Abandoned
from trajrun.solving.staged.subproblems import Subproblem
from trajrun.solving.status import Status


@dataclass(frozen=True, eq=False)
class Cut:
    """The part's cost under one plan, and its subgradient there."""

    cost: float
    slope: Array  # for each column of the plan
    penalties: float  # within the cost
    state_penalties: float  # within those
    values: Array  # of its own columns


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

    def __init__(self, part: Subproblem, is_state: Mask, search: Search) -> None:
        self.part, self.used = part, part.used(len(is_state))
        own, plan_size = np.arange(len(is_state), len(part.columns)), len(self.used)
        problem = part.problem.restricted(
            np.arange(len(part.problem.row_lower)), np.append(self.used, own)
        )
        least, most = problem.activity_range(problem.matrix[:, :plan_size])
        short, over = least < problem.row_lower - 1e-9, most > problem.row_upper + 1e-9
        is_equality, is_safe = problem.row_lower == problem.row_upper, ~(short | over)
        lower, upper = (_moving_bound(problem, plan_size, is_safe, side) for side in (False, True))
        kept = np.ones(len(short), dtype=bool)
        kept[lower.replaced_rows] = kept[upper.replaced_rows] = False
        lp = Problem(
            problem.matrix[kept],
            problem.row_lower[kept],
            problem.row_upper[kept],
            lower=np.append(problem.lower[:plan_size], lower.base),
            upper=np.append(problem.upper[:plan_size], upper.base),
            cost=np.append(np.zeros(plan_size), problem.cost[plan_size:]),
            integer=np.zeros(len(problem.cost), dtype=bool),
        )
        either = is_equality & ~is_safe
        short, over = (short | either)[kept], (over | either)[kept]
        elastic = lp.with_slacks(np.flatnonzero(short), np.flatnonzero(over), 0.0)
        self.highs = Highs(elastic, search, **DEVEX)
        self.own = np.arange(plan_size, len(problem.cost))
        self.slacks = len(problem.cost) + np.arange(short.sum() + over.sum())
        holds_state = lp.magnitudes[:, :plan_size] @ is_state[self.used] > 0
        self.is_of_state = np.append(holds_state[short], holds_state[over])
        self.penalties = np.zeros(len(self.slacks))
        moving = np.flatnonzero(lower.moves | upper.moves)
        self.lower, self.upper = lower.of(moving), upper.of(moving)
        self.set_by_plan = np.append(np.arange(plan_size), plan_size + moving)
        self.bounds = np.full((2, len(self.set_by_plan)), np.nan)  # as HiGHS has them
        self.slopes = sparse.vstack([self.lower.slope, self.upper.slope]).T.tocsr()

    def set_penalties(self, of_states: float, of_others: float) -> None:
        self.penalties = np.where(self.is_of_state, of_states, of_others)
        self.highs.price_columns(self.slacks, self.penalties)

    def cut(self, whole_plan: Array) -> Cut:
        plan = whole_plan[self.used]
        bounds = np.array([np.append(plan, side.at(plan)) for side in (self.lower, self.upper)])
        moved, self.bounds = (bounds != self.bounds).any(axis=0), bounds
        self.highs.bound_columns(self.set_by_plan[moved], *bounds[:, moved])
        if self.highs.run() is not Status.OPTIMAL:
            self.highs.search.check()
            raise Abandoned
        values, reduced_costs = self.highs.values_and_reduced_costs()
        of_plan, of_moving = np.split(reduced_costs[self.set_by_plan], [len(plan)])
        slope = np.zeros(len(whole_plan))
        # A positive reduced cost prices the lower bound, and a negative one the upper.
        prices = np.append(np.maximum(of_moving, 0), np.minimum(of_moving, 0))
        slope[self.used] = of_plan + self.slopes @ prices
        paid = values[self.slacks] * self.penalties
        return Cut(
            self.highs.objective, slope, paid.sum(), paid[self.is_of_state].sum(), values[self.own]
        )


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
