"""How a problem falls apart, from which the way of solving it follows."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from trajrun.solving.barrier.factors import is_affordable
from trajrun.solving.bounds import has_contradiction, with_implied_bounds
from trajrun.solving.parts import Parts
from trajrun.solving.problem import Problem
from trajrun.solving.relaxation.splitting import split_into_windows
from trajrun.solving.search import Search
from trajrun.solving.status import Status, Stop
from trajrun.solving.structure import Structure
from trajrun.solving.windows import Windows, cut_into_windows, find_windows


class Layout:
    def __init__(self, search: Search, structure: Structure) -> None:
        self.search = search
        self.structure = structure
        self.problem = search.problem
        self.settings = search.settings
        self.is_large = self.problem.matrix.shape[0] >= self.settings.large_rows
        self.has_commitment = structure.has_commitment(self.problem)
        self.has_plan = structure.has_plan_to_choose(self.problem)

    @cached_property
    def bounded(self) -> Problem:
        """Where a column has no bound, it gets the one that its rows imply."""
        problem = self.problem
        implied = with_implied_bounds(problem)
        if has_contradiction(implied):
            raise Stop(Status.INFEASIBLE)
        passive = self.structure.passive
        lower = np.where(np.isinf(problem.lower) & ~passive, implied.lower, problem.lower)
        upper = np.where(np.isinf(problem.upper) & ~passive, implied.upper, problem.upper)
        return replace(problem, lower=lower, upper=upper)

    @cached_property
    def windows(self) -> Windows | None:
        model = self.problem, self.structure, self.settings
        if self.has_many_units and self.structure.passive.any():  # a few hours are slow already
            return cut_into_windows(*model)
        return find_windows(*model) if self.is_large else None

    @cached_property
    def periods(self) -> Parts:
        structure = self.structure
        return Parts.connected(self.problem, structure.linking, structure.states, self.settings)

    def parts(self) -> Parts:
        """Those for Benders decomposition."""
        return split_into_windows(self.windows) if self.windows else self.periods

    @property
    def is_long_dispatch(self) -> bool:
        """It has a long period with commitment, and nothing to build."""
        return bool(self.windows) and self.has_commitment and not self.has_plan

    @property
    def has_many_units(self) -> bool:
        """To commit one by one or on a grid, and nothing to build."""
        structure = self.structure
        is_grid = self.is_large and structure.passive.any()
        are_many = structure.single_units >= self.settings.many_units or is_grid
        return bool(are_many) and self.has_commitment and not self.has_plan

    @property
    def is_only_plan(self) -> bool:
        linking = self.structure.linking
        return bool((self.problem.lower[linking] == self.problem.upper[linking]).all())

    @property
    def is_indivisible(self) -> bool:
        """There is one period to dispatch, and no plan to choose."""
        return self.is_only_plan and len(self.periods) == 1

    @cached_property
    def allows_barrier(self) -> bool:
        return self.is_large and is_affordable(self.problem, self.structure, self.settings)

    @property
    def has_many_investments(self) -> bool:
        is_open = self.structure.investments & (self.problem.lower < self.problem.upper)
        return bool(is_open.sum() > self.settings.few_investments)

    @property
    def has_few_states(self) -> bool:
        return bool(self.windows and self.windows.states_per_edge <= self.settings.few_states)

    @property
    def starts_by_barrier(self) -> bool:
        """Even where Benders follows, whose cuts are what a careful rounding of the plan needs."""
        return not self.windows and self.has_many_investments and self.allows_barrier

    @cached_property
    def prefers_barrier(self) -> bool:
        """Commitment makes its iterations dear, and Benders's are many where much is linked."""
        settings = self.settings
        if not self.allows_barrier:
            return False
        if self.windows:
            return not (self.has_commitment and self.has_few_states)
        if len(self.periods) > 1:
            is_rough = not self.has_commitment or self.search.limits.gap >= settings.rough_gap
            is_wide = self.starts_by_barrier and is_rough
            return is_wide or self.periods.is_state.sum() > settings.many_states
        is_fleet = self.has_commitment and len(self.problem.row_lower) > settings.large_fleet_rows
        return self.has_plan or is_fleet
