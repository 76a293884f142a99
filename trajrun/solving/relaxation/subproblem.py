"""The Benders subproblem: one part's LP as a function of the plan.

Its columns are, in order: the plan's, fixed by their bounds; the part's own; and a slack for
each row that doing nothing may break. The slacks have a penalty, so every plan has a cost, and no
feasibility cuts are needed.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.backends.highs import DEVEX, Basis, Highs
from trajrun.solving.parts import Parts
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search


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


class Subproblem:
    """A row such as output ≤ size · units becomes a bound of its one own column."""

    def __init__(self, parts: Parts, part: int, search: Search, is_kept: bool) -> None:
        """Unless its solver `is_kept`, only the basis stays, in a tenth of the memory."""
        self.used = parts.used_by(part)
        plan_size = len(self.used)
        columns = np.append(parts.linking[self.used], parts.columns[part])
        problem = parts.problem.restricted(parts.rows[part], columns).relaxed()
        least, most = problem.activity_range(problem.matrix[:, :plan_size])
        may_fall_short = least < problem.row_lower - 1e-9
        may_go_over = most > problem.row_upper + 1e-9
        is_safe = ~(may_fall_short | may_go_over)
        may_miss = (problem.row_lower == problem.row_upper) & ~is_safe

        lower = _moving_bound(problem, plan_size, is_safe, is_upper=False)
        upper = _moving_bound(problem, plan_size, is_safe, is_upper=True)
        kept = np.ones(len(is_safe), dtype=bool)
        kept[lower.replaced_rows] = kept[upper.replaced_rows] = False
        lp = replace(
            problem.keeping(kept),
            lower=np.append(problem.lower[:plan_size], lower.base),
            upper=np.append(problem.upper[:plan_size], upper.base),
            cost=np.append(np.zeros(plan_size), problem.cost[plan_size:]),
        )
        short = np.flatnonzero((may_fall_short | may_miss)[kept])
        over = np.flatnonzero((may_go_over | may_miss)[kept])
        self.search = search
        self.lp = lp.with_slacks(short, over, 0.0)
        self.is_kept = is_kept
        self.highs: Highs | None = None
        self.basis: Basis | None = None

        self.own = np.arange(plan_size, len(columns))
        self.slacks = len(columns) + np.arange(len(short) + len(over))
        holds_state = lp.magnitudes[:, :plan_size] @ parts.is_state[self.used] > 0
        self.is_of_state = holds_state[np.append(short, over)]
        self.penalties = np.zeros(len(self.slacks))

        moving = np.flatnonzero(lower.moves | upper.moves)
        self.lower = lower.of(moving)
        self.upper = upper.of(moving)
        self.set_by_plan = np.append(np.arange(plan_size), plan_size + moving)
        self.bounds = np.zeros(0)  # as HiGHS has them
        self.slopes = sparse.vstack([self.lower.slope, self.upper.slope]).T.tocsr()

    def set_penalties(self, of_states: float, of_others: float) -> None:
        self.penalties = np.where(self.is_of_state, of_states, of_others)
        self.lp.cost[self.slacks] = self.penalties
        if self.highs is not None:
            self.highs.price_columns(self.slacks, self.penalties)

    def _solved(self, plan: Array) -> Highs:
        highs = self.highs
        if highs is None:
            highs = Highs(self.lp, self.search, **DEVEX)
            self.bounds = np.full((2, len(self.set_by_plan)), np.nan)
        bounds = np.array([np.append(plan, side.at(plan)) for side in (self.lower, self.upper)])
        moved = (bounds != self.bounds).any(axis=0)
        self.bounds = bounds
        highs.bound_columns(self.set_by_plan[moved], *bounds[:, moved])
        if self.highs is None and self.basis is not None:
            highs.start_at(self.basis)
        highs.solve()
        # The first solver also holds its presolved LP. Lazy constraints live in the solver alone.
        if self.lp.lazy or (self.is_kept and self.basis is not None):
            self.highs = highs
        else:
            self.basis = highs.basis
        return highs

    def cut(self, whole_plan: Array) -> Cut:
        plan = whole_plan[self.used]
        highs = self._solved(plan)
        values, reduced_costs = highs.values_and_reduced_costs()
        of_plan, of_moving = np.split(reduced_costs[self.set_by_plan], [len(plan)])
        slope = np.zeros(len(whole_plan))
        # A positive reduced cost prices the lower bound, and a negative one the upper.
        prices = np.append(np.maximum(of_moving, 0), np.minimum(of_moving, 0))
        slope[self.used] = of_plan + self.slopes @ prices
        paid = values[self.slacks] * self.penalties
        return Cut(
            highs.objective, slope, paid.sum(), paid[self.is_of_state].sum(), values[self.own]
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
