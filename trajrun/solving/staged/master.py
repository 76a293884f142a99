"""The Benders master, with one cost column θ for each part:

    minimise    price · plan + Σ θ
    subject to  the linking rows, and the cuts  θ ≥ cost + slope · (plan − tried plan)

Costs are in multiples of a typical price, since HiGHS's tolerances are absolute.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, widened
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.solvers.projection import nearest_point, stiffness_of
from trajrun.solving.staged.elimination import Reduced
from trajrun.solving.staged.relaxation import Abandoned, Point
from trajrun.solving.status import Status

PART_WORTH = 1 / 3  # of one unit of a part's cost in a step's length; the plan's own cost has 1
IDLE_STEPS = 15
FORGOTTEN_AT_ONCE = 0.2  # of the cuts, at least; each deletion costs HiGHS its factorisation


class Master:
    def __init__(
        self,
        search: Search,
        reduced: Reduced,
        least_costs: Array,
        worth: Array,
        leeway: sparse.csr_array | None = None,
    ) -> None:
        """θ ≥ `least_costs`. `worth` is what a move of one unit of each column counts in a step.

        Steps prefer the directions of much `leeway`, such as one plant in place of another.
        """
        self.search, self.reduced, plan = search, reduced, reduced.problem
        self.size, parts = len(plan.cost), len(least_costs)
        self.money = float(np.median(plan.cost[plan.cost > 0] if (plan.cost > 0).any() else worth))
        self.worth = np.append(worth[reduced.kept] / self.money, np.full(parts, PART_WORTH))
        self.stiffness = sparse.eye_array(len(self.worth), format="csr")
        if leeway is not None:
            self.stiffness = stiffness_of(leeway[reduced.kept][:, reduced.kept], self.worth)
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
        # The cuts, as cut_terms · (plan, θ) ≥ cut_sides. In HiGHS they follow the linking rows.
        self.cut_terms = sparse.csr_array((0, self.size + parts))
        self.cut_sides = np.zeros(0)
        self.idle_steps = np.zeros(0)  # -inf for a linking row that was taken in, which stays
        self.lazy_terms = widened(reduced.lazy_terms, parts)
        self.is_left_out = np.ones(len(reduced.lazy_sides), dtype=bool)

    def solve(self, lower: Array, upper: Array) -> Point:
        """The cheapest plan within these bounds, by the cuts so far."""
        lower, upper = lower[self.reduced.kept], upper[self.reduced.kept]
        self.highs.bound_columns(np.arange(self.size), lower, upper)
        while (status := self.highs.run()) is Status.OPTIMAL:
            if not self._take_in_broken_rows(values := self.highs.values):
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
        self._add_rows(terms, (costs - slopes @ tried) / self.money, idle_steps=0)

    def forget_cuts(self, distance: float) -> None:
        """Drop cuts that have long been more than `distance` from binding: they only cost time."""
        slack = (self.cut_terms @ self.highs.values - self.cut_sides) * self.money
        self.idle_steps = np.where(
            slack > distance, self.idle_steps + 1, np.minimum(self.idle_steps, 0)
        )
        old = self.idle_steps > IDLE_STEPS
        if old.mean() > FORGOTTEN_AT_ONCE:
            self.highs.delete_rows(len(self.uncut.row_lower) + np.flatnonzero(old))
            self.cut_terms, self.cut_sides = self.cut_terms[~old], self.cut_sides[~old]
            self.idle_steps = self.idle_steps[~old]

    def nearest(
        self, plan: Array, costs: Array, level: float, lower: Array, upper: Array
    ) -> Array | None:
        """The level method's step: the plan nearest to this one that the cuts price at `level`."""
        plan, lower, upper = (values[self.reduced.kept] for values in (plan, lower, upper))
        centre = np.append(np.clip(plan, lower, upper), costs / self.money)
        lengths = self.worth, self.stiffness
        while (
            point := nearest_point(self._level_set(level, lower, upper), centre, *lengths)
        ) is not None:
            if not self._take_in_broken_rows(point):
                return self.reduced.whole(np.clip(point[: self.size], lower, upper))
        return None

    def _level_set(self, level: float, lower: Array, upper: Array) -> Problem:
        """All (plan, θ) that cost `level` or less."""
        uncut, unlimited = self.uncut, np.full(len(self.cut_sides), np.inf)
        total = sparse.csr_array(uncut.cost[None, :])
        return replace(
            uncut,
            matrix=sparse.vstack([uncut.matrix, self.cut_terms, total], format="csr"),
            row_lower=np.concatenate([uncut.row_lower, self.cut_sides, [-np.inf]]),
            row_upper=np.concatenate([uncut.row_upper, unlimited, [level / self.money]]),
            lower=np.append(lower, uncut.lower[self.size :]),
            upper=np.append(upper, uncut.upper[self.size :]),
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
        self._add_rows(terms[worst], sides[worst], idle_steps=-np.inf)
        return True

    def _add_rows(self, terms: sparse.csr_array, sides: Array, idle_steps: float) -> None:
        self.highs.add_rows(terms, sides, np.full(len(sides), np.inf))
        self.cut_terms = sparse.vstack([self.cut_terms, terms], format="csr")
        self.cut_sides = np.append(self.cut_sides, sides)
        self.idle_steps = np.append(self.idle_steps, np.full(len(sides), idle_steps))
