"""The LP relaxation by Benders decomposition over the parts, steadied by the level method."""

import math
from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.staged.master import Master
from trajrun.solving.staged.period_lp import PeriodLp
from trajrun.solving.staged.periods import Periods
from trajrun.solving.staged.relaxation import Abandoned, Point

LEVEL = 0.5  # each step aims this share of the way from the best cost down to the bound
GAP_SHARE = 0.1  # of the search's gap, left between the relaxation's bound and its best plan
MOST_STEPS = 2000
MOST_PENALTY_RAISES = 3
TIME_SHARE = 0.6  # of the time left, so that a time limit still finds a solution in hand


def can_decompose(periods: Periods) -> bool:
    """True where the linking columns are purchases, and no part's cost can fall without limit."""
    problem, linking = periods.search.problem, periods.linking
    free = linking[(problem.lower < problem.upper)[linking]]
    purchases = free.size and (problem.cost[free] > 0).all()
    return bool(len(periods.parts) > 1 and purchases and np.isfinite(_floors(problem)).all())


def _floors(problem: Problem) -> Array:
    """The least that each column can cost."""
    cheapest = np.where(problem.cost > 0, problem.lower, problem.upper)
    return problem.cost * np.where(problem.cost == 0, 0, cheapest)


def _first_penalty(problem: Problem, linking: Array) -> float:
    """A little above the typical price of one unit of a row; raised if that proves too low."""
    reach = problem.magnitudes[:, linking].max(axis=0).toarray().ravel()
    priced = (problem.lower < problem.upper)[linking] & (reach > 0)
    typical = np.median(problem.cost[linking][priced] / reach[priced]) if priced.any() else 1.0
    running = np.delete(abs(problem.cost) * ~problem.integer, linking).max(initial=0)
    return float(1.2 * typical + running)


@dataclass(frozen=True, eq=False)
class Trial:
    plan: Array
    costs: Array  # of each part
    total: float
    penalties: float


class Decomposition:
    def __init__(self, search: Search, periods: Periods) -> None:
        problem, count = search.problem, len(periods.linking)
        self.search = search
        self.top = problem.restricted(np.flatnonzero(periods.linking_rows), periods.linking)
        self.lps = [PeriodLp(part.problem, count, search) for part in periods.parts]
        floors = np.array([_floors(part.problem)[count:].sum() for part in periods.parts])
        self.master = Master(search, self.top, floors)
        self.raises = 0
        self.centre: Trial | None = None
        self._set_penalty(_first_penalty(problem, periods.linking))

    def estimate(self, lower: Array, upper: Array) -> Point:
        return self.master.solve(lower, upper)

    def steady(self, point: Point, lower: Array, upper: Array) -> Point:
        """The plan nearest to the last refined one that all but reaches the master's bound.

        The master's own optimum may lie far away, where the cuts say little.
        """
        if point.values is None or (centre := self.centre) is None:
            return point
        level = point.bound + self._tolerance(point.bound) / 4
        near = self.master.nearest(centre.plan, centre.costs, level, lower, upper)
        return Point(point.bound, point.values if near is None else near)

    def _tolerance(self, cost: float) -> float:
        return max(GAP_SHARE * self.search.allowance(cost), 1e-7 * abs(cost))

    def refine(self, lower: Array, upper: Array) -> Point:
        """Adds cuts until a plan's true cost is close to the bound, and returns both."""
        search, point = self.search, self.steady(self.estimate(lower, upper), lower, upper)
        if point.values is None:
            return point
        is_root = (lower == self.top.lower).all() and (upper == self.top.upper).all()
        reserve = search.seconds_left * (1 - (TIME_SHARE if is_root else TIME_SHARE / 4))
        best = self._try(point.values)
        for _ in range(MOST_STEPS):
            point = self.estimate(lower, upper)
            if point.values is None:
                raise Abandoned
            if is_root:
                search.prove(point.bound)
            distance = best.total - point.bound
            tolerance = self._tolerance(best.total)
            self.master.forget_cuts(distance)
            if search.seconds_left < reserve < math.inf:
                break
            if distance > tolerance:
                level = best.total - LEVEL * distance
                step = self.master.nearest(best.plan, best.costs, level, lower, upper)
                trial = self._try(point.values if step is None else step)
                best = min(best, trial, key=lambda tried: tried.total)
            elif best.penalties > 10 * tolerance and self.raises < MOST_PENALTY_RAISES:
                self.raises += 1
                self._set_penalty(10 * self.penalty)
                best = self._try(best.plan)
            else:
                break
        self.centre = best
        return Point(point.bound, best.plan)

    def _set_penalty(self, penalty: float) -> None:
        self.penalty = penalty
        for lp in self.lps:
            lp.set_penalty(penalty)

    def _try(self, plan: Array) -> Trial:
        cuts = self.search.map(lambda lp: lp.cut(plan), self.lps)
        costs = np.array([cut.cost for cut in cuts])
        self.master.add_cuts(plan, costs, np.array([cut.slope for cut in cuts]))
        penalties = self.penalty * sum(cut.shortfall for cut in cuts)
        return Trial(plan, costs, self.top.cost @ plan + costs.sum(), penalties)
