"""A case's model and its solve, before anything is checked or reported."""

import platform
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache, cached_property, partial
from importlib.metadata import version
from typing import Protocol

import linopy
import numpy as np
import psutil
import xarray as xr
from scipy import sparse

from trajrun.arrays import Array, Indices, ranges
from trajrun.case.dataset.caps import Caps
from trajrun.case.dataset.simplified import on_blocks, without_commitment
from trajrun.case.dataset.storing import fingerprint
from trajrun.case.dataset.variables import period_steps_of
from trajrun.case.schema.files import Solver
from trajrun.case.settings import ADAPTED, settings_of, variant_of
from trajrun.case.time.timestamps import with_timestamps
from trajrun.memory import give_back
from trajrun.model.build import build_model
from trajrun.model.data import Data
from trajrun.model.keys import row_positions
from trajrun.model.roles import slacks_of
from trajrun.results import tables
from trajrun.results.migrations import FORMAT_VERSION
from trajrun.results.record import Machine, RunRecord
from trajrun.results.run import Results
from trajrun.solving.clock import Clock
from trajrun.solving.covers import cover_weights
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Outcome, Progress, Search, relative_gap
from trajrun.solving.solvers.direct import solve_whole
from trajrun.solving.solvers.highs_options import proofless_options
from trajrun.solving.solvers.others import solve_with
from trajrun.solving.solvers.programs import PROGRAMS
from trajrun.solving.staged.aids import Aids, Simpler
from trajrun.solving.staged.stages import solve_staged
from trajrun.solving.status import UNSOLVABLE, Status
from trajrun.solving.structure import Structure

LARGE = 50_000  # nonzeros, from which freed memory is worth giving back
COARSER = 6
CHECK_BUILDS = 5  # checking and writing take about so many times as long as building

Show = Callable[[Progress], None] | None


@dataclass(frozen=True, eq=False)
class Built:
    case: xr.Dataset
    model: linopy.Model
    problem: Problem
    seconds: float = 0.0
    is_users: bool = False
    # Of a tonne over a cap. The excesses then are the last columns.
    excess_price: float | None = None

    @classmethod
    def of(cls, case: xr.Dataset, model: linopy.Model | None = None) -> "Built":
        started, own = time.perf_counter(), build_model(case) if model is None else model
        problem = Problem.of(own)
        if problem.matrix.nnz > LARGE:
            give_back()
        return cls(case, own, problem, time.perf_counter() - started, model is not None)

    @cached_property
    def structure(self) -> Structure:
        own = Structure.of(self.model, Data(self.case))
        return own.with_states(len(self.problem.cost) - len(own.linking))

    def rows_of(self, name: str) -> Indices:
        if name not in self.model.constraints:
            return np.zeros(0, dtype=int)
        return row_positions(self.model, self.model.constraints[name].labels.values.ravel())

    @property
    def cap_rows(self) -> Indices:
        """In the order of `Caps`."""
        return np.append(self.rows_of("emission_cap"), self.rows_of("emission_total"))

    def with_soft_caps(self, price: float | None) -> "Built":
        if price is None or not (caps := self.cap_rows).size:
            return self
        prices = price * Caps(self.case).weights
        return replace(
            self, problem=self.problem.with_slacks(caps[:0], caps, prices), excess_price=price
        )

    def with_firm_caps(self, case: xr.Dataset) -> "Built":
        """`case` differs from its own in the caps at most."""
        if self.excess_price is None:
            return self
        caps, problem = self.cap_rows, self.problem
        own = np.arange(len(problem.cost) - len(caps))
        problem = problem.restricted(np.arange(len(problem.row_lower)), own)
        problem.row_upper[caps] = Caps(case).tonnes
        return replace(self, case=case, problem=problem, excess_price=None)

    def aids(self) -> Aids:
        return Aids(self._coarser, self._uncommitted, self._covers)

    def _coarser(self) -> Simpler:
        return self._simpler(on_coarser_blocks(self.case))

    def _uncommitted(self) -> Simpler:
        return self._simpler(without_commitment(self.case))

    def _simpler(self, case: xr.Dataset) -> Simpler:
        other = Built.of(case).with_soft_caps(self.excess_price)
        rows = np.full(len(self.problem.row_lower), -1)
        for name in other.model.constraints:
            if len(own := self.rows_of(name)) == len(others := other.rows_of(name)):
                rows[own] = others
        return Simpler(other.problem, other.structure, rows)

    def _covers(self) -> sparse.csr_array | None:
        return cover_weights(self.model, Data(self.case))


def on_coarser_blocks(case: xr.Dataset) -> xr.Dataset:
    """Uniform ones, several times as long as the case's mean one."""
    steps = round(COARSER / case["flow_block_start"].values.mean())
    return on_blocks(case, ranges(period_steps_of(case))[1] % steps == 0)


class Solvable(Protocol):
    @property
    def case(self) -> xr.Dataset: ...
    @property
    def problem(self) -> Problem: ...
    @property
    def structure(self) -> Structure: ...
    def aids(self) -> Aids: ...


