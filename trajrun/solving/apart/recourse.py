"""One scenario's operating cost as a function of the plan, and its schedule under one."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.aids import Aids, coarse_solution
from trajrun.solving.staged.decomposition import Decomposition, least_cost
from trajrun.solving.staged.layout import FEW_STATES, Layout
from trajrun.solving.staged.level_method import MOST_PENALTY_RAISES, Candidate
from trajrun.solving.staged.relaxation import Abandoned, Point
from trajrun.solving.staged.rounding import opened
from trajrun.solving.staged.solutions import operate
from trajrun.solving.staged.stages import solve_staged
from trajrun.solving.staged.subproblems import Subproblems
from trajrun.solving.status import Status
from trajrun.solving.structure import Structure

MOST_STEPS = 60  # for one plan
MISFIT_PENALTY = 10  # times the price of the purchases that a plan lacks to be operated at all


@dataclass(frozen=True, eq=False)
class Outline:
    """What the master must know of a scenario."""

    top: Problem  # the plan's columns, and the rows among them
    worth: Array  # of a move of each, in the length of a step
    floor: float  # under its operating cost
    guess: Point | None  # at its own best plan


@dataclass(frozen=True, eq=False)
class Estimate:
    """The relaxed operating cost under a plan, and a cut that touches `least` there."""

    least: float
    most: float
    slope: Array
    penalties: float


class Recourse:
    """By windows where those converge soon, and else as one LP."""

    def __init__(self, search: Search, structure: Structure, aids: Aids, plan: Indices) -> None:
        self.search, self.structure, self.columns, self.severity = search, structure, plan, 1.0
        layout = Layout(search, structure)
        self.has_windows = bool(layout.windows and layout.windows.states_per_edge <= FEW_STATES)
        is_guessed = layout.is_large and layout.has_plan
        self.guess = coarse_solution(layout, aids) if is_guessed else Point(math.inf)
        self.relaxation = self._relaxation(layout.parts() if self.has_windows else None)

    def outline(self) -> Outline:
        own, problem = self.relaxation, self.search.problem
        others = np.ones(len(own.top.cost))
        others[own.plan] = 0
        running = problem.cost.copy()
        running[self.columns] = 0
        return Outline(
            own.top.restricted(np.flatnonzero(own.top.magnitudes @ others == 0), own.plan),
            own.prices.worth[own.plan],
            least_cost(replace(problem, cost=running), 0),
            None
            if self.guess.values is None
            else Point(self.guess.bound, own.first.plan[own.plan]),
        )

    def under(self, plan: Array, limits: Limits, severity: float) -> Estimate:
        """Within the limits' gap. What it cannot meet costs `severity` times the usual penalty."""
        self.search.limits, self.severity = limits, severity
        found = self.relaxation.under(plan, severity)
        if self.has_windows and self.relaxation.steps > MOST_STEPS:
            self.has_windows, self.relaxation = False, self._relaxation(None)
            return self.relaxation.under(plan, severity)
        return found

    def operated(
        self, plan: Array, limits: Limits, search_for: Callable[[Problem, Limits], Search]
    ) -> Array | None:
        """A schedule within the limits' gap of the relaxation, as far as one is found."""
        problem = opened(self.search.problem, self.columns, plan, np.zeros(len(plan), dtype=bool))
        estimate = self.under(plan, limits, self.severity)
        last = self.relaxation.centre or self.relaxation.first
        relaxed = self.relaxation.solution_under(last.plan)[: len(problem.cost)]

        def method(search: Search) -> None:
            search.prove(estimate.least + problem.cost[self.columns] @ plan)
            if (layout := Layout(search, self.structure)).is_large and not search.offer(relaxed):
                with contextlib.suppress(Abandoned):
                    operate(layout, relaxed, limits.is_proof_wanted)
            if search.values is None:
                solve_staged(search, self.structure, Aids())

        return search_for(problem, limits).run(method).values

    def _relaxation(self, parts: Subproblems | None) -> "_UnderAPlan":
        if not (parts := parts or Subproblems(self.search, self.structure.purchases)).parts:
            raise Abandoned
        return _UnderAPlan(self.search, parts, parts.guess_from(self.guess), self.columns)


class _UnderAPlan(Decomposition):
    """Its master has the states. With the plan fixed, that master's duals give the cut."""

    most_steps = MOST_STEPS

    def __init__(
        self, search: Search, parts: Subproblems, guess: Point | None, plan: Indices
    ) -> None:
        super().__init__(search, parts, guess)
        self.plan, self.steps = np.searchsorted(parts.linking, plan), 0
        self.raises, self.centre = MOST_PENALTY_RAISES, self.first  # the outer master raises them

    def under(self, plan: Array, severity: float) -> Estimate:
        if self.penalty != severity * self.prices.penalty:
            self.penalty = severity * self.prices.penalty
            self._set_penalties()
        fitted, misfit, misfit_slope = plan, 0.0, np.zeros(len(plan))
        if self.estimate(*self._fixed(plan)).values is None:
            fitted, misfit, misfit_slope = self._fitted(plan, severity)
        self.steps = 0
        if self.refine(*self._fixed(fitted)).values is None or self.centre is None:
            raise Abandoned
        least, price = self.estimate(*self._fixed(fitted)).bound, self.top.cost[self.plan]
        slope = self.master.slope(self.plan) - price
        rest = slope @ (plan - fitted) + misfit - price @ fitted
        most, penalties = max(self.centre.total, least), self.centre.penalties + misfit
        return Estimate(least + rest, most + rest, slope + misfit_slope, penalties)

    def steady(self, point: Point, lower: Array, upper: Array) -> Point:
        """The states of the last plan are the best guess for the next."""
        if point.values is None or (last := self.centre) is None:
            return point
        any_cost = point.bound + abs(last.total)
        near = self.master.nearest(last.plan, last.costs, any_cost, lower, upper)
        return Point(point.bound, point.values if near is None else near)

    def _try(self, plan: Array) -> Candidate:
        trial = super()._try(plan)
        self.guessed_cost = self.guessed_cost if self.steps else trial.total
        self.steps += 1
        return trial

    def _fixed(self, plan: Array) -> tuple[Array, Array]:
        lower, upper = self.top.lower.copy(), self.top.upper.copy()
        lower[self.plan] = upper[self.plan] = plan
        return lower, upper

    def _fitted(self, plan: Array, severity: float) -> tuple[Array, float, Array]:
        """The nearest plan that the states can follow, what the distance costs, and its slope."""
        top, count = self.top.relaxed(), len(plan)
        pins = sparse.eye_array(len(top.cost), format="csr")[self.plan]
        pinned = replace(
            top,
            matrix=sparse.vstack([top.matrix, pins], format="csr"),
            row_lower=np.append(top.row_lower, plan),
            row_upper=np.append(top.row_upper, plan),
            cost=np.zeros(len(top.cost)),
        )
        rows, price = len(top.row_lower) + np.arange(count), self.prices.worth[self.plan]
        price = np.tile(MISFIT_PENALTY * severity * price, 2)
        highs = Highs(pinned.with_slacks(rows, rows, price), self.search)
        if highs.run() is not Status.OPTIMAL:
            raise Abandoned
        return highs.values[self.plan], highs.objective, highs.duals[rows]
