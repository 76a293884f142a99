"""The whole MILP, handed to a solver other than HiGHS."""

import math
from dataclasses import replace
from typing import Any

import linopy
import numpy as np
from scipy import sparse

from trajrun.errors import log, refusal, some, suggest
from trajrun.solving.backends.answer import Answer, solve_verified
from trajrun.solving.backends.libraries import run_library
from trajrun.solving.backends.programs import PROGRAMS
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.status import Status

SETTINGS = ("gap", "time limit", "seed", "threads")
OPTION_NAMES: dict[str, tuple[str | None, ...]] = {
    "scip": ("limits/gap", "limits/time", "randomization/randomseedshift", "lp/threads"),
    "gurobi": ("MIPGap", "TimeLimit", "Seed", "Threads"),
    "cplex": ("mip.tolerances.mipgap", "timelimit", "randomseed", "threads"),
    "xpress": ("miprelstop", "timelimit", "randomseed", "threads"),
    "copt": ("RelGap", "TimeLimit", None, "Threads"),
    "cbc": ("ratioGap", "seconds", "randomCbcSeed", "threads"),
    "glpk": ("mipgap", "tmlim", "seed", None),
}


def check_solver(name: str, options: dict[str, Any], threads: int) -> None:
    installed = list(linopy.available_solvers)
    if name not in installed:
        mend = 'SCIP comes with the extra "scip".' if name == "scip" else suggest(name, installed)
        raise refusal("--solver", f"linopy finds {some(installed, 12)}, but not '{name}'", mend)
    keys = OPTION_NAMES.get(name, (None,) * len(SETTINGS))
    lost = [setting for setting, key in zip(SETTINGS, keys, strict=True) if key is None]
    if lost := [setting for setting in lost if setting != "threads" or threads > 1]:
        log.warning(f"{name} is not given the {some(lost)}; set its own names in solver.options.")
    if options:  # CBC would note a wrong one in its log, and then solve for an hour without it
        one = np.ones(1)
        trivial = Problem(
            sparse.csr_array([[1.0]]), one, one * np.inf, one * 0, one * 2, one, one > 0
        )
        _answer(name, Search(trivial), options, trivial)


def solve_with(name: str, own_options: dict[str, Any], search: Search) -> None:
    search.begin(
        f"whole {'MILP' if search.problem.integer.any() else 'LP'} ({name})", may_stall=True
    )
    keys = OPTION_NAMES.get(name, (None,) * len(SETTINGS))

    def solver(problem: Problem) -> Answer:
        while True:
            answer = solve_listed(problem)
            values = answer.values
            if values is None or problem.broken_lazy_rows(values) is None:
                return answer
            if answer.status is not Status.OPTIMAL:
                return replace(answer, values=None)
            problem = problem.with_lazy_rows(values, search.settings.lazy_margin)

    def solve_listed(problem: Problem) -> Answer:
        seconds, limits = search.seconds_left, search.limits
        values = (
            search.solver_gap,
            None if math.isinf(seconds) else max(math.ceil(seconds), 1),
            limits.seed + (name == "cbc"),  # to CBC, 0 means the time of day
            None if name == "cbc" and limits.threads == 1 else limits.threads,
        )
        named = zip(keys, values, strict=True)
        ours = {key: value for key, value in named if key and value is not None}
        return _answer(name, search, ours | own_options, problem)

    solve_verified(search, solver)
    if search.values is not None and search.bound == -math.inf:
        log.warning(f"trajrun cannot read a bound from {name}, so the gap is not proven.")


def _answer(name: str, search: Search, options: dict[str, Any], problem: Problem) -> Answer:
    if name in PROGRAMS:
        return PROGRAMS[name](search, options, problem)
    return run_library(name, search, options, problem)