@dataclass(frozen=True, eq=False)
class Solved:
    built: Built
    outcome: Outcome
    seconds: dict[str, float]
    excess_tonnes: dict[str, float] = field(default_factory=dict)  # by which its caps were raised

    @property
    def parts(self) -> list["Solved"]:
        """As of scenarios."""
        return [self]

    def results(self, values: Array | None = None) -> Results:
        """The record and the tables, of the solution or of `values` that are as good."""
        case, model, problem = self.built.case, self.built.model, self.built.problem
        values, run = self.outcome.values if values is None else values, self._record()
        if values is None or self.outcome.objective is None:
            return Results(run, case)
        values, objective = without_slack(model, problem, values, self.outcome.objective)
        bound, refuted = self.outcome.bound, self.outcome.refuted_bound
        if bound is not None and problem.refutes(values, bound):
            bound, refuted = None, bound
        if refuted is not None:
            run["status"] = Status.ERROR.value
            run["causes"] = [refutation(refuted, objective)]
        bound = bound and min(bound, objective)  # by no more than rounding
        run["objective"], run["bound"], run["gap"] = (
            objective,
            bound,
            relative_gap(objective, bound),
        )
        solution = tables.Solution(case, model, values)
        if self.built.is_users:
            tables.hand_to_model(model, values, self.outcome.status, objective)
        costs, plan = tables.costs_table(solution, objective), tables.investments_table(solution)
        return Results(
            run, case, costs, plan, with_timestamps(case, tables.schedules_table(solution))
        )

    def _record(self) -> RunRecord:
        case, outcome = self.built.case, self.outcome
        solver = settings_of(case).solver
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
            "seconds": {"load": case.attrs.get("load_seconds", 0.0), "build": self.built.seconds}
            | self.seconds,
            "model": self.built.problem.size(),
            "versions": _versions(),
            "machine": _machine(),
            "fingerprint": fingerprint(case),
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "notices": list(case.attrs.get("notices", [])),
            "own_model": self.built.is_users,
        }


def refutation(bound: float, objective: float) -> str:
    return (
        f"the solver claimed a bound of {bound:,.10g}, but a verified solution costs "
        f"{objective:,.10g}. That solution is kept, and nothing is proven"
    )


def method_of(solver: Solver) -> str:
    return solver.method or ("staged" if solver.name == "highs" else "direct")


def limits_of(case: xr.Dataset, clock: Clock) -> Limits:
    solver = settings_of(case).solver
    return Limits(solver.gap, clock, solver.seed, solver.threads, solver.options, solver.stall)


def before_the_check(clock: Clock, building_seconds: float) -> Clock:
    return clock.keeping_back(CHECK_BUILDS * building_seconds)


def optimise(built: Built, limits: Limits, show: Show, start: Outcome | None = None) -> Solved:
    return Solved(built, *searched(built, limits, show, start))


def searched(
    built: Solvable, limits: Limits, show: Show, start: Outcome | None = None
) -> tuple[Outcome, dict[str, float]]:
    """With its seconds. `start` has a solution of the problem, and a bound that holds for it."""
    started, cpu = time.perf_counter(), time.process_time()
    solver = settings_of(built.case).solver
    search = Search(
        built.problem, limits if solver.name == "highs" else replace(limits, options={}), show
    )
    if start is not None and start.values is not None:
        search.offer(start.values)
        search.prove(-np.inf if start.bound is None else start.bound)
    outcome = _run(built, solver, search)
    seconds = {"solve": time.perf_counter() - started, "solve_cpu": time.process_time() - cpu}
    if built.problem.matrix.nnz > LARGE:
        give_back()
    return outcome, seconds


def _run(built: Solvable, solver: Solver, search: Search) -> Outcome:
    if solver.name != "highs":
        # Libraries catch Ctrl-C themselves, but only on the main thread.
        method = partial(solve_with, solver.name, solver.options)
        return search.run(method, detached=solver.name in PROGRAMS, keeps_time=True)

    def staged(search: Search) -> None:
        solve_staged(search, built.structure, built.aids())

    if method_of(solver) == "direct":
        outcome = search.run(solve_whole)
    else:
        outcome = _without_idle_purchases(built, search.run(staged))
    if not proofless_options(solver.options):
        return outcome
    is_claim = outcome.status in (Status.OPTIMAL, *UNSOLVABLE) or outcome.refuted_bound is not None
    return Outcome(
        Status.LIMIT if is_claim else outcome.status, outcome.values, outcome.objective, None
    )


def _without_idle_purchases(built: Solvable, outcome: Outcome) -> Outcome:
    """Of a capacity that costs nothing, a plan may hold any amount."""
    if outcome.values is None:
        return outcome
    problem = built.problem
    is_idle = built.structure.purchases & (problem.cost == 0) & (outcome.values > problem.lower)
    if not is_idle.any():
        return outcome
    values = problem.with_least(outcome.values, np.flatnonzero(is_idle))
    return replace(outcome, values=values) if problem.is_satisfied_by(values) else outcome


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


@cache
def _versions() -> dict[str, str]:
    packages = {
        name: version(name) for name in ("trajrun", "linopy", "highspy", "xarray", "pandas")
    }
    return {"python": platform.python_version()} | packages


def _machine() -> Machine:
    return {
        "host": platform.node(),
        "system": f"{platform.system()} {platform.release()}",
        "processor": platform.machine(),
        "cores": psutil.cpu_count(),
        "memory_mb": psutil.virtual_memory().total // 10**6,
    }
