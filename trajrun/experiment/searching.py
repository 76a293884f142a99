"""One search of a built model, by the method and the solver that its case names."""

import time
from dataclasses import replace
from functools import partial

import loky
import numpy as np
import xarray as xr

from trajrun.case.schema.files import Solver
from trajrun.case.settings import settings_of
from trajrun.experiment.building import LARGE
from trajrun.experiment.rules.enforcing import Solvable, enforced
from trajrun.memory import give_back
from trajrun.solving import settings as tuning
from trajrun.solving.backends.direct import solve_whole
from trajrun.solving.backends.highs_options import proofless_options
from trajrun.solving.backends.others import solve_with
from trajrun.solving.backends.programs import PROGRAMS
from trajrun.solving.control import Control
from trajrun.solving.foresight import solve_with_foresight
from trajrun.solving.search import Limits, Outcome, Search
from trajrun.solving.stages import solve_staged
from trajrun.solving.status import SOLVED, UNSOLVABLE, Status
from trajrun.solving.watching import run


def method_of(solver: Solver) -> str:
    return solver.method or ("staged" if solver.name == "highs" else "direct")


def gap_of(solver: Solver) -> float:
    return tuning.DEFAULT.default_gap if solver.gap is None else solver.gap


def threads_of(solver: Solver) -> int:
    """loky counts only the cores that a container or a batch job may use."""
    return solver.threads or (loky.cpu_count() if solver.name == "highs" else 1)


def limits_of(case: xr.Dataset) -> Limits:
    solver = settings_of(case).solver
    options = solver.options if solver.name == "highs" else {}
    return Limits(gap_of(solver), solver.seed, threads_of(solver), options, solver.stall)


def before_the_check(control: Control, building_seconds: float) -> Control:
    return control.keeping_back(control.settings.check_builds * building_seconds)


class Stopwatch:
    def __init__(self) -> None:
        self.started = time.perf_counter()
        self.cpu = time.process_time()

    def seconds(self) -> dict[str, float]:
        cpu = time.process_time() - self.cpu
        return {"solve": time.perf_counter() - self.started, "solve_cpu": cpu}


def searched(
    built: Solvable, limits: Limits, control: Control, start: Outcome | None = None
) -> Outcome:
    """`start` has a solution of the problem, and a bound that holds for it."""

    def search(own: Solvable, first: Outcome | None) -> Outcome:
        return _without_lazy_rules(own, limits, control, first)

    return enforced(built, search, limits, control, start)


def _without_lazy_rules(
    built: Solvable, limits: Limits, control: Control, start: Outcome | None
) -> Outcome:
    solver = settings_of(built.case).solver
    # Another solver's own options may be amounts of money.
    is_foreign = solver.name != "highs" and bool(solver.options)
    search = Search(built.problem.scaled(1.0) if is_foreign else built.problem, limits, control)
    if start is not None and start.values is not None:
        search.offer(start.values)
    if start is not None and start.bound is not None:
        search.prove(start.bound / search.problem.money)
    if solver.name != "highs":
        # Libraries catch Ctrl-C themselves, but only on the main thread.
        method = partial(solve_with, solver.name, solver.options)
        outcome = run(search, method, detached=solver.name in PROGRAMS, keeps_time=True)
    elif built.foresight:
        rolling = partial(
            solve_with_foresight, structure=built.structure, foresight=built.foresight
        )
        outcome = run(search, rolling)
    elif method_of(solver) == "direct":
        outcome = run(search, solve_whole)
    else:
        outcome = run(search, lambda own: solve_staged(own, built.structure, built.aids()))
        outcome = _without_idle_capacity(built, outcome)
    if built.problem.matrix.nnz > LARGE:
        give_back()
    return _without_proof(outcome) if proofless_options(limits.options) else outcome


def _without_proof(outcome: Outcome) -> Outcome:
    is_claim = outcome.status in (*SOLVED, *UNSOLVABLE) or outcome.refuted_bound is not None
    return Outcome(Status.LIMIT if is_claim else outcome.status, outcome.values, outcome.objective)


def _without_idle_capacity(built: Solvable, outcome: Outcome) -> Outcome:
    """Of a capacity that costs nothing, a plan may hold any amount."""
    if outcome.values is None:
        return outcome
    problem = built.problem
    is_idle = built.structure.investments & (problem.cost == 0) & (outcome.values > problem.lower)
    if not is_idle.any():
        return outcome
    values = problem.lowered(outcome.values, np.flatnonzero(is_idle))
    return replace(outcome, values=values) if problem.is_satisfied_by(values) else outcome
