"""Benders's subproblems on this machine: one warm LP for each period or window."""

import numpy as np

from trajrun.arrays import Array, Indices
from trajrun.solving.parts import Parts
from trajrun.solving.problem import Problem
from trajrun.solving.relaxation.benders import Candidate
from trajrun.solving.relaxation.price_scales import PriceScales
from trajrun.solving.relaxation.subproblem import Subproblem
from trajrun.solving.search import Search


class LocalExecutor:
    def __init__(self, search: Search, parts: Parts, penalty_raises: int) -> None:
        self.search = search
        self.parts = parts
        self.master = parts.master
        self.prices = prices = PriceScales(parts, search.settings)
        self.worth = prices.worth
        self.is_implied = parts.is_state & (prices.reach == 0) & (prices.cost == 0)
        self.floors = np.array([least_cost(parts.problem, own) for own in parts.columns])
        fits = np.cumsum([len(rows) for rows in parts.rows]) <= search.settings.kept_rows
        self.subproblems = [Subproblem(parts, part, search, own) for part, own in enumerate(fits)]
        self.raises_left = penalty_raises
        self.state_penalty = np.full(len(parts), prices.state_penalty)
        self.set_penalty(prices.penalty)

    def evaluate(self, plan: Array, gap: float) -> Candidate:
        cuts = self.search.map(lambda subproblem: subproblem.cut(plan), self.subproblems)
        return Candidate(plan, cuts, self.master.cost @ plan + sum(cut.cost for cut in cuts))

    def raise_penalties(self, best: Candidate, tolerance: float) -> bool:
        paid = np.array([cut.state_penalties for cut in best.cuts])
        is_cheap = (paid > tolerance / 10 / len(paid)) & (self.state_penalty < self.penalty)
        if is_cheap.any():
            raised = np.minimum(10 * self.state_penalty, self.penalty)
            self.state_penalty[is_cheap] = raised[is_cheap]
            self.set_penalty(self.penalty)
        elif best.penalties > 10 * tolerance and self.raises_left:
            self.raises_left -= 1
            self.set_penalty(10 * self.penalty)
        else:
            return False
        return True

    def set_penalty(self, penalty: float) -> None:
        self.penalty = penalty
        for subproblem, of_states in zip(self.subproblems, self.state_penalty, strict=True):
            subproblem.set_penalties(of_states, penalty)

    def guide(self, candidate: Candidate) -> Array:
        """The values of the search's own columns."""
        values = np.zeros(len(self.parts.problem.cost))
        values[self.parts.linking] = candidate.plan
        for columns, cut in zip(self.parts.columns, candidate.cuts, strict=True):
            values[columns] = cut.values
        return values[: len(self.search.problem.cost)]


def least_cost(problem: Problem, columns: Indices) -> float:
    """Of these columns, by their bounds."""
    paid = columns[problem.cost[columns] != 0]
    cheapest = np.where(problem.cost[paid] > 0, problem.lower[paid], problem.upper[paid])
    return float(problem.cost[paid] @ cheapest)
