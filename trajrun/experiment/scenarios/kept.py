"""A scenario on the worker that builds and keeps it."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.experiment.optimising import Built, Solved, limits_of
from trajrun.experiment.scenarios.joint import plan_columns
from trajrun.experiment.scenarios.solving import under_its_plan
from trajrun.solving.apart.recourse import Recourse
from trajrun.solving.clock import NO_LIMIT, Clock
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Outcome, Search
from trajrun.solving.staged.rounding import opened
from trajrun.solving.staged.stages import solve_staged

IDLE_SECONDS = 3600  # after these a scenario is let go, since its solve may have been killed


class Kept:
    def __init__(self, case: xr.Dataset) -> None:
        self.built, self.searches = Built.of(case), list[Search]()
        self.plan = plan_columns(self.built)
        self.clock = NO_LIMIT  # of the present request
        self.expiry: threading.Timer | None = None

    @cached_property
    def recourse(self) -> Recourse:
        built = self.built
        search = self.search_for(built.problem, limits_of(built.case, self.clock))
        return Recourse(search, built.structure, built.aids(), self.plan)

    def stop_expiring(self) -> None:
        if self.expiry:
            self.expiry.cancel()

    def timed(self, limits: Limits) -> Limits:
        """A clock means nothing on another machine."""
        return replace(limits, clock=self.clock)

    def search_for(self, problem: Problem, limits: Limits) -> Search:
        self.searches[1:] = [search := Search(problem, limits)]
        return search

    def schedule(self, plan: Array, limits: Limits) -> tuple[float, Array] | None:
        values = self.recourse.operated(plan, self.timed(limits), self.search_for)
        problem = self.built.problem
        if values is None:
            return None
        return problem.objective(values) - float(problem.cost[self.plan] @ plan), values

    def need(self, plan: Array, limits: Limits) -> Array | None:
        built = self.built
        problem = opened(built.problem, self.plan, plan, np.ones(len(plan), dtype=bool))
        search = self.search_for(problem, self.timed(limits))
        values = search.run(lambda own: solve_staged(own, built.structure, built.aids())).values
        return None if values is None else values[self.plan]

    def solved(self, outcome: Outcome) -> Solved:
        if outcome.values is None:
            return Solved(self.built, outcome, {})
        return under_its_plan(self.built, outcome.values)


@dataclass(frozen=True)
class Reply:
    value: Any
    seconds: float


_KEPT: dict[str, Kept] = {}


def answer(
    key: str, case: xr.Dataset | None, work: Callable[[Kept], Any], seconds_left: float
) -> Reply | None:
    """None if the scenario is not here, and its case must be sent."""
    started, clock = time.perf_counter(), Clock.of(seconds_left)
    if (kept := _KEPT.get(key)) is None:
        if case is None:
            return None
        kept = _KEPT[key] = Kept(case)
    kept.stop_expiring()
    kept.clock = clock
    try:
        return Reply(work(kept), time.perf_counter() - started)
    finally:
        kept.expiry = threading.Timer(IDLE_SECONDS, forget, [[key]])
        kept.expiry.daemon = True
        kept.expiry.start()


def interrupt(keys: list[str]) -> None:
    for kept in filter(None, map(_KEPT.get, keys)):
        for search in kept.searches:
            search.interrupt()


def forget(keys: list[str]) -> None:
    interrupt(keys)
    for kept in filter(None, [_KEPT.pop(key, None) for key in keys]):
        kept.stop_expiring()
