"""The master over the scenarios. It sees plans, cuts and costs, and nothing of their models."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, widened
from trajrun.solving.apart.recourse import Estimate, Outline
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.staged.branching import Gains
from trajrun.solving.staged.dive import find_plans
from trajrun.solving.staged.elimination import eliminate
from trajrun.solving.staged.level_method import MOST_PENALTY_RAISES, Candidate, LevelMethod
from trajrun.solving.staged.master import Master
from trajrun.solving.staged.period_lp import Cut
from trajrun.solving.staged.relaxation import Point

INNER_SHARE = 0.25  # of the gap, or of the master's distance to its bound, that a scenario may miss
ROUGHEST = 0.01  # the gap to which a scenario is solved in the first steps


class Scenarios(Protocol):
    """Each call asks all of them."""

    def outlines(self) -> list[Outline]: ...

    def estimates(self, plan: Array, limits: Limits, severity: float) -> list[Estimate]: ...

    def schedules(self, plan: Array, limits: Limits) -> list[tuple[float, Array] | None]:
        """The operating cost, and the values of all columns."""

    def needs(self, plan: Array, limits: Limits, ranks: list[int]) -> list[Array | None]:
        """For these alone: the best plan that has at least as much."""


@dataclass(frozen=True, eq=False)
class Weights:
    probabilities: Array
    of_mean: float  # the mean's share in the objective; the rest is that of the worst
    at: Callable[[Array], Array]  # what each operating cost counts for, given them all

    def total(self, costs: Array) -> float:
        return float(self.at(costs) @ costs)


class Planning(LevelMethod):
    """One θ for each scenario's share in the mean, and one for the worst of them together."""

    def __init__(self, search: Search, scenarios: Scenarios, weights: Weights) -> None:
        """The search's problem becomes the plan, with one more column for the operating cost."""
        search.begin("building each scenario")
        outlines, shares = scenarios.outlines(), weights.probabilities
        top, guess = _joined([own.top for own in outlines], shares), _mean_guess(outlines, shares)
        super().__init__(search, top, guess)
        search.problem = _with_free_column(top)
        self.scenarios, self.weights, self.distance = scenarios, weights, math.inf
        self.schedules: list[Array] = []  # of the search's solution
        self.on_step = self._note_distance
        search.begin("relaxation by scenario")
        floors = np.array([own.floor for own in outlines])
        factors = np.append(weights.of_mean * shares, 1 - weights.of_mean)
        floors = factors * np.where(factors > 0, np.append(floors, floors.min()), 0)
        worth = shares @ np.array([own.worth for own in outlines])
        reduced = eliminate(top, np.zeros(len(worth), dtype=bool))
        self.master = Master(search, reduced, self._begin(guess, floors), worth)
        self._learn(self.first)

    def run(self) -> None:
        columns = np.arange(len(self.top.cost))
        find_plans(self.search, self, self.top, columns, Gains(len(columns)), self._operate)

    def _operate(self, plan: Array, carefully: bool) -> None:
        search, gap = self.search, self.search.limits.gap
        search.begin("operating each scenario" if carefully else "operating a rough plan")
        cost = self.centre.total if self.centre else self.first.total
        left = gap - (cost - search.bound) / max(abs(cost), 1e-9)
        limits = replace(search.limits, gap=max(left, gap / 10), is_proof_wanted=carefully)
        found = self.scenarios.schedules(plan, limits)
        if failed := [rank for rank, own in enumerate(found) if own is None]:
            plans = [own for own in self.scenarios.needs(plan, limits, failed) if own is not None]
            if len(plans) < len(failed):
                return
            plan = np.where(self.top.cost < 0, np.min(plans, axis=0), np.max(plans, axis=0))
            found = self.scenarios.schedules(plan, limits)
        if len(made := [own for own in found if own]) == len(found):
            values = np.append(plan, self.weights.total(np.array([cost for cost, _ in made])))
            is_better = search.problem.objective(values) < search.objective
            if is_better and search.problem.is_satisfied_by(values):
                self.schedules = [schedule for _, schedule in made]
                search.offer(values)

    def _note_distance(self, best: Candidate, distance: float) -> None:
        self.distance = distance / max(abs(best.total), 1e-9)

    def _evaluated(self, plan: Array) -> Candidate:
        limits, weights = self.search.limits, self.weights
        gap = INNER_SHARE * max(limits.gap, min(self.distance, ROUGHEST))
        found = self.scenarios.estimates(plan, replace(limits, gap=gap), 10.0**self.raises)
        least, most, slopes, paid = (
            np.array([vars(own)[name] for own in found])
            for name in ("least", "most", "slope", "penalties")
        )
        of_mean = weights.of_mean * weights.probabilities
        factors = np.vstack([np.diag(of_mean), weights.at(least) - of_mean])
        cuts = [Cut(own @ least, own @ slopes, own @ paid, 0.0, plan[:0]) for own in factors]
        return Candidate(plan, cuts, self.top.cost @ plan + weights.total(most))

    def _raised_penalties(self, best: Candidate, tolerance: float) -> bool:
        is_due = best.penalties > 10 * tolerance and self.raises < MOST_PENALTY_RAISES
        self.raises += is_due
        return is_due


def _joined(tops: list[Problem], shares: Array) -> Problem:
    return Problem(
        sparse.vstack([top.matrix for top in tops], format="csr"),
        np.concatenate([top.row_lower for top in tops]),
        np.concatenate([top.row_upper for top in tops]),
        np.max([top.lower for top in tops], axis=0),
        np.min([top.upper for top in tops], axis=0),
        shares @ np.array([top.cost for top in tops]),
        tops[0].integer,
    )


def _with_free_column(top: Problem) -> Problem:
    lower, upper = np.append(top.lower, -np.inf), np.append(top.upper, np.inf)
    cost, integer = np.append(top.cost, 1), np.append(top.integer, False)
    return Problem(
        widened(top.matrix, 1), top.row_lower, top.row_upper, lower, upper, cost, integer
    )


def _mean_guess(outlines: list[Outline], shares: Array) -> Point | None:
    guesses = [own.guess for own in outlines if own.guess]
    if len(guesses) < len(outlines):
        return None
    costs, plans = np.array([g.bound for g in guesses]), np.array([g.values for g in guesses])
    return Point(float(shares @ costs), shares @ plans)
