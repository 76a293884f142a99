"""The LP relaxation by Benders decomposition over the parts of one problem."""

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.staged.elimination import eliminate
from trajrun.solving.staged.level_method import MOST_PENALTY_RAISES, Candidate, LevelMethod
from trajrun.solving.staged.master import Master
from trajrun.solving.staged.period_lp import PeriodLp
from trajrun.solving.staged.price_scales import PriceScales
from trajrun.solving.staged.relaxation import Point
from trajrun.solving.staged.subproblems import Subproblems


class Decomposition(LevelMethod):
    def __init__(self, search: Search, periods: Subproblems, guess: Point | None = None) -> None:
        super().__init__(search, periods.top, guess)
        self.periods, self.prices = periods, PriceScales(periods)
        self.lps = [PeriodLp(part, periods.is_state, search) for part in periods.parts]
        self.penalty, size = self.prices.penalty, len(periods.linking)
        self.state_penalty = np.full(len(self.lps), self.prices.state_penalty)
        self._set_penalties()
        floors = self._begin(guess, np.array([least_cost(p.problem, size) for p in periods.parts]))
        is_idle = periods.is_state & (self.prices.reach == 0) & (self.prices.cost == 0)
        reduced, leeway = eliminate(self.top, is_idle), guess.leeway if guess else None
        self.master = Master(search, reduced, floors, self.prices.worth, leeway)
        self._learn(self.first)

    def solution_under(self, plan: Array) -> Array:
        """The values of all columns of the relaxation."""
        known = self.centre is not None and (self.centre.plan == plan).all()
        trial = self.centre if self.centre and known else self._try(plan)
        values = np.zeros(len(self.periods.problem.cost))
        for part, cut in zip(self.periods.parts, trial.cuts, strict=True):
            values[part.columns] = np.append(plan, cut.values)
        return values

    def _raised_penalties(self, best: Candidate, tolerance: float) -> bool:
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

    def _evaluated(self, plan: Array) -> Candidate:
        cuts = self.search.map(lambda lp: lp.cut(plan), self.lps)
        return Candidate(plan, cuts, self.top.cost @ plan + sum(cut.cost for cut in cuts))


def least_cost(part: Problem, plan_size: int) -> float:
    """Of the part's own columns, by their bounds."""
    cheapest = np.where(part.cost > 0, part.lower, part.upper)
    return float((part.cost * np.where(part.cost == 0, 0, cheapest))[plan_size:].sum())
