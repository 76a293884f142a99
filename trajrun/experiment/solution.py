"""A solved case, before it is checked or reported. One without scenarios is its own only one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import scenario_name
from trajrun.case.time.timestamps import with_timestamps
from trajrun.experiment.building import Built
from trajrun.experiment.evaluation.softening import without_softening
from trajrun.experiment.scenarios.joint import Joint
from trajrun.model.roles import slacks_of
from trajrun.results import tables
from trajrun.results.record import RunRecord
from trajrun.results.run import Results
from trajrun.solving.control import Control, Progress
from trajrun.solving.search import Outcome
from trajrun.solving.status import Status

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Schedule:
    """One scenario's part of a solution."""

    case: xr.Dataset
    values: Array | None
    kept: Built | None  # None while its model is on a worker
    excess_tonnes: dict[str, float] = field(default_factory=dict)  # by which its caps were raised
    facts: dict[str, Any] = field(default_factory=dict)  # for its record
    notices: Sequence[str] = ()
    unsoftened: xr.Dataset | None = None  # of an evaluation that stands for its case's own solution
    duals: Array | Status | None = None  # of the relaxation, for long-run prices

    @property
    def built(self) -> Built:
        assert self.kept is not None
        return self.kept

    def without_slack(self) -> Array:
        """A solution short of the optimum may pay for more than its schedule costs."""
        assert self.values is not None
        model = self.built.model
        values = self.values
        for name, direction in slacks_of(model).items():
            is_own = np.isin(model.variables.label_index.vlabels, model[name].labels.values)
            values = self.built.problem.pushed(values, np.flatnonzero(is_own), direction)
        return values

    def results(self) -> Results:
        """Its tables, with no more of a record than a check needs."""
        built = self.built
        run = cast(RunRecord, {"objective": None, "own_model": built.is_users})
        if self.values is None:
            return Results(run, self.case)
        values = self.without_slack()
        run["objective"] = objective = float(built.cost @ values)
        solution = tables.Solution(self.case, built.model, values)
        results = Results(
            run,
            self.case,
            tables.costs_table(solution, objective),
            tables.investments_table(solution),
            with_timestamps(self.case, tables.schedules_table(solution)),
        )
        return results if self.unsoftened is None else without_softening(results, self.unsoftened)


Work = Callable[[Schedule, Control], Value]


def in_turn(work: Work[Value], schedules: list[Schedule], control: Control) -> list[Value]:
    return [
        work(schedule, for_scenario(control, schedule.case, len(schedules) - rank))
        for rank, schedule in enumerate(schedules)
    ]


def for_scenario(control: Control, case: xr.Dataset, scenarios_left: int) -> Control:
    """With its share of the time, and its name in what is shown."""
    name = scenario_name(case)
    if name is None:
        return control

    def show(progress: Progress) -> None:
        position = ", ".join(filter(None, [f"scenario {name}", progress.position]))
        control.show(replace(progress, position=position))

    return replace(control.within(1 / scenarios_left), show=show)


@dataclass(frozen=True, eq=False)
class Solved:
    schedules: list[Schedule]  # all under one plan
    outcome: Outcome  # of them all together
    seconds: dict[str, float]
    size: dict[str, int]
    money: float  # the unit in which it was solved
    extension: float | None = None  # what a user's model of all scenarios adds to the objective
    executor: Callable[[Work[Any], list[Schedule], Control], list[Any]] = in_turn
    users_joint: Joint | None = None  # which cannot be built again from the case
    of_periods: Outcome | None = None  # where the schedules are those of the whole series

    @property
    def status(self) -> Status:
        return self.outcome.status

    @property
    def has_solution(self) -> bool:
        return self.outcome.objective is not None

    def each(self, work: Work[Value], control: Control) -> list[Value]:
        """For each schedule, wherever its model is."""
        return self.executor(work, self.schedules, control)

    def ending_as(self, status: Status) -> "Solved":
        return replace(self, outcome=replace(self.outcome, status=status))


def summed(mappings: list[dict[str, Any]]) -> dict[str, Any]:
    keys = dict.fromkeys(key for own in mappings for key in own)
    return {key: sum(own.get(key, 0) for own in mappings) for key in keys}
