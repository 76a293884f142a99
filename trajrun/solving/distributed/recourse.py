"""One scenario's operating cost as a function of the plan, and its schedule under one."""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, Indices
from trajrun.solving.aids import Aids
from trajrun.solving.backends.highs import Highs
from trajrun.solving.layout import Layout
from trajrun.solving.parts import Parts
from trajrun.solving.problem import Point, Problem
from trajrun.solving.relaxation.benders import Benders
from trajrun.solving.relaxation.executor import LocalExecutor, least_cost
from trajrun.solving.relaxation.lp import NO_POINT, solve_coarser
from trajrun.solving.search import Search
from trajrun.solving.status import Abandoned
from trajrun.solving.structure import Structure


@dataclass(frozen=True, eq=False)
class Outline:
    """What the master must know of a scenario."""

    master: Problem  # the plan's columns, and the rows among them
    worth: Array  # of a move of each, in the length of a step
    floor: float  # under its operating cost
    guess: Point  # at its own best plan


@dataclass(frozen=True, eq=False)
class Estimate:
    """The relaxed operating cost under a plan, and a cut that touches `least` there."""

    least: float
    most: float
    slope: Array
    penalties: float


@dataclass(frozen=True, eq=False)
class Dispatched:
    """A schedule in whole units, which may need more capacity than it was offered."""

    plan: Array
    cost: float  # of operation
    values: Array  # of all columns


class Recourse:
    """By Benders over its windows where that converges soon, and else as one LP.

    That inner master problem has the states. With the plan fixed, its duals give the outer cut.
    """

    def __init__(self, search: Search, structure: Structure, aids: Aids, plan: Indices) -> None:
        self.search = search
        self.structure = structure
        self.columns = plan
        self.severity = 1.0
        layout = Layout(search, structure)
        self.guess = (
            solve_coarser(layout, aids) if layout.is_large and layout.has_plan else NO_POINT
        )
        self.has_windows = layout.has_few_states
        self._start_on(layout.parts() if self.has_windows else self._undivided())

    def outline(self) -> Outline:
        master = self.executor.master
        is_state = np.ones(len(master.cost))
        is_state[self.plan] = 0
        problem = self.search.problem
        running = np.setdiff1d(np.arange(len(problem.cost)), self.columns)
        guessed = None if self.guess.values is None else self.benders.centre.plan[self.plan]
        return Outline(
            master.restricted(np.flatnonzero(master.magnitudes @ is_state == 0), self.plan),
            self.executor.worth[self.plan],
            least_cost(problem, running),
            Point(self.guess.bound, guessed),
        )

    def under(self, plan: Array, severity: float) -> Estimate:
        """Within the search's gap. What it cannot meet costs `severity` times the usual penalty."""
        self.severity = severity
        found = self._estimate(plan)
        if self.has_windows and self.benders.iterations == self.search.settings.scenario_iterations:
            self.has_windows = False
            self._start_on(self._undivided())
            return self._estimate(plan)
        return found

    def guide_under(self, plan: Array) -> Point:
        """The relaxation's solution, and its bound with the plan's own cost."""
        least = self.under(plan, self.severity).least
        values = self.executor.guide(self.benders.centre)
        return Point(least + self.search.problem.cost[self.columns] @ plan, values)

    def _undivided(self) -> Parts:
        linking = self.structure.investments
        no_states = np.zeros_like(linking)
        return Parts.connected(self.search.problem, linking, no_states, self.search.settings)

    def _start_on(self, parts: Parts) -> None:
        if not len(parts):
            raise Abandoned
        self.plan = np.searchsorted(parts.linking, self.columns)
        self.executor = LocalExecutor(self.search, parts, 0)  # the outer master raises penalties
        guessed = None if self.guess.values is None else parts.plan_of(self.guess.values)
        self.benders = Benders(self.search, self.executor, Point(self.guess.bound, guessed))

    def _estimate(self, plan: Array) -> Estimate:
        benders = self.benders
        penalty = self.severity * self.executor.prices.penalty
        if self.executor.penalty != penalty:
            self.executor.set_penalty(penalty)
        misfit = self._fitted(plan)
        assert misfit.values is not None and misfit.duals is not None
        fixed = benders.master.pinned(self.plan, misfit.values)
        iterations = self.search.settings.scenario_iterations
        if benders.follow(fixed.lower, fixed.upper, iterations).values is None:
            raise Abandoned
        least = benders.estimate(fixed.lower, fixed.upper).bound
        price = benders.master.cost[self.plan]
        slope = benders.lp.slope(self.plan) - price
        rest = slope @ (plan - misfit.values) + misfit.bound - price @ misfit.values
        most = max(benders.centre.total, least)
        penalties = benders.centre.penalties + misfit.bound
        return Estimate(least + rest, most + rest, slope + misfit.duals, penalties)

    def _fitted(self, plan: Array) -> Point:
        """The nearest plan that the states can follow, what the distance costs, and its slope."""
        master = self.benders.master
        fixed = master.pinned(self.plan, plan)
        if self.benders.estimate(fixed.lower, fixed.upper).values is not None:
            return Point(0.0, plan, np.zeros(len(plan)))
        price = self.search.settings.misfit_penalty * self.severity * self.executor.worth[self.plan]
        highs = Highs(master.relaxed().nearest_to(self.plan, plan, price), self.search)
        highs.solve()
        return Point(highs.objective, highs.values[self.plan], highs.duals[-len(plan) :])
