"""The LP relaxation by Benders decomposition over the parts, steadied by the level method."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.staged.elimination import eliminate
from trajrun.solving.staged.master import Master
from trajrun.solving.staged.period_lp import Cut, PeriodLp
from trajrun.solving.staged.price_scales import PriceScales
from trajrun.solving.staged.relaxation import Abandoned, Point
from trajrun.solving.staged.subproblems import Subproblems

LEVEL = 0.5  # each step aims this share of the way from the best cost down to the bound
GUESS_MARGIN = 0.005  # the least share of the cost by which the optimum is expected to be lower
EXACT_MARGIN = 8  # likewise, in gaps, where the guess is the optimum and only cuts are wanted
GAP_SHARE = 0.1  # of the search's gap, left between the relaxation's bound and its best plan
ROOMY_SHARE = 0.5  # likewise of what a wide gap has above 0.01%, until a first solution needs more
MOST_STEPS = 2000
MOST_PENALTY_RAISES = 3
TIME_SHARE = 0.6  # of the time left, so that a time limit still finds a solution in hand
MADE_UP_FLOOR = 10  # times the first plan's cost, below zero, for a part that can earn money


@dataclass(frozen=True, eq=False)
class Candidate:
    plan: Array
    cuts: list[Cut]
    total: float

    @property
    def costs(self) -> Array:
        return np.array([cut.cost for cut in self.cuts])

    @property
    def penalties(self) -> float:
        return sum(cut.penalties for cut in self.cuts)


class Decomposition:
    def __init__(self, search: Search, periods: Subproblems, guess: Point | None = None) -> None:
        """A `guess` at the plan and its cost keeps the first steps short."""
        self.search, self.periods, self.top = search, periods, periods.top
        self.lps = [PeriodLp(part, periods.is_state, search) for part in periods.parts]
        prices, self.raises = PriceScales(periods), 0
        self.penalty = prices.penalty
        self.state_penalty = np.full(len(self.lps), prices.state_penalty)
        self._set_penalties()
        self.guessed_cost = guess.bound if guess else -math.inf
        is_exact = guess is not None and guess.bound <= search.bound
        self.margin = EXACT_MARGIN * search.limits.gap if is_exact else GUESS_MARGIN
        self.on_step: Callable[[Candidate, float], None] = lambda best, distance: None
        self.centre: Candidate | None = None

        start = (
            np.zeros(len(periods.linking))
            if guess is None or guess.values is None
            else guess.values
        )
        self.first = self._evaluated(np.clip(start, self.top.lower, self.top.upper))
        floors = np.array([_least_cost(part.problem, len(start)) for part in periods.parts])
        self.has_made_up_floor = np.isinf(floors)
        floors[self.has_made_up_floor] = -MADE_UP_FLOOR * (abs(self.first.costs).sum() + 1)
        is_idle = periods.is_state & (prices.reach == 0) & (prices.cost == 0)
        self.master = Master(search, eliminate(self.top, is_idle), floors, prices.worth)
        self._learn(self.first)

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

    def refine(self, lower: Array, upper: Array) -> Point:
        """Adds cuts until a plan's true cost is close to the bound, and returns both."""
        search, point = self.search, self.steady(self.estimate(lower, upper), lower, upper)
        if point.values is None:
            return point
        is_root = (lower == self.top.lower).all() and (upper == self.top.upper).all()
        reserve = search.seconds_left * (1 - (TIME_SHARE if is_root else TIME_SHARE / 4))
        starts_afresh = (
            self.centre is None and is_root and self.top.relaxed().is_satisfied_by(self.first.plan)
        )
        best = self.first if starts_afresh else self._try(point.values)
        for number in range(1, MOST_STEPS + 1):
            point = self.estimate(lower, upper)
            if point.values is None:
                raise Abandoned
            is_proof = not self.master.rests_on(self.has_made_up_floor)
            distance, tolerance = best.total - point.bound, self._tolerance(best.total)
            self.master.forget_cuts(distance)
            if is_root and is_proof:
                search.reach("step", number)
                search.prove(point.bound)
                self.on_step(best, distance)
            if search.seconds_left < reserve < math.inf or search.is_closed:
                break
            if distance > tolerance:
                expected = max(
                    best.total - self.guessed_cost, self.margin * abs(best.total), tolerance
                )
                level = best.total - LEVEL * min(distance, expected)
                step = self.master.nearest(best.plan, best.costs, level, lower, upper)
                trial = self._try(point.values if step is None else step)
                if trial.total < self.guessed_cost - self.margin * abs(self.guessed_cost):
                    self.guessed_cost -= 2 * (self.guessed_cost - trial.total)  # it was too high
                best = min(best, trial, key=lambda tried: tried.total)
            elif self._raised_penalties(best, tolerance):
                best = self._try(best.plan)
            else:
                break
        if not is_proof:
            raise Abandoned
        self.centre = best
        return Point(point.bound, best.plan)

    def solution_under(self, plan: Array) -> Array:
        """The values of all columns of the relaxation."""
        known = self.centre is not None and (self.centre.plan == plan).all()
        trial = self.centre if self.centre and known else self._try(plan)
        values = np.zeros(len(self.periods.problem.cost))
        for part, cut in zip(self.periods.parts, trial.cuts, strict=True):
            values[part.columns] = np.append(plan, cut.values)
        return values

    def _tolerance(self, cost: float) -> float:
        allowance = self.search.allowance(cost)
        roomy = (allowance - 1e-4 * abs(cost)) * ROOMY_SHARE * (self.search.values is None)
        return max(GAP_SHARE * allowance, roomy, 1e-7 * abs(cost))

    def _raised_penalties(self, best: Candidate, tolerance: float) -> bool:
        """A penalty that is paid at the optimum is below the true price. The cuts stay valid."""
        paid = np.array([cut.state_penalties for cut in best.cuts])
        cheap = (paid > tolerance / 10 / len(paid)) & (self.state_penalty < self.penalty)
        if cheap.any():
            self.state_penalty[cheap] = np.minimum(10 * self.state_penalty[cheap], self.penalty)
        elif best.penalties > 10 * tolerance and self.raises < MOST_PENALTY_RAISES:
            self.raises, self.penalty = self.raises + 1, 10 * self.penalty
        else:
            return False
        self._set_penalties()
        return True

    def _set_penalties(self) -> None:
        for lp, of_states in zip(self.lps, self.state_penalty, strict=True):
            lp.set_penalties(of_states, self.penalty)

    def _try(self, plan: Array) -> Candidate:
        self._learn(trial := self._evaluated(plan))
        return trial

    def _evaluated(self, plan: Array) -> Candidate:
        cuts = self.search.map(lambda lp: lp.cut(plan), self.lps)
        return Candidate(plan, cuts, self.top.cost @ plan + sum(cut.cost for cut in cuts))

    def _learn(self, trial: Candidate) -> None:
        self.master.add_cuts(trial.plan, trial.costs, np.array([cut.slope for cut in trial.cuts]))


def _least_cost(part: Problem, plan_size: int) -> float:
    """Of the part's own columns, by their bounds."""
    cheapest = np.where(part.cost > 0, part.lower, part.upper)
    return float((part.cost * np.where(part.cost == 0, 0, cheapest))[plan_size:].sum())
