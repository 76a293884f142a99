"""Benders's steps, steadied by the level method, whoever works out the parts' costs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, Mask
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.staged.master import Master
from trajrun.solving.staged.master_tree import branched_bound
from trajrun.solving.staged.period_lp import Cut
from trajrun.solving.staged.relaxation import Abandoned, Point

LEVEL = 0.5  # each step aims this share of the way from the best cost down to the bound
GUESS_MARGIN = 0.005  # the least share of the cost by which the optimum is expected to be lower
EXACT_MARGIN = 8  # likewise, in gaps, where the guess is the optimum and only cuts are wanted
GAP_SHARE = 0.1  # of the search's gap, left between the relaxation's bound and its best plan
ROOMY_SHARE = 0.5  # likewise of what a wide gap has above 0.01%, until a solution is near
NEAR = 3  # gaps above the bound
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


class LevelMethod(ABC):
    most_steps = 2000
    dives = 3  # its estimates are rough at first, and sharpen with every dive
    master: Master
    first: Candidate
    has_made_up_floor: Mask

    def __init__(self, search: Search, top: Problem, guess: Point | None) -> None:
        """`top` has the linking columns. A `guess` at the cost keeps the first steps short."""
        self.search, self.top, self.raises = search, top, 0
        self.guessed_cost = guess.bound if guess else -math.inf
        is_exact = guess is not None and guess.bound <= search.bound
        self.margin = EXACT_MARGIN * search.limits.gap if is_exact else GUESS_MARGIN
        self.on_step: Callable[[Candidate, float], None] = lambda best, distance: None
        self.centre: Candidate | None = None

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
        for number in range(1, self.most_steps + 1):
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

    def bound_in_whole_units(self) -> float:
        return branched_bound(self.master, self.top, self.has_made_up_floor)

    def _begin(self, guess: Point | None, floors: Array) -> Array:
        """Tries the first plan. Returns the parts' least costs, made up where there is none."""
        start = np.zeros(len(self.top.cost)) if guess is None else guess.values
        assert start is not None
        self.first = self._evaluated(np.clip(start, self.top.lower, self.top.upper))
        self.has_made_up_floor = np.isinf(floors)
        made_up = -MADE_UP_FLOOR * (abs(self.first.costs).sum() + 1)
        return np.where(self.has_made_up_floor, made_up, floors)

    def _tolerance(self, cost: float) -> float:
        allowance = self.search.allowance(cost)
        is_far = self.search.objective - self.search.bound > NEAR * allowance
        roomy = (allowance - 1e-4 * abs(cost)) * ROOMY_SHARE * is_far
        return max(GAP_SHARE * allowance, roomy, 1e-7 * abs(cost))

    def _try(self, plan: Array) -> Candidate:
        self._learn(trial := self._evaluated(plan))
        return trial

    def _learn(self, trial: Candidate) -> None:
        self.master.add_cuts(trial.plan, trial.costs, np.array([cut.slope for cut in trial.cuts]))

    @abstractmethod
    def _evaluated(self, plan: Array) -> Candidate: ...

    @abstractmethod
    def _raised_penalties(self, best: Candidate, tolerance: float) -> bool:
        """A penalty that is paid at the optimum is below the true price. The cuts stay valid."""
