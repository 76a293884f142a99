"""One HiGHS instance, under a search's clock, seed and stop request."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import highspy
import numpy as np

from trajrun.arrays import Array
from trajrun.errors import Findings, refusal, suggest
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search

_STATUSES = {
    "kOptimal": "optimal",
    "kModelEmpty": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "infeasible_or_unbounded",
    "kObjectiveBound": "cut_off",
    "kTimeLimit": "time_limit",
    "kInterrupt": "interrupted",
    "kSolutionLimit": "limit",
    "kIterationLimit": "limit",
    "kObjectiveTarget": "limit",
    "kMemoryLimit": "limit",
}
# Smaller LPs end within a blink, and a callback in every iteration would slow them.
INTERRUPTIBLE_ROWS = 8_000
_OWN_OPTIONS = {
    "mip_rel_gap": "gap",
    "time_limit": "time_limit",
    "random_seed": "seed",
    "threads": "threads",
}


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


def check_options(options: Mapping[str, Any]) -> None:
    """HiGHS does not raise on a misspelt or refused option."""
    highs, findings = highspy.Highs(), Findings()
    highs.setOptionValue("output_flag", False)
    known = [name for name in dir(highs.getOptions()) if not name.startswith("_")]
    for name, value in options.items():
        place = f"solver.options.{name}"
        if name in _OWN_OPTIONS:
            findings.fault(place, "trajrun sets this option", f"Use solver.{_OWN_OPTIONS[name]}.")
        elif highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            findings.fault(place, "HiGHS has no such option", suggest(name, known))
        elif highs.setOptionValue(name, str(value)) != highspy.HighsStatus.kOk:
            usual = highs.getOptionValue(name)[1]
            findings.fault(place, f"HiGHS refuses {value!r}", f"Its default is {usual!r}.")
    findings.raise_faults()


def reset_threads() -> None:
    """HiGHS keeps the thread count of a thread's first solve until this is called."""
    highspy.Highs.resetGlobalScheduler(True)


class Highs:
    def __init__(self, problem: Problem, search: Search, **options: Any) -> None:
        self.search = search
        self.raw = new_highs(problem)
        self.set(**({"threads": 1, "random_seed": search.limits.seed} | options))
        self.set(**{name: str(value) for name, value in search.limits.options.items()})
        self.is_mip = bool(problem.integer.any())
        poll = partial(_poll, search)
        if self.is_mip:
            self.raw.cbMipInterrupt.subscribe(poll)
        elif problem.matrix.shape[0] > INTERRUPTIBLE_ROWS:
            self.raw.cbSimplexInterrupt.subscribe(poll)
            self.raw.cbIpmInterrupt.subscribe(poll)

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            if self.raw.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refuses the option {name} = {value!r}")

    def bound_columns(self, columns: Array, lower: Array, upper: Array) -> None:
        self.raw.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def start_from(self, values: Array) -> None:
        solution = highspy.HighsSolution()
        solution.col_value = values
        self.raw.setSolution(solution)

    def run(self, seconds: float = math.inf) -> str:
        self.search.check()
        # The clock of one instance runs on over all its LP solves.
        spent = 0.0 if self.is_mip else self.raw.getRunTime()
        self.set(time_limit=spent + max(min(seconds, self.search.seconds_left), 0.0))
        self.raw.run()
        if not self.is_mip and self.raw.getModelStatus().name not in _STATUSES:
            self.raw.clearSolver()  # a cold start may avoid a warm one's numerical trouble
            self.raw.run()
        return _STATUSES.get(self.raw.getModelStatus().name, "error")

    @property
    def has_solution(self) -> bool:
        return self.raw.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible

    @property
    def objective(self) -> float:
        return float(self.raw.getObjectiveValue())

    @property
    def values(self) -> Array:
        return np.array(self.raw.getSolution().col_value)


def _poll(search: Search, event: Any) -> None:
    if search.interrupted:
        event.interrupt()


def settle(search: Search, values: Array) -> None:
    """Offer a solver's solution. If rounding it breaks a row, solve for its other columns again."""
    if search.offer(values):
        return
    problem, whole = search.problem, np.round(values)
    lower, upper = (
        np.where(problem.integer, whole, side) for side in (problem.lower, problem.upper)
    )
    highs = Highs(replace(problem.relaxed(), lower=lower, upper=upper), search)
    if highs.run() == "optimal":
        search.offer(highs.values)
