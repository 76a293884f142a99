"""One HiGHS instance, under a search's limits."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices
from trajrun.errors import refusal
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.status import Abandoned, Status

_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kModelEmpty": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kUnboundedOrInfeasible": Status.INFEASIBLE_OR_UNBOUNDED,
    "kObjectiveBound": Status.CUT_OFF,
    "kTimeLimit": Status.TIME_LIMIT,
    "kInterrupt": Status.INTERRUPTED,
    "kSolutionLimit": Status.LIMIT,
    "kIterationLimit": Status.LIMIT,
    "kObjectiveTarget": Status.LIMIT,
    "kMemoryLimit": Status.LIMIT,
}
# Smaller LPs end within a blink, and a callback in every iteration would slow them.
INTERRUPTIBLE_ROWS = 8_000
# More simplex iterations but cheaper ones, which pays where an LP is solved again and again.
DEVEX = {"simplex_dual_edge_weight_strategy": 1}
# The MIP of a window ends at or near its root node, where these only cost time.
SHORT_MIP = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
}
_IN_MONEY = ("mip_abs_gap", "objective_bound", "objective_target")
ROUNDING_ERROR = 1e-2  # between an LP's primal and dual cost, in its money

Basis = highspy.HighsBasis


def new_highs(problem: Problem) -> highspy.Highs:
    highs, matrix = highspy.Highs(), problem.matrix
    highs.setOptionValue("output_flag", False)
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        problem.offset,
        problem.cost,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        problem.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        mend = "Look for a capacity, cost or demand in the wrong unit."
        raise refusal("the model", "HiGHS refuses its numbers as too large", mend)
    return highs


def reset_threads() -> None:
    """HiGHS keeps the thread count of a thread's first solve until this is called."""
    highspy.Highs.resetGlobalScheduler(True)


