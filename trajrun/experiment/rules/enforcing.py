"""A search whose solution keeps the lazy rules: solve, repair, and if the gap is open, add them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.solving.aids import Aids, Simpler
from trajrun.solving.control import Control
from trajrun.solving.foresight import Foresight
from trajrun.solving.lazy import Addition, Repaired, Rules, completed, extended, repaired
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Outcome, Search
from trajrun.solving.status import SOLVED, UNSOLVABLE, Status
from trajrun.solving.structure import Structure
from trajrun.solving.watching import compute


class Solvable(Protocol):
    @property
    def case(self) -> xr.Dataset: ...
    @property
    def problem(self) -> Problem: ...
    @property
    def structure(self) -> Structure: ...
    @property
    def rules(self) -> Rules: ...
    @property
    def foresight(self) -> Foresight | None: ...
    def aids(self) -> Aids: ...


Relaxed = Callable[[Solvable, Outcome | None], Outcome]  # a search that knows no lazy rule


def enforced(
    built: Solvable, search: Relaxed, limits: Limits, control: Control, start: Outcome | None
) -> Outcome:
    width = len(built.problem.cost)
    money = built.problem.money
    unseen = replace(control, show=lambda _: None)
    valid = Search(built.problem, limits, unseen)  # of the solutions that keep the rules
    additions: list[Addition] = []
    outcome = search(built, start)
    relaxed = outcome
    ending = outcome.status
    for number in range(control.settings.lazy_rounds):
        if outcome.values is None:
            break
        relaxed = replace(outcome, values=outcome.values[:width])
        repair = _repair(built, outcome.values[:width], limits, control, number)
        if repair.values is not None and not repair.additions:
            objective = built.problem.objective(repair.values)
            if ending is Status.OPTIMAL or objective <= valid.objective:
                return replace(outcome, values=repair.values, objective=objective * money)
        additions += repair.additions
        valid.prove(-np.inf if outcome.bound is None else outcome.bound / money)
        if repair.values is not None:
            valid.offer(repair.values)
        is_enough = ending is Status.FEASIBLE or valid.is_proven or not limits.is_proof_wanted
        if (valid.values is not None and is_enough) or ending not in SOLVED or not repair.additions:
            break
        larger = _Extended(built, list(additions))
        outcome = search(larger, _start(larger, valid, control))
        ending = outcome.status

    if ending is Status.OPTIMAL and not control.persists:
        ending = Status.FEASIBLE
    if valid.values is not None:
        return valid.outcome(Status.LIMIT if ending in (*UNSOLVABLE, Status.ERROR) else ending)
    broken = tuple(dict.fromkeys(addition.words for addition in additions))
    if ending in UNSOLVABLE or relaxed.values is None:
        return replace(outcome, broken=broken)
    status = Status.INTERRUPTED if control.stop.is_set() else ending
    broken = broken or ("There was no time to see whether each unit, storage and line can run so",)
    return replace(relaxed, status=Status.LIMIT if status in SOLVED else status, broken=broken)


def within_rules(built: Solvable, values: Array, limits: Limits, control: Control) -> Array | None:
    """The solution, repaired under its own plan where it has to be."""
    return _repair(built, values, limits, control, 0).values


def _repair(
    built: Solvable, values: Array, limits: Limits, control: Control, attempt: int
) -> Repaired:
    def work(search: Search) -> Repaired:
        return repaired(search, built.structure, built.rules, values, attempt)

    found = compute(Search(built.problem, Limits(limits.gap, limits.seed), control), work)
    if isinstance(found, Status):  # then any schedule that can be run will do
        hurried = control.regardless(control.settings.last_repair_seconds)
        any_cost = Limits(1.0, limits.seed, is_proof_wanted=False)
        found = compute(Search(built.problem, any_cost, hurried), work)
    return Repaired(None, []) if isinstance(found, Status) else found


def _start(larger: "_Extended", valid: Search, control: Control) -> Outcome:
    values = valid.values
    bound = valid.progress().bound
    if values is None:
        return Outcome(Status.LIMIT, bound=bound)
    found = compute(Search(larger.problem, control=control), lambda own: completed(own, values))
    return Outcome(Status.LIMIT, None if isinstance(found, Status) else found, bound=bound)


@dataclass(frozen=True, eq=False)
class _Extended:
    built: Solvable
    additions: list[Addition]

    @property
    def case(self) -> xr.Dataset:
        return self.built.case

    @property
    def rules(self) -> Rules:
        return self.built.rules

    @cached_property
    def problem(self) -> Problem:
        return extended(self.built.problem, self.additions)

    @cached_property
    def structure(self) -> Structure:
        steps = np.concatenate([addition.steps for addition in self.additions])
        return self.built.structure.with_columns(steps, steps + 1)

    @property
    def foresight(self) -> Foresight | None:
        own = self.built.foresight
        added = 0, len(self.problem.cost) - len(self.built.problem.cost)
        return own and replace(
            own, of_units=np.pad(own.of_units, added), ties=[np.pad(tie, added) for tie in own.ties]
        )

    def aids(self) -> Aids:
        own = self.built.aids()
        added = len(self.problem.row_lower) - len(self.built.problem.row_lower)

        def padded(simpler: Simpler | None) -> Simpler | None:
            return simpler and replace(
                simpler, rows=np.pad(simpler.rows, (0, added), constant_values=-1)
            )

        return Aids(lambda factor: padded(own.coarser(factor)), lambda: padded(own.uncommitted()))
