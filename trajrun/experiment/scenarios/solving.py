"""One plan for all scenarios, from their joint problem."""

from dataclasses import replace

from trajrun.arrays import Array
from trajrun.experiment.building import Built
from trajrun.experiment.scenarios.joint import Joint, plan_columns
from trajrun.experiment.searching import Stopwatch, limits_of, searched
from trajrun.experiment.solution import Schedule, Solved
from trajrun.results.tables import hand_to_model
from trajrun.solving.control import Control
from trajrun.solving.search import Outcome
from trajrun.solving.status import Status


def solved_jointly(joint: Joint, control: Control, start: Outcome | None = None) -> Solved:
    watch = Stopwatch()
    outcome = searched(joint, limits_of(joint.case), control, start)
    seconds = {"build": joint.seconds} | watch.seconds()
    values = outcome.values
    schedules = [
        under_its_plan(part, None if values is None else values[columns])
        for part, columns in zip(joint.parts, joint.columns, strict=True)
    ]
    extension = None
    if joint.model is not None and values is not None and outcome.objective is not None:
        hand_to_model(joint.model, values, outcome.status, outcome.objective)
        extension = _extension(joint, values)
    elif values is not None and joint.case["risk_weight"] >= control.settings.neglected_from:
        schedules = [_at_its_best(own, control) for own in schedules]
    solved = Solved(
        schedules, outcome, seconds, joint.problem.size(), joint.problem.money, extension
    )
    return solved if joint.model is None else replace(solved, users_joint=joint)


def under_its_plan(built: Built, values: Array | None) -> Schedule:
    """Whatever is done to the scenario's schedule from here on leaves the plan as it is."""
    if values is not None:
        plan = plan_columns(built.model)
        built = replace(built, problem=built.problem.pinned(plan, values[plan]))
    return Schedule(built.case, values, built)


def _at_its_best(schedule: Schedule, control: Control) -> Schedule:
    """A scenario that hardly counts in the objective may have been dispatched anyhow."""
    start = Outcome(Status.FEASIBLE, schedule.values)
    found = searched(schedule.built, limits_of(schedule.case), control, start)
    return schedule if found.values is None else replace(schedule, values=found.values)


def _extension(joint: Joint, values: Array) -> float:
    rest = float(joint.added_cost @ values)
    is_rounding = abs(rest) <= 1e-9 * (abs(joint.problem.cost) @ abs(values)) + 1e-9
    return 0.0 if is_rounding else rest * joint.problem.money