class Highs:
    def __init__(self, problem: Problem, search: Search, **options: Any) -> None:
        self.search = search
        self.problem = problem
        self._highs = new_highs(problem)
        self.set(**({"threads": 1, "random_seed": search.limits.seed} | options))
        for name, value in search.limits.options.items():
            scaled = float(value) / search.problem.money if name in _IN_MONEY else value
            self.set(**{name: str(scaled)})
        self.iteration_limit: float = self._highs.getOptionValue("simplex_iteration_limit")[1]
        self.is_mip = bool(problem.integer.any())
        self._rows = max(problem.matrix.shape[0], 1)
        self._meter = _MipMeter(search, self._rows)
        if self.is_mip:
            self._highs.cbMipInterrupt.subscribe(self._meter)
        elif self._rows > INTERRUPTIBLE_ROWS:
            self._highs.cbSimplexInterrupt.subscribe(partial(_poll, search))
            self._highs.cbIpmInterrupt.subscribe(partial(_poll, search))

    @classmethod
    def of_window(cls, problem: Problem, search: Search, tolerance: float) -> "Highs":
        """For a small MIP, which stops within the `tolerance` of its bound or after a few nodes."""
        limits = {"mip_max_nodes": search.settings.mip_nodes, "mip_abs_gap": tolerance}
        return cls(problem, search, mip_rel_gap=0.0, **SHORT_MIP, **limits)

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refuses the option {name} = {value!r}")

    def bound_columns(self, columns: Indices, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def bound_column(self, column: int, lower: float, upper: float) -> None:
        self._highs.changeColBounds(int(column), lower, upper)

    def bound_rows(self, rows: Indices, lower: Array, upper: Array) -> None:
        self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    def price_columns(self, columns: Indices, costs: Array) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs)

    def add_rows(self, rows: sparse.csr_array, lower: Array, upper: Array) -> None:
        starts, columns = rows.indptr.astype(np.int32), rows.indices.astype(np.int32)
        self._highs.addRows(len(lower), lower, upper, rows.nnz, starts, columns, rows.data)

    def delete_rows(self, rows: Indices) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def follow(self, on_bound: Callable[[float], Any], on_solution: Callable[[Array], Any]) -> None:
        """Report a MIP's bounds and solutions as they come."""

        def pass_bound(event: Any) -> None:
            on_bound(event.data_out.mip_dual_bound)
            if self.search.is_closed:
                event.interrupt()

        self._highs.cbMipInterrupt.subscribe(pass_bound)
        self._highs.cbMipImprovingSolution.subscribe(
            lambda event: on_solution(np.array(event.data_out.mip_solution))
        )

    def start_from(self, values: Array) -> None:
        solution = highspy.HighsSolution()
        solution.col_value = values
        self._highs.setSolution(solution)

    def start_at(self, basis: Basis) -> None:
        self._highs.setBasis(basis)

    def run(self) -> Status:
        """Again and again, while its solution breaks a lazy constraint."""
        status = self._run_once()
        while self._takes_in_broken_rows(status):
            status = self._run_once()
        return status

    def _takes_in_broken_rows(self, status: Status) -> bool:
        is_solved = self.has_solution if self.is_mip else status is Status.OPTIMAL
        if not (self.problem.lazy and is_solved):
            return False
        values = self.values
        rows = self.problem.broken_lazy_rows(values)
        if rows is not None and self.is_mip:  # which begins anew
            rows = self.problem.broken_lazy_rows(values, self.search.settings.lazy_margin)
        if rows is not None:
            self.add_rows(*rows)
            self.set(**DEVEX)  # steepest edge would weigh all rows anew
        return rows is not None

    def _run_once(self) -> Status:
        self.search.check()
        if self.is_mip:
            self.set(time_limit=max(self.search.seconds_left, 0.0))
            self._highs.run()
            return self._status()
        status = self._run_lp()
        if status is Status.ERROR:
            self._highs.clearSolver()  # a cold start may avoid a warm one's numerical trouble
            status = self._run_lp()
        return status

    def solve(self) -> None:
        """An LP without whose optimum the method cannot go on."""
        if self.run() is not Status.OPTIMAL:
            self.search.check()
            raise Abandoned

    def _run_lp(self) -> Status:
        search = self.search
        each = math.sqrt(self._rows / search.settings.effort_rows)
        iterations = min(
            self.iteration_limit, max(search.effort.left, 0) / each + 1, highspy.kHighsIInf
        )
        # The clock of one instance runs on over all its LP solves.
        seconds = self._highs.getRunTime() + max(search.seconds_left, 0.0)
        self.set(time_limit=seconds, simplex_iteration_limit=int(iterations))
        self._highs.run()
        done = max(self._highs.getInfoValue("simplex_iteration_count")[1], 0)
        search.effort.spend(each * done + search.settings.effort_of_solve * self._rows)
        return self._status()

    def _status(self) -> Status:
        """HiGHS doubts an optimal basis whose cost is all but 0 as the sum of large terms."""
        if (name := self._highs.getModelStatus().name) != "kUnknown":
            return _STATUSES.get(name, Status.ERROR)
        info = self._highs.getInfo()
        is_optimal_basis = (
            info.basis_validity == highspy.kBasisValidityValid
            and info.num_primal_infeasibilities == info.num_dual_infeasibilities == 0
            and info.primal_dual_objective_error * (1 + 2 * abs(self.objective)) < ROUNDING_ERROR
        )
        return Status.OPTIMAL if is_optimal_basis else Status.ERROR

    @property
    def has_solution(self) -> bool:
        return self._highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    @property
    def values(self) -> Array:
        return _array(self._highs.getSolution().col_value)

    @property
    def basis(self) -> Basis:
        return self._highs.getBasis()

    def values_and_reduced_costs(self) -> tuple[Array, Array]:
        solution = self._highs.getSolution()
        return _array(solution.col_value), _array(solution.col_dual)

    @property
    def duals(self) -> Array:
        """Without those of lazy constraints."""
        duals = _array(self._highs.getSolution().row_dual)
        return duals[: len(self.problem.row_lower)] if self.problem.lazy else duals

    def hold_binding_rows(self, least_dual: float) -> None:
        """Each constraint that has a dual becomes an equality."""
        solution = self._highs.getSolution()
        is_binding = abs(_array(solution.row_dual)) > least_dual
        is_binding[: len(self.problem.row_lower)] &= self.problem.row_lower < self.problem.row_upper
        activity = _array(solution.row_value)[is_binding]
        self.bound_rows(np.flatnonzero(is_binding), activity, activity)

    @property
    def mip_bound(self) -> float:
        return float(self._highs.getInfo().mip_dual_bound)


def _array(numbers: list[float]) -> Array:
    """Quicker than `np.array`, which first looks through the list for its type."""
    return np.fromiter(numbers, float, len(numbers))


def _poll(search: Search, event: Any) -> None:
    if search.halt:
        event.interrupt()


class _MipMeter:
    """HiGHS does not say how many iterations a MIP has taken, so its rounds and nodes count."""

    def __init__(self, search: Search, rows: int) -> None:
        self.search = search
        self.rows = rows
        self.nodes = 0
        self.unseen = 0.0  # what this MIP has spent beside others, and is not counted yet

    def __call__(self, event: Any) -> None:
        search = self.search
        nodes = event.data_out.mip_node_count
        settings = search.settings
        each = settings.effort_of_node * (nodes - self.nodes)
        amount = self.rows * (each if nodes else settings.effort_of_root_round)
        self.nodes = nodes
        search.effort.spend(amount)
        self.unseen = self.unseen + amount if search.effort.is_deferring else 0.0
        if search.halt or self.unseen >= search.effort.left:
            event.interrupt()
