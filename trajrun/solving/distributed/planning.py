"""The master over the scenarios. It sees plans, cuts and costs, and nothing of their models."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, widened
from trajrun.solving.distributed.recourse import Dispatched, Estimate, Outline
from trajrun.solving.heuristics.investments import Dives, rounded_up
from trajrun.solving.heuristics.pseudo_costs import PseudoCosts
from trajrun.solving.problem import Point, Problem
from trajrun.solving.relaxation.benders import Benders, Candidate
from trajrun.solving.relaxation.lp import NO_POINT
from trajrun.solving.relaxation.subproblem import Cut
from trajrun.solving.search import Limits, Search


class Scenarios(Protocol):
    """Each call asks all of them."""

    def outlines(self) -> list[Outline]: ...

    def estimates(self, plan: Array, limits: Limits, severity: float) -> list[Estimate]: ...

    def schedules(
        self, plan: Array, limits: Limits, earlier: list[Dispatched] | None = None
    ) -> list[Dispatched | None]:
        """Each keeps its `earlier` one, where that fits the plan."""


@dataclass(frozen=True, eq=False)
class Weights:
    probabilities: Array
    of_mean: float  # the mean's share in the objective; the rest is that of the worst
    at: Callable[[Array], Array]  # what each operating cost counts for, given them all

    def total(self, costs: Array) -> float:
        return float(self.at(costs) @ costs)


class ScenarioExecutor:
    """One cut for each scenario's share in the mean, and one for the worst of them together."""

    def __init__(
        self, search: Search, scenarios: Scenarios, outlines: list[Outline], weights: Weights
    ) -> None:
        self.search = search
        self.scenarios = scenarios
        self.weights = weights
        shares = weights.probabilities
        self.master = _joined([own.master for own in outlines], shares)
        self.worth = shares @ np.array([own.worth for own in outlines])
        self.is_implied = np.zeros(len(self.worth), dtype=bool)
        floors = np.array([own.floor for own in outlines])
        factors = np.append(weights.of_mean * shares, 1 - weights.of_mean)
        self.floors = factors * np.where(factors > 0, np.append(floors, floors.min()), 0)
        self.raises = 0

    def evaluate(self, plan: Array, gap: float) -> Candidate:
        limits = self.search.limits
        settings = self.search.settings
        inner = max(
            settings.scenario_share * limits.gap, settings.scenario_open_share * min(gap, 1)
        )
        found = self.scenarios.estimates(plan, replace(limits, gap=inner), 10.0**self.raises)
        least = np.array([own.least for own in found])
        slopes = np.array([own.slope for own in found])
        paid = np.array([own.penalties for own in found])
        of_mean = self.weights.of_mean * self.weights.probabilities
        factors = np.vstack([np.diag(of_mean), self.weights.at(least) - of_mean])
        cuts = [Cut(own @ least, own @ slopes, own @ paid, 0.0, plan[:0]) for own in factors]
        most = self.weights.total(np.array([own.most for own in found]))
        return Candidate(plan, cuts, self.master.cost @ plan + most)

    def raise_penalties(self, best: Candidate, tolerance: float) -> bool:
        is_due = (
            best.penalties > 10 * tolerance and self.raises < self.search.settings.penalty_raises
        )
        self.raises += is_due
        return is_due

    def guide(self, candidate: Candidate) -> Array:
        """The plan, and one more column for the operating cost."""
        return np.append(candidate.plan, candidate.total - self.master.cost @ candidate.plan)


class Planning:
    def __init__(self, search: Search, scenarios: Scenarios, weights: Weights) -> None:
        self.search = search
        self.scenarios = scenarios
        self.weights = weights
        self.schedules: list[Array] = []  # of the search's incumbent

    def run(self) -> None:
        """The search's problem becomes that of a guide's columns."""
        search = self.search
        search.begin("building each scenario")
        outlines = self.scenarios.outlines()
        executor = ScenarioExecutor(search, self.scenarios, outlines, self.weights)
        master = executor.master
        search.problem = _with_free_column(master)
        search.dispatch_roughly = self._dispatch_roughly
        search.begin("relaxation by scenario")
        benders = Benders(search, executor, _guess(master, outlines, self.weights.probabilities))
        if benders.refine(master.lower, master.upper).values is None:
            return
        columns = np.arange(len(master.cost))
        dives = Dives(search, benders, columns, PseudoCosts(len(columns)))
        while (guide := dives.next_guide()) is not None:
            search.begin("dispatching each scenario")
            self._dispatch(guide, is_proof_wanted=True)
            search.check()

    def _dispatch_roughly(self, guide: Array) -> None:
        self._dispatch(rounded_up(self.search.problem, guide), is_proof_wanted=False)

    def _dispatch(self, guide: Array, is_proof_wanted: bool) -> None:
        """Where whole units need more than the plan has, all get the most that any needs."""
        search = self.search
        problem = search.problem
        plan = guide[:-1]
        cost = problem.objective(guide)
        left = search.limits.gap - (cost - search.bound) / max(abs(cost), 1e-9)
        gap = max(left, search.limits.gap / 10)
        limits = replace(search.limits, gap=gap, is_proof_wanted=is_proof_wanted)
        made = None
        for _ in range(search.settings.scenario_rounds):
            made = [own for own in self.scenarios.schedules(plan, limits, made) if own]
            if len(made) < len(self.weights.probabilities):
                return
            needs = np.array([own.plan for own in made])
            if (needs == plan).all():
                break
            plan = _largest(needs, problem.cost[:-1])
        else:
            return
        values = np.append(plan, self.weights.total(np.array([own.cost for own in made])))
        if problem.objective(values) < search.objective and problem.is_satisfied_by(values):
            self.schedules = [own.values for own in made]
            search.offer(values)


def _joined(masters: list[Problem], shares: Array) -> Problem:
    return replace(
        masters[0],
        matrix=sparse.vstack([own.matrix for own in masters], format="csr"),
        row_lower=np.concatenate([own.row_lower for own in masters]),
        row_upper=np.concatenate([own.row_upper for own in masters]),
        lower=np.max([own.lower for own in masters], axis=0),
        upper=np.min([own.upper for own in masters], axis=0),
        cost=shares @ np.array([own.cost for own in masters]),
    )


def _with_free_column(master: Problem) -> Problem:
    return replace(
        master,
        matrix=widened(master.matrix, 1),
        lower=np.append(master.lower, -np.inf),
        upper=np.append(master.upper, np.inf),
        cost=np.append(master.cost, 1),
        integer=np.append(master.integer, False),
    )


def _guess(master: Problem, outlines: list[Outline], shares: Array) -> Point:
    """A plan that serves all. One that falls short has cuts that tell of little but penalties."""
    if any(own.guess.values is None for own in outlines):
        return NO_POINT
    costs = np.array([own.guess.bound for own in outlines])
    plans = np.array([own.guess.values for own in outlines])
    return Point(float(shares @ costs), _largest(plans, master.cost))


def _largest(plans: Array, prices: Array) -> Array:
    """The most of each investment, and the least of each retirement, which saves money."""
    return np.where(prices < 0, plans.min(axis=0), plans.max(axis=0))
