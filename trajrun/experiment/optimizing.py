"""From a case to its plan and schedules, in one round."""

import time
from collections.abc import Callable
from dataclasses import replace

import linopy
import xarray as xr

from trajrun.case.dataset.scenarios import has_scenarios
from trajrun.experiment.adaptive.choice import adapted, is_waiting
from trajrun.experiment.building import Built
from trajrun.experiment.evaluation.by_name import plan_of
from trajrun.experiment.evaluation.evaluate import evaluate
from trajrun.experiment.evaluation.rolling import is_rolling
from trajrun.experiment.preparing import prepared
from trajrun.experiment.scenarios.as_model import with_users_model
from trajrun.experiment.scenarios.joint import Joint
from trajrun.experiment.scenarios.solving import solved_jointly
from trajrun.experiment.searching import Stopwatch, before_the_check, limits_of, searched
from trajrun.experiment.solution import Schedule, Solved
from trajrun.solving.control import Control, Progress

Optimize = Callable[[xr.Dataset, Control], Solved]


def optimize(
    case: xr.Dataset,
    control: Control,
    model: linopy.Model | None = None,
    cluster: Optimize | None = None,
    is_timed: bool = False,
) -> Solved:
    """Choosing adaptive blocks counts as solving.

    A search that `is_timed` has the whole time limit to itself, since a time-out counts at that.
    """
    started = time.perf_counter()
    is_adaptive = is_waiting(case)
    case = adapted(case, control)
    choosing = time.perf_counter() - started
    if plan_of(case) or is_rolling(case):
        solved = evaluate(case, control)
    elif cluster:
        solved = cluster(case, control)
    else:
        solved = _on_this_machine(case, control, model, is_timed)
    if not is_adaptive:
        return solved
    timed = {name: solved.seconds[name] + choosing for name in ("solve", "solve_cpu")}
    return replace(solved, seconds=solved.seconds | timed | {"adapt": choosing})


def _on_this_machine(
    case: xr.Dataset, control: Control, model: linopy.Model | None, is_timed: bool
) -> Solved:
    control.show(Progress("building the model"))
    built = _built(case, model)
    if is_timed:
        control = control.lasting(control.seconds_left + built.seconds)
    else:
        control = before_the_check(control, built.seconds)
    if isinstance(built, Joint):
        return solved_jointly(built, control)
    watch = Stopwatch()
    outcome = searched(built, limits_of(case), control)
    seconds = {"build": built.seconds} | watch.seconds()
    schedule = Schedule(case, outcome.values, built)
    return Solved([schedule], outcome, seconds, built.problem.size(), built.problem.money)


def _built(case: xr.Dataset, model: linopy.Model | None = None) -> Built | Joint:
    if not has_scenarios(case):
        return Built.of(case, model)
    return Joint.of(case) if model is None else with_users_model(Joint.of(case), model)


def model_size(case: xr.Dataset) -> dict[str, int]:
    return _built(prepared(case, {})).problem.size()
