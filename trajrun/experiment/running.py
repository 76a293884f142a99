"""One model, from a case to checked results."""

import math
import platform
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import linopy
import numpy as np
import psutil
import xarray as xr

from trajrun.arrays import Array, ranges
from trajrun.case.loading import load_case
from trajrun.case.schema.files import Solver
from trajrun.case.series import following_edits
from trajrun.case.settings import ADAPTED, reconfigure, settings_of, variant_of
from trajrun.case.simplified import on_blocks
from trajrun.case.sources import CaseSource
from trajrun.case.storing import fingerprint
from trajrun.case.timestamps import with_timestamps
from trajrun.errors import log, refusal, some
from trajrun.experiment.adaptive import adapted, is_waiting
from trajrun.experiment.burning import Burning, burning_notice
from trajrun.experiment.diagnosis import diagnose
from trajrun.experiment.prices import find_prices
from trajrun.experiment.switches import with_fewest_switches
from trajrun.memory import give_back
from trajrun.model.build import build_model
from trajrun.model.data import Data
from trajrun.model.roles import slacks_of
from trajrun.results import tables
from trajrun.results.checker.verify import check
from trajrun.results.migrations import FORMAT_VERSION
from trajrun.results.run import Results
from trajrun.results.units import unit_schedules
from trajrun.solving.covers import cover_weights
from trajrun.solving.interrupts import catching_interrupts
from trajrun.solving.problem import Problem
from trajrun.solving.search import (
    Limits,
    Outcome,
    Progress,
    Search,
    relative_gap,
)
from trajrun.solving.solvers.direct import solve_whole
from trajrun.solving.solvers.highs import check_options, proofless_options
from trajrun.solving.solvers.others import check_solver, solve_with
from trajrun.solving.solvers.programs import PROGRAMS
from trajrun.solving.staged.stages import solve_staged
from trajrun.solving.status import UNSOLVABLE, Status
from trajrun.solving.structure import Structure

VIOLATIONS_RECORDED = 20
LARGE = 50_000  # nonzeros, from which freed memory is worth giving back
COARSER = 6
TIE_BREAK = "taking the fewest switches"


def prepared(case: xr.Dataset | CaseSource, options: dict[str, Any]) -> xr.Dataset:
    """The case under these options, with its solver settings found usable."""
    case = (
        reconfigure(case, **options) if isinstance(case, xr.Dataset) else load_case(case, **options)
    )
    case, solver = following_edits(case), settings_of(case).solver
    if solver.name == "highs":
        check_options(solver.options)
        if loose := proofless_options(solver.options):
            log.warning(f"With {some(loose)} set, HiGHS proves neither a bound nor infeasibility.")
        return case
    check_solver(solver.name, solver.options, solver.threads)
    if solver.stall:
        log.warning(f"{solver.name} does not show its progress, so --stall cannot stop it.")
    if solver.method == "staged":
        raise refusal("--solver", "the staged method needs HiGHS", "Add --method direct.")
    return case


def model_size(case: xr.Dataset) -> dict[str, int]:
    return Problem.of(build_model(prepared(case, {}))).size()


def method_of(solver: Solver) -> str:
    return solver.method or ("staged" if solver.name == "highs" else "direct")


def run_case(
    case: xr.Dataset,
    model: linopy.Model | None = None,
    units: bool = False,
    progress: Callable[[Progress], None] | None = None,
    explain: bool = True,
    is_proof_wanted: bool = True,
    prices: bool = False,
    tie_break_below: float = -math.inf,
) -> Results:
    """A solution that costs less than `tie_break_below` is given the fewest switches."""
    solver, is_given, is_adaptive = settings_of(case).solver, model is not None, is_waiting(case)
    show, begun = progress or (lambda _: None), time.perf_counter()
    case = adapted(case, progress)
    started = time.perf_counter()
    choosing = (started - begun) * is_adaptive
    model = build_model(case) if model is None else model
    problem = Problem.of(model)
    if is_large := problem.matrix.nnz > LARGE:
        give_back()
    built, cpu = time.perf_counter(), time.process_time() - choosing
    limits = Limits(
        solver.gap,
        solver.time_limit and max(solver.time_limit - choosing, 1e-9),
        solver.seed,
        solver.threads,
        solver.options,
        solver.stall,
        is_proof_wanted,
    )
    outcome = _optimise(case, model, problem, solver, limits, progress)
    seconds = {
        "load": case.attrs.get("load_seconds", 0.0),
        "build": built - started,
        "solve": time.perf_counter() - built + choosing,
        "solve_cpu": time.process_time() - cpu,
    } | ({"adapt": choosing} if is_adaptive else {})
    if is_large:
        give_back()
    run = _record(case, problem, solver, outcome, seconds)
    run["own_model"] = is_given
    if outcome.values is None or outcome.objective is None:
        if explain and outcome.status in UNSOLVABLE:
            show(Progress("looking for the cause"))
            status, run["causes"] = diagnose(case, model, problem, outcome.status, limits)
            run["status"] = status.value
        return Results(run, case)
    values = outcome.values
    if outcome.objective < tie_break_below and outcome.status is not Status.INTERRUPTED:
        show(Progress(TIE_BREAK))
        started = time.perf_counter()
        fewest = with_fewest_switches(Data(case), model, problem, values)
        seconds["switches"] = time.perf_counter() - started
        run["fewest_switches"] = fewest is not None
        values = values if fewest is None else fewest
    with catching_interrupts():  # one Ctrl-C must not lose the solution
        burning = Burning(Data(case), model)
        values = burning.tidied(problem, values)
        values, objective = without_slack(model, problem, values, outcome.objective)
        bound = outcome.bound and min(outcome.bound, objective)
        run |= {"objective": objective, "bound": bound, "gap": relative_gap(objective, bound)}
        if burnt := burning.totals(values):
            run["burnt_mwh"] = burnt
            run["notices"].append(burning_notice(burnt))
            log.warning(run["notices"][-1])
        solution = tables.Solution(case, model, values)
        if is_given:
            solution.hand_to_model(outcome.status, objective)
        investments = tables.investments_table(solution)
        schedules = with_timestamps(case, tables.schedules_table(solution))
        results = Results(
            run, case, tables.costs_table(solution, objective), investments, schedules
        )
        results = _checked(results, units)
    if not prices or outcome.status is Status.INTERRUPTED:
        return results
    show(Progress("finding the prices"))
    started, found = time.perf_counter(), find_prices(Data(case), model, problem, values)
    run["seconds"]["prices"] = time.perf_counter() - started
    run |= found.of_caps
    run["notices"] += found.notices
    for notice in found.notices:
        log.warning(notice)
    return replace(results, prices=found.table)


