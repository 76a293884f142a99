"""An LP that is solved again and again within tighter bounds, as in a dive or a tree."""

import math

import numpy as np

from trajrun.arrays import Mask
from trajrun.solving.backends.highs import DEVEX, Highs
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.status import Status

FEASIBILITY = 1e-7  # HiGHS's own tolerance
# A warm solve is short, and clearing up after perturbed costs would take a large part of it.
PERTURBATION = "dual_simplex_cost_perturbation_multiplier"


class LazyRows(Highs):
    """After the first solve, the inequalities without a dual are left out until they are broken.

    They are more than half of all rows, and each simplex iteration takes time for every row. What
    is proven without them also holds with them: a bound, or that there is no solution.
    """

    def __init__(self, problem: Problem, search: Search) -> None:
        super().__init__(problem, search)
        self.is_left_out: Mask | None = None
        self.has_optimum = False

    def run(self) -> Status:
        if self.has_optimum and self.is_left_out is None:
            self._leave_out_basic_rows()
        status = super().run()
        self.has_optimum = status is Status.OPTIMAL
        return status

    def _run_once(self) -> Status:
        status = super()._run_once()
        if status is not Status.LIMIT:
            return status
        self.set(**{PERTURBATION: 1.0})
        self.iteration_limit = math.inf
        return super()._run_once()

    def _leave_out_basic_rows(self) -> None:
        basic, problem = self._highs.getBasicVariables()[1], self.problem
        self.is_left_out = np.zeros(len(problem.row_lower), dtype=bool)
        rows = -1 - basic[basic < 0]
        self.is_left_out[rows[rows < len(problem.row_lower)]] = True
        self.is_left_out &= problem.row_lower < problem.row_upper
        self.delete_rows(np.flatnonzero(self.is_left_out))
        self.set(**DEVEX)  # steepest edge would weigh all rows anew whenever one is added
        self.set(**{PERTURBATION: 0.0})
        self.iteration_limit = self.search.settings.unperturbed_iterations

    def _takes_in_broken_rows(self, status: Status) -> bool:
        if self.is_left_out is None or status is not Status.OPTIMAL:
            return super()._takes_in_broken_rows(status)
        problem = self.problem
        activity = problem.matrix @ self.values
        missed = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
        broken = np.flatnonzero(self.is_left_out & (missed > FEASIBILITY))
        if broken.size:
            self.is_left_out[broken] = False
            self.add_rows(
                problem.matrix[broken], problem.row_lower[broken], problem.row_upper[broken]
            )
        return bool(broken.size) or super()._takes_in_broken_rows(status)
