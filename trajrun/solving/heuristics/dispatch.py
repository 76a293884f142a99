"""From a *guide*, the solution of a relaxation, to a solution in whole units, window by window.

A window that has no solution climbs one ladder of repairs.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trajrun.arrays import Array, Indices, Mask
from trajrun.solving.heuristics.fix_and_optimize import Neighbourhood, fix_and_optimize
from trajrun.solving.heuristics.rounding import Rounder
from trajrun.solving.layout import Layout
from trajrun.solving.problem import Problem
from trajrun.solving.relaxation.lp import polish


@dataclass(frozen=True)
class Repair:
    reopened: int = 0  # earlier windows that are decided again
    may_invest: bool = False
    are_states_soft: bool = False  # an LP over the whole problem then mends them


NO_REPAIR = Repair()


class Dispatch(ABC):
    def __init__(
        self, layout: Layout, guide: Array, prices: Array | None, windows: int, share: float
    ) -> None:
        """The guide's investments are integer. It is NaN where it knows nothing of a column.

        One that comes with `prices` for the rows is from a model without unit commitment.
        The windows together may lose this `share` of the allowance.
        """
        self.layout = layout
        self.search = search = layout.search
        self.settings = search.settings
        self.structure = layout.structure
        self.problem = layout.problem
        self.prices = prices
        self.values = np.nan_to_num(guide)
        self.losses = np.zeros(windows)  # what each may gain by more care
        cost = search.bound if math.isfinite(search.bound) else self.problem.objective(self.values)
        tolerance = share * search.allowance(cost)
        if not search.limits.is_proof_wanted:
            tolerance = max(tolerance, self.settings.unproven_gap * abs(cost))
        self.rounder = Rounder(search, tolerance / max(windows, 1))

    def run(self) -> bool:
        """Offers the search its solution. False if it finds none."""
        if not self.decide():
            return False
        if self.search.offer(self.values):
            return True
        return self._polished()

    def _polished(self) -> bool:
        """All but the integers are solved for again, over the whole problem."""
        values = polish(self.layout, self.values)
        if values is not None:
            self.values = values
        return values is not None

    @abstractmethod
    def decide(self) -> bool:
        """Sets the `values`. False if a window has no solution."""

    @abstractmethod
    def improvements(self) -> Iterator[None]:
        """A step at a time, so that others may take turns with it."""

    def _improving(
        self, windows: list[Indices], solve: Callable[[Neighbourhood], Array], at_once: bool
    ) -> Iterator[None]:
        search = self.search
        count = search.limits.threads if at_once else 1
        for is_new in fix_and_optimize(search, self.problem, self.values, windows, solve, count):
            if is_new:
                search.offer(self.values)
            yield

    def _poor_windows(self) -> Indices:
        """The worst first."""
        return np.argsort(-self.losses)[: (self.losses > self.rounder.tolerance).sum()]

    def _repairs(self, reopened: tuple[int, ...]) -> list[Repair]:
        first = reopened[0] if reopened else 0
        return [
            *(Repair(count) for count in reopened),
            Repair(first, may_invest=True),
            Repair(first, may_invest=True, are_states_soft=True),
        ]

    def _window(self, own: Indices, states: Indices, repair: Repair) -> tuple[Indices, Problem]:
        """Its columns are its `own`, the `states`, any investments, and then slacks."""
        whole = self.problem
        investments = self._open_investments if repair.may_invest else own[:0]
        rows = whole.rows_with(np.append(own, states))
        if investments.size:
            rows = np.union1d(rows, self._untimed_rows)
        columns = np.concatenate([own, states, investments])
        problem, is_soft = self._open_ended(whole.fix(self.values, columns, rows), rows, own)
        if repair.are_states_soft:
            is_soft = is_soft | (abs(whole.matrix[rows]) @ self.structure.states > 0)
        added = np.arange(len(columns) - len(investments), len(columns))
        problem = toward_more_capacity(problem, added, self.values[investments])
        soft = np.flatnonzero(is_soft)
        if not soft.size:
            return columns, problem
        penalties = self._penalties[rows[soft]]
        if investments.size:
            penalties = self.settings.firm_guide * penalties
        return columns, problem.with_slacks(soft, soft, np.tile(penalties, 2))

    def _open_ended(self, problem: Problem, rows: Indices, own: Indices) -> tuple[Problem, Mask]:
        """With room for what is not decided yet; and which of its rows may miss the guide."""
        return problem, np.zeros(len(rows), dtype=bool)

    @cached_property
    def _open_investments(self) -> Indices:
        return np.flatnonzero(
            self.structure.investments & (self.problem.lower < self.problem.upper)
        )

    @cached_property
    def _untimed_rows(self) -> Indices:
        return np.flatnonzero(self.problem.magnitudes @ self.structure.is_timed == 0)

    @cached_property
    def _penalties(self) -> Array:
        """For one unit by which each row misses the guide's state.

        A guide is followed at any cost, unless it knows nothing of commitment. Then no load is shed
        for it, except where it sheds too.
        """
        problem = self.problem
        structure = self.structure
        cost = abs(problem.cost) / np.maximum(structure.stop - structure.start, 1)
        is_running = ~(structure.linking | structure.shortfalls | problem.integer)
        dearest = cost[is_running].max(initial=0)
        shedding = cost[structure.shortfalls].max(initial=0)
        if shedding and self.prices is not None:
            least = max(self.settings.guide_share * shedding, 2 * dearest)
            return np.maximum(least, 1.1 * abs(self.prices))
        paid = np.flatnonzero(structure.investments & (cost > 0))
        capacity = 0.0
        if paid.size:
            size = problem.magnitudes[:, paid].max(axis=0).toarray().ravel()
            capacity = np.median(cost[paid] / np.maximum(size, 1e-9))
        return np.full(len(problem.row_lower), 10 * (capacity + dearest) + 2 * shedding or 1.0)


def toward_more_capacity(problem: Problem, columns: Indices, plan: Array) -> Problem:
    """With these investments at least as large as the plan's, and retirements no larger."""
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    saves = problem.cost[columns] < 0
    lower[columns[~saves]] = plan[~saves]
    upper[columns[saves]] = plan[saves]
    return replace(problem, lower=lower, upper=upper)
