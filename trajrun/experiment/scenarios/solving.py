"""One plan for all scenarios, from their joint problem."""

from dataclasses import replace

import linopy
import xarray as xr

from trajrun.arrays import Array
from trajrun.experiment.optimising import (
    Built,
    Show,
    Solved,
    before_the_check,
    limits_of,
    optimise,
    searched,
)
from trajrun.experiment.scenarios.as_model import with_users_model
from trajrun.experiment.scenarios.combining import Together
from trajrun.experiment.scenarios.joint import Joint, plan_columns
from trajrun.results.tables import hand_to_model
from trajrun.solving.clock import Clock
from trajrun.solving.search import Outcome
from trajrun.solving.status import Status

NEGLECTED_FROM = 0.9  # the weight of risk, from which the better scenarios are operated once more


def solved_jointly(
    case: xr.Dataset,
    clock: Clock,
    show: Show,
    model: linopy.Model | None = None,
    is_timed: bool = False,
    start: tuple[list[Array], float | None] | None = None,
) -> Together:
    """`start` has each scenario's values under one plan, and a bound."""
    joint = Joint.of(case)
    joint = joint if model is None else with_users_model(joint, model)
    own = (
        Clock(clock.deadline + joint.seconds)
        if is_timed
        else before_the_check(clock, joint.seconds)
    )
    known = start and Outcome(Status.LIMIT, joint.values_of(start[0]), None, start[1])
    outcome, seconds = searched(joint, limits_of(case, own), show, known)
    seconds, size = seconds | {"build": joint.seconds}, joint.problem.size()
    if (values := outcome.values) is None:
        parts = [Solved(part, replace(outcome, bound=None), {}) for part in joint.parts]
        return Together(parts, outcome, seconds, size)
    parts = [
        under_its_plan(p, values[at]) for p, at in zip(joint.parts, joint.columns, strict=True)
    ]
    extension = None
    if model is not None:
        hand_to_model(model, values, outcome.status, joint.problem.objective(values))
        extension = _extension(joint, values)
    elif float(case["risk_weight"]) >= NEGLECTED_FROM and outcome.status is not Status.INTERRUPTED:
        parts = [_at_its_best(part, own, show) for part in parts]
    return Together(parts, replace(outcome, values=values[joint.plan]), seconds, size, extension)


def under_its_plan(built: Built, values: Array) -> Solved:
    """Whatever is done to the scenario's schedule from here on leaves the plan as it is."""
    problem, plan = built.problem, plan_columns(built)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[plan] = upper[plan] = values[plan]
    fixed = replace(built, problem=replace(problem, lower=lower, upper=upper))
    return Solved(fixed, Outcome(Status.OPTIMAL, values, problem.objective(values), None), {})


def _at_its_best(part: Solved, clock: Clock, show: Show) -> Solved:
    """A scenario that hardly counts in the objective may have been operated anyhow."""
    found = optimise(part.built, limits_of(part.built.case, clock), show, part.outcome).outcome
    return replace(part, outcome=replace(found, status=Status.OPTIMAL, bound=None))


def _extension(joint: Joint, values: Array) -> float:
    rest = joint.added_cost @ values
    return float(rest) if abs(rest) > 1e-9 * (abs(joint.problem.cost) @ abs(values)) + 1e-9 else 0.0
