"""The master problem of Benders decomposition, with one cost column θ for each part:

    minimise    price · plan + Σ θ
    subject to  the linking rows, and the cuts  θ ≥ cost + slope · (plan − tried plan)

Costs are in multiples of a typical price, since HiGHS's tolerances are absolute.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, widened
from trajrun.solving.backends.highs import Highs
from trajrun.solving.backends.projection import nearest_point, stiffness_of
from trajrun.solving.problem import Point, Problem
from trajrun.solving.relaxation.elimination import Reduced
from trajrun.solving.search import Search
from trajrun.solving.status import Abandoned, Status


class Master:
    def __init__(
        self,
        search: Search,
        reduced: Reduced,
        least_costs: Array,
        worth: Array,
        inverse_hessian: sparse.csr_array | None = None,
    ) -> None:
        """θ ≥ `least_costs`. `worth` is what a move of one unit of each column counts in a step.

        Steps prefer the directions in which the cost is flat, as from one plant to another.
        """
        self.search = search
        self.settings = search.settings
        self.reduced = reduced
        plan = reduced.problem
        parts = len(least_costs)
        self.size = len(plan.cost)
        self.money = float(np.median(plan.cost[plan.cost > 0] if (plan.cost > 0).any() else worth))
        of_parts = np.full(parts, self.settings.part_worth)
        self.worth = np.append(worth[reduced.kept] / self.money, of_parts)
        self.stiffness = sparse.eye_array(len(self.worth), format="csr")
        if inverse_hessian is not None:
            self.stiffness = stiffness_of(
                inverse_hessian[reduced.kept][:, reduced.kept], self.worth
            )
        self.uncut = Problem(
            widened(plan.matrix, parts),
            plan.row_lower,
            plan.row_upper,
            lower=np.append(plan.lower, least_costs / self.money),
            upper=np.append(plan.upper, np.full(parts, np.inf)),
            cost=np.append(plan.cost / self.money, np.ones(parts)),
            integer=np.zeros(self.size + parts, dtype=bool),
        )
        self.highs = Highs(self.uncut, search, presolve="off")
        # The cuts, as cut_terms · (plan, θ) ≥ cut_sides.
        self.cut_terms = sparse.csr_array((0, self.size + parts))
        self.cut_sides = np.zeros(0)
        self.lazy_terms = widened(reduced.lazy_terms, parts)
        self.is_left_out = np.ones(len(reduced.lazy_sides), dtype=bool)

    def solve(self, lower: Array, upper: Array) -> Point:
        """The cheapest plan within these bounds, by the cuts so far."""
        lower, upper = lower[self.reduced.kept], upper[self.reduced.kept]
        self.highs.bound_columns(np.arange(self.size), lower, upper)
        while (status := self.highs.run()) is Status.OPTIMAL:
            values = self.highs.values
            if not self._take_in_broken_rows(values):
                plan = self.reduced.whole(np.clip(values[: self.size], lower, upper))
                return Point(self.highs.objective * self.money, plan)
        if status is Status.INFEASIBLE:
            return Point(math.inf)
        self.search.check()
        raise Abandoned

    def slope(self, columns: Indices) -> Array:
        """Of the last solve's cost, along columns that its bounds fixed."""
        positions = np.searchsorted(np.arange(len(self.reduced.shift))[self.reduced.kept], columns)
        return self.highs.values_and_reduced_costs()[1][positions] * self.money

    def rests_on(self, parts: Array) -> bool:
        """Whether, at the last solve, θ of any of these parts is as low as it may go."""
        least = self.uncut.lower[self.size :][parts]
        return bool((self.highs.values[self.size :][parts] <= least + 1e-6 * abs(least)).any())

    def add_cuts(self, tried: Array, costs: Array, slopes: Array) -> None:
        """One for each part: θ − slope · plan ≥ cost − slope · tried."""
        of_plan = sparse.csr_array(-slopes[:, self.reduced.kept] / self.money)
        terms = sparse.hstack([of_plan, sparse.eye_array(len(costs))], format="csr")
        self._add_rows(terms, (costs - slopes @ tried) / self.money)

    def nearest(
        self, plan: Array, costs: Array, level: float, lower: Array, upper: Array
    ) -> Array | None:
        """The level method's step: the plan nearest to this one that the cuts price at `level`."""
        plan, lower, upper = (values[self.reduced.kept] for values in (plan, lower, upper))
        centre = np.append(np.clip(plan, lower, upper), costs / self.money)
        while True:
            region = self._level_set(level, lower, upper)
            point = nearest_point(region, centre, self.worth, self.stiffness)
            if point is None:
                return None
            if not self._take_in_broken_rows(point):
                return self.reduced.whole(np.clip(point[: self.size], lower, upper))

    def _level_set(self, level: float, lower: Array, upper: Array) -> Problem:
        """All (plan, θ) that cost `level` or less."""
        unlimited = np.full(len(self.cut_sides), np.inf)
        cut = self.uncut.with_rows(self.cut_terms, self.cut_sides, unlimited)
        return replace(
            cut.costing(-np.inf, level / self.money),
            lower=np.append(lower, cut.lower[self.size :]),
            upper=np.append(upper, cut.upper[self.size :]),
        )

    def _take_in_broken_rows(self, values: Array) -> bool:
        """Of rows that hold the same columns, only the worst: it often mends the others too."""
        terms, sides = self.lazy_terms, self.reduced.lazy_sides
        missed = sides - terms @ values
        broken = np.flatnonzero(self.is_left_out & (missed > 1e-6 + 1e-9 * abs(values).max()))
        if not broken.size:
            return False
        broken = broken[np.argsort(-missed[broken])]
        pattern = (terms[broken] != 0) @ np.sqrt(np.arange(terms.shape[1]) + 2.0)
        worst = broken[np.unique(pattern.round(9), return_index=True)[1]]
        self.is_left_out[worst] = False
        self._add_rows(terms[worst], sides[worst])
        return True

    def _add_rows(self, terms: sparse.csr_array, sides: Array) -> None:
        self.highs.add_rows(terms, sides, np.full(len(sides), np.inf))
        self.cut_terms = sparse.vstack([self.cut_terms, terms], format="csr")
        self.cut_sides = np.append(self.cut_sides, sides)
