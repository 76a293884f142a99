"""A scenario on the worker that builds and keeps it."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import xarray as xr

from trajrun.arrays import Array
from trajrun.experiment.building import Built
from trajrun.experiment.rules.enforcing import within_rules
from trajrun.experiment.scenarios.joint import plan_columns
from trajrun.experiment.scenarios.solving import under_its_plan
from trajrun.experiment.searching import limits_of, searched
from trajrun.experiment.solution import Schedule, Value, Work
from trajrun.solving.aids import Aids
from trajrun.solving.control import Control
from trajrun.solving.distributed.recourse import Dispatched, Recourse
from trajrun.solving.heuristics.dispatch import toward_more_capacity
from trajrun.solving.layout import Layout
from trajrun.solving.search import Limits, Search
from trajrun.solving.settings import Settings
from trajrun.solving.stages import FROM_GUIDE, run_methods, solve_staged
from trajrun.solving.state import State
from trajrun.solving.watching import run

IDLE_SECONDS = 3600  # after these a scenario is let go, since its solve may have been killed


@dataclass(frozen=True)
class Request:
    """A deadline and a stop flag mean nothing on another machine."""

    work: "Callable[[Kept], Any]"
    seconds_left: float
    is_stopped: bool
    persists: bool
    settings: Settings
    money: float | None  # the unit of all scenarios, once it is known


class Kept:
    def __init__(self, case: xr.Dataset) -> None:
        self.built = Built.of(case)
        self.plan = plan_columns(self.built.model)
        self.control = Control()  # of the present request
        self.expiry: threading.Timer | None = None

    def serve(self, request: Request) -> Any:
        control = Control(persists=request.persists, settings=request.settings)
        self.control = control.lasting(request.seconds_left)
        if request.is_stopped:
            control.stop.set()
        if request.money not in (None, self.built.problem.money):
            self.built = replace(self.built, problem=self.built.problem.scaled(request.money))
        return request.work(self)

    @cached_property
    def _recourse(self) -> Recourse:
        built = self.built
        search = Search(built.problem, limits_of(built.case), self.control)
        return Recourse(search, built.structure, built.aids(), self.plan)

    def recourse(self, limits: Limits) -> Recourse:
        self._recourse.search.limits = limits
        self._recourse.search.control = self.control
        return self._recourse

    def schedule(
        self, plan: Array, limits: Limits, earlier: Dispatched | None
    ) -> Dispatched | None:
        problem = self.built.problem
        values = None if earlier is None else self._carried_over(earlier, plan)
        if values is None:
            values = self._from_guide(plan, limits)
        if values is None:
            larger = replace(self.built, problem=toward_more_capacity(problem, self.plan, plan))
            values = searched(larger, limits, self.control).values
        if values is None:
            return None
        needed = values[self.plan]
        cost = problem.objective(values) - float(problem.cost[self.plan] @ needed)
        return Dispatched(needed, cost, values)

    def _carried_over(self, earlier: Dispatched, plan: Array) -> Array | None:
        values = earlier.values.copy()
        values[self.plan] = plan
        return values if self.built.problem.is_satisfied_by(values) else None

    def _from_guide(self, plan: Array, limits: Limits) -> Array | None:
        """As near the relaxation's solution as is found. A window that must may add capacity."""
        problem = self.built.problem
        structure = self.built.structure
        guide = self.recourse(limits).guide_under(plan)
        is_large = problem.matrix.shape[0] >= self.control.settings.large_rows

        def method(search: Search) -> None:
            assert guide.values is not None
            search.prove(guide.bound)
            if not is_large:
                solve_staged(search, structure, Aids())
            elif not search.offer(guide.values):
                state = State(Layout(search, structure), Aids())
                state.guide = guide.values
                run_methods(state, [FROM_GUIDE])

        if is_large:
            problem = toward_more_capacity(problem, self.plan, plan)
        else:
            problem = problem.pinned(self.plan, plan)
        values = run(Search(problem, limits, self.control), method).values
        return None if values is None else within_rules(self.built, values, limits, self.control)

    def apply(self, work: Work[Value], schedule: Schedule, turns: int) -> Value:
        """The worker has so many scenarios to do that for."""
        own = replace(schedule, kept=under_its_plan(self.built, schedule.values).kept)
        return work(own, self.control.within(1 / turns))


@dataclass(frozen=True)
class Reply:
    value: Any
    seconds: float


_KEPT: dict[str, Kept] = {}


def answer(key: str, case: xr.Dataset | None, request: Request) -> Reply | None:
    """None if the scenario is not here, and its case must be sent."""
    started = time.perf_counter()
    kept = _KEPT.get(key)
    if kept is None:
        if case is None:
            return None
        kept = _KEPT[key] = Kept(case)
    if kept.expiry:
        kept.expiry.cancel()
    left = request.seconds_left - (time.perf_counter() - started)
    try:
        return Reply(kept.serve(replace(request, seconds_left=left)), time.perf_counter() - started)
    finally:
        kept.expiry = threading.Timer(IDLE_SECONDS, forget, [[key]])
        kept.expiry.daemon = True
        kept.expiry.start()


def interrupt(keys: list[str]) -> None:
    for kept in filter(None, map(_KEPT.get, keys)):
        kept.control.stop.set()


def forget(keys: list[str]) -> None:
    interrupt(keys)
    for kept in filter(None, [_KEPT.pop(key, None) for key in keys]):
        if kept.expiry:
            kept.expiry.cancel()