def without_slack(
    model: linopy.Model, problem: Problem, values: Array, objective: float
) -> tuple[Array, float]:
    """A solution short of the optimum may pay for more than its schedule costs."""
    for name, direction in slacks_of(model).items():
        columns = np.flatnonzero(
            np.isin(model.variables.label_index.vlabels, model[name].labels.values)
        )
        values = problem.pushed(values, columns, direction)
        objective = problem.objective(values)
    return values, objective


def _optimise(
    case: xr.Dataset,
    model: linopy.Model,
    problem: Problem,
    solver: Solver,
    limits: Limits,
    progress: Callable[[Progress], None] | None,
) -> Outcome:
    if solver.name != "highs":
        search = Search(problem, replace(limits, options={}), progress)
        # Libraries catch Ctrl-C themselves, but only on the main thread.
        return search.run(partial(solve_with, solver.name, solver.options), solver.name in PROGRAMS)

    def staged(search: Search) -> None:
        data = Data(case)
        solve_staged(
            search,
            Structure.of(model, data),
            partial(_coarser, case),
            partial(cover_weights, model, data),
        )

    method = solve_whole if method_of(solver) == "direct" else staged
    outcome = Search(problem, limits, progress).run(method)
    if not proofless_options(solver.options):
        return outcome
    is_claim = outcome.status in (Status.OPTIMAL, *UNSOLVABLE)
    return replace(outcome, bound=None, status=Status.LIMIT if is_claim else outcome.status)


def _coarser(case: xr.Dataset) -> tuple[Problem, Structure]:
    """On uniform blocks that are several times as long as the case's mean one."""
    hours = round(COARSER / case["flow_block_start"].values.mean())
    model = build_model(
        coarse := on_blocks(case, ranges(case["period_hours"].values)[1] % hours == 0)
    )
    return Problem.of(model), Structure.of(model, Data(coarse))


def _checked(results: Results, units: bool) -> Results:
    started = time.perf_counter()
    violations = check(results)
    if units and not violations:  # units can be assigned only to a valid schedule
        table = unit_schedules(results.case, results.investments, results.schedules)
        results = replace(results, units=with_timestamps(results.case, table, "hour"))
        violations = check(results)
    results.run["seconds"]["check"] = time.perf_counter() - started
    results.run["check"] = {
        "passed": not violations,
        "count": len(violations),
        "violations": [str(violation) for violation in violations[:VIOLATIONS_RECORDED]],
    }
    if violations:
        log.warning(
            f"The solution breaks the case's rules {len(violations)} times: {violations[0]}"
        )
    return results


def _record(
    case: xr.Dataset, problem: Problem, solver: Solver, outcome: Outcome, seconds: dict[str, float]
) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "name": case.attrs["name"],
        "variant": variant_of(case),
        "resolution": settings_of(case).resolution,
        "adaptive": ADAPTED in case.attrs,
        "status": outcome.status.value,
        "objective": outcome.objective,
        "bound": outcome.bound,
        "gap": relative_gap(outcome.objective, outcome.bound),
        "currency": case.attrs["currency"],
        "method": method_of(solver),
        "solver": solver.name,
        "target_gap": solver.gap,
        "time_limit": solver.time_limit,
        "seed": solver.seed,
        "threads": solver.threads,
        "seconds": seconds,
        "model": problem.size(),
        "versions": _versions(),
        "machine": _machine(),
        "fingerprint": fingerprint(case),
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "notices": list(case.attrs.get("notices", [])),
    }


@cache
def _versions() -> dict[str, str]:
    packages = {
        name: version(name) for name in ("trajrun", "linopy", "highspy", "xarray", "pandas")
    }
    return {"python": platform.python_version()} | packages


def _machine() -> dict[str, Any]:
    return {
        "host": platform.node(),
        "system": f"{platform.system()} {platform.release()}",
        "processor": platform.machine(),
        "cores": psutil.cpu_count(),
        "memory_mb": psutil.virtual_memory().total // 10**6,
    }
