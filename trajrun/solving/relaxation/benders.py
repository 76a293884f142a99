"""The LP relaxation by the decomposition of Benders (1962), with a cut for each part.

Its steps are steadied by the level method of Lemaréchal, Nemirovskii and Nesterov (1995). An
executor solves the subproblems: periods or windows here, or scenarios on a cluster.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Mask
from trajrun.solving.problem import Point, Problem
from trajrun.solving.relaxation.elimination import eliminate
from trajrun.solving.relaxation.master import Master
from trajrun.solving.relaxation.master_tree import branched_bound
from trajrun.solving.relaxation.subproblem import Cut
from trajrun.solving.search import Search
from trajrun.solving.status import Abandoned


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


class Executor(Protocol):
    master: Problem  # the linking columns, and the rows among them
    worth: Array  # of a move of each, in the length of a step
    is_implied: Mask  # those that no part holds, and that cost nothing
    floors: Array  # under each part's cost

    def evaluate(self, plan: Array, gap: float) -> Candidate:
        """`gap` is the decomposition's own so far."""

    def raise_penalties(self, best: Candidate, tolerance: float) -> bool:
        """A penalty that is paid at the optimum is below the true price. The cuts stay valid."""

    def guide(self, candidate: Candidate) -> Array:
        """What a dispatch needs of it."""


class Benders:
    def __init__(
        self,
        search: Search,
        executor: Executor,
        guess: Point,
        inverse_hessian: sparse.csr_array | None = None,
    ) -> None:
        """A `guess` at the plan and its cost keeps the first steps short."""
        self.search = search
        self.settings = settings = search.settings
        self.executor = executor
        self.master = master = executor.master
        self.dives = settings.dives
        self.gap = math.inf
        self.iterations = 0  # of the last refinement

        self.expected_cost = -math.inf if guess.values is None else guess.bound
        is_exact = guess.values is not None and guess.bound <= search.bound
        exact_margin = settings.exact_margin * search.limits.gap
        self.margin = exact_margin if is_exact else settings.guess_margin

        start = np.zeros(len(master.cost)) if guess.values is None else guess.values
        self.centre = executor.evaluate(np.clip(start, master.lower, master.upper), self.gap)
        self.is_refined = False
        self.has_made_up_floor = np.isinf(executor.floors)
        made_up = -settings.made_up_floor * (abs(self.centre.costs).sum() + 1)
        floors = np.where(self.has_made_up_floor, made_up, executor.floors)
        reduced = eliminate(master, executor.is_implied)
        self.lp = Master(search, reduced, floors, executor.worth, inverse_hessian)
        self._add_cuts(self.centre)

    def estimate(self, lower: Array, upper: Array, cutoff: float = math.inf) -> Point:
        return self.lp.solve(lower, upper)

    def steady(self, point: Point, lower: Array, upper: Array) -> Point:
        """The plan nearest to the last refined one that all but reaches the master's bound.

        The master's own optimum may lie far away, where the cuts say little.
        """
        if point.values is None or not self.is_refined:
            return point
        level = point.bound + self._tolerance(point.bound) / 4
        return Point(point.bound, self._step(self.centre, level, lower, upper, point.values))

    def refine(self, lower: Array, upper: Array) -> Point:
        """Adds cuts until a plan's true cost is close to the bound, and returns both."""
        point = self.steady(self.estimate(lower, upper), lower, upper)
        if point.values is None:
            return point
        is_guess_fit = not self.is_refined and self.master.relaxed().is_satisfied_by(
            self.centre.plan
        )
        first = self.centre if is_guess_fit else self._try(point.values)
        return self._converge(first, lower, upper, self.settings.benders_iterations)

    def follow(self, lower: Array, upper: Array, iterations: int) -> Point:
        """Likewise, where the bounds have moved far: the last states are then the best guess."""
        point = self.estimate(lower, upper)
        if point.values is None:
            return point
        any_cost = point.bound + abs(self.centre.total)
        first = self._try(self._step(self.centre, any_cost, lower, upper, point.values))
        self.expected_cost = first.total
        return self._converge(first, lower, upper, iterations)

    def guide_under(self, plan: Array) -> Array:
        is_known = (self.centre.plan == plan).all()
        return self.executor.guide(self.centre if is_known else self._try(plan))

    def bound_in_whole_units(self) -> float:
        return branched_bound(self.lp, self.master, self.has_made_up_floor)

    def _converge(self, best: Candidate, lower: Array, upper: Array, iterations: int) -> Point:
        search = self.search
        is_root = (lower == self.master.lower).all() and (upper == self.master.upper).all()
        for number in range(1, iterations + 1):
            self.iterations = number
            point = self.estimate(lower, upper)
            if point.values is None:
                raise Abandoned
            is_proof = not self.lp.rests_on(self.has_made_up_floor)
            distance = best.total - point.bound
            if is_root and is_proof:
                self.gap = distance / max(abs(best.total), 1e-9)
                search.reach("iteration", number)
                search.prove(point.bound)
            search.suggest(partial(self.executor.guide, best))
            tolerance = self._tolerance(best.total)
            if distance > tolerance:
                level = self._level(best, distance, tolerance)
                tried = self._try(self._step(best, level, lower, upper, point.values))
                self._expect_less_after(tried)
                best = min(best, tried, key=lambda candidate: candidate.total)
            elif self.executor.raise_penalties(best, tolerance):
                best = self._try(best.plan)
            else:
                break
        if not is_proof:
            raise Abandoned
        self.centre = best
        self.is_refined = True
        return Point(point.bound, best.plan)

    def _level(self, best: Candidate, distance: float, tolerance: float) -> float:
        gain = max(best.total - self.expected_cost, self.margin * abs(best.total), tolerance)
        return best.total - self.settings.level * min(distance, gain)

    def _expect_less_after(self, tried: Candidate) -> None:
        if tried.total < self.expected_cost - self.margin * abs(self.expected_cost):
            self.expected_cost -= 2 * (self.expected_cost - tried.total)

    def _step(
        self, start: Candidate, level: float, lower: Array, upper: Array, otherwise: Array
    ) -> Array:
        plan = self.lp.nearest(start.plan, start.costs, level, lower, upper)
        return otherwise if plan is None else plan

    def _tolerance(self, cost: float) -> float:
        search = self.search
        settings = self.settings
        allowance = search.allowance(cost)
        tolerance = max(settings.benders_share * allowance, 1e-7 * abs(cost))
        if search.objective - search.bound <= settings.benders_near * allowance:
            return tolerance
        wider_by = allowance - settings.default_gap * abs(cost)
        return max(tolerance, settings.benders_wide_share * wider_by)

    def _try(self, plan: Array) -> Candidate:
        candidate = self.executor.evaluate(plan, self.gap)
        self._add_cuts(candidate)
        return candidate

    def _add_cuts(self, candidate: Candidate) -> None:
        slopes = np.array([cut.slope for cut in candidate.cuts])
        self.lp.add_cuts(candidate.plan, candidate.costs, slopes)
