"""The command `solve`: load, solve, evaluate, refine, check and write."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import linopy
import xarray as xr

from trajrun.case.dataset.scenarios import scenarios_of
from trajrun.case.dataset.standards import can_fail, requirements_of
from trajrun.case.dataset.storing import fingerprint
from trajrun.case.sources.finding import CaseSource
from trajrun.choices import DEFAULT_CASE
from trajrun.errors import log, refusal
from trajrun.experiment.adaptive.choice import is_waiting
from trajrun.experiment.adequacy.standard import to_standard
from trajrun.experiment.clustered.real_series import on_the_real_series
from trajrun.experiment.clustered.refining import Refined, solve_and_refine
from trajrun.experiment.evaluation.by_name import planned_run
from trajrun.experiment.evaluation.every_step import hides_steps
from trajrun.experiment.evaluation.rolling import check_given_plan, check_switches, is_rolling
from trajrun.experiment.evaluation.softening import say_prices, with_unserved_price
from trajrun.experiment.finishing.finish import Extras, finish
from trajrun.experiment.optimizing import Optimize, optimize
from trajrun.experiment.preparing import controlling, has_own_ending, prepared
from trajrun.experiment.replay import persists_in_evaluation, under_plan
from trajrun.experiment.scenarios.as_model import changes_operation
from trajrun.experiment.scenarios.on_cluster import cluster_at
from trajrun.formats.pypsa.opening import copy_of, is_in_memory
from trajrun.results.as_pypsa import check_network_file, write_network
from trajrun.results.copies import Copies
from trajrun.results.economics import has_lines
from trajrun.results.run import Folder, Results
from trajrun.results.writing import check_target, write_run
from trajrun.solving.control import Control, Progress, Show

WITHOUT_OUTAGES = (
    "Forced outages are left out of this solve. 'trajrun adequacy' assesses its plan under them, "
    "and 'system.reliability' builds a plan to a standard."
)


def solve(
    case: xr.Dataset | CaseSource = DEFAULT_CASE,
    *,
    model: linopy.Model | None = None,
    plan: Results | Folder | None = None,
    unserved_price: float | None = None,
    scheduler: str | None = None,
    out: Folder | None = None,
    force: bool = False,
    units: bool = False,
    prices: bool | None = None,
    csv: bool = False,
    xlsx: bool = False,
    pypsa: Folder | None = None,
    fewest_switches: bool = False,
    progress: Show | None = None,
    **options: Any,
) -> Results:
    """Solve a case, check the solution, and write the results to `out` if that is given.

    `options` are those of `load_case`. `model` is the case's `build_model`, changed as you like;
    it receives the solution. `plan` is a run whose investments and retirements are operated in this
    case, with `unserved_price` for what they cannot serve. `scheduler` is the address of a Dask
    cluster whose workers keep the scenarios. `units` adds a unit-by-unit schedule, `prices` those
    of energy, and `csv` and `xlsx` copies of the tables; `fewest_switches` breaks ties among
    schedules. `pypsa` is a file for `Results.to_pypsa`. With it, or for a `pypsa.Network`, there
    are prices unless you say otherwise.
    Infeasibility, a time limit and a signal to stop do not raise: see `Results.status`.
    """
    copies = Copies(csv, xlsx)
    copies.check(out)
    network = copy_of(case) if is_in_memory(case) else None
    if prices is None:
        prices = network is not None or pypsa is not None
    case = prepared(case, options)
    _check_arguments(case, model, plan is not None or is_rolling(case), unserved_price, scheduler)
    check_switches(case, fewest_switches)
    persists = has_own_ending(case)
    if plan is not None:
        case = under_plan(case, planned_run(plan, "operate"), unserved_price, options.get("gap"))
        persists = persists_in_evaluation(case, options.get("gap"))
    elif is_rolling(case):
        case = with_unserved_price(case, unserved_price)
    if plan is not None or is_rolling(case):
        check_given_plan(case)
        say_prices(case)
    is_building_to_standard = bool(requirements_of(case)) and plan is None and not is_rolling(case)
    if is_building_to_standard and (scheduler or model is not None):
        cause = "a plan is built to a reliability standard on this machine, and on its own model"
        raise refusal("--scheduler" if scheduler else "model", cause, "Leave it out.")
    if can_fail(case) and not is_building_to_standard:
        log.warning(WITHOUT_OUTAGES)
        case = case.assign_attrs(notices=[*case.attrs.get("notices", []), WITHOUT_OUTAGES])
    if out is not None:
        optional = {"units": units, "prices": prices, "lines": has_lines(case)}
        check_target(Path(out), force, copies, is_waiting(case), **optional)
    if pypsa is not None:
        check_network_file(Path(pypsa), case, network is not None, force)
    is_changed = model is not None and changes_operation(case, model)
    every_step = not is_changed and any(map(hides_steps, scenarios_of(case)))
    below = math.inf if fewest_switches else -math.inf
    extras = Extras(units, prices, below, every_step=every_step, changed_model=is_changed)

    loading = case.attrs.get("load_seconds", 0.0)
    with controlling(case, loading, persists, progress) as control:
        with cluster_at(scheduler, case) as cluster:
            one_round = partial(optimize, model=model, cluster=cluster)
            solving = extras.leaving_time(control)
            plan_once = partial(_planned, one_round, model is None)
            reliable = to_standard(case, plan_once, solving) if is_building_to_standard else None
            refined = reliable.refined if reliable else plan_once(case, solving)
            solved = on_the_real_series(refined, model is not None, solving.within(1))
            record, assessment = (
                (reliable.record, reliable.assessment) if reliable else (None, None)
            )
            del refined, reliable  # with the periods' model
            results = finish(solved, extras, control)
            results = replace(results, assessment=assessment, given_network=network)
            if record:
                results.run["reliability"] = record
        if out is not None:
            control.show(Progress("writing the results"))
            write_run(results, Path(out), force, copies)
        if pypsa is not None:
            control.show(Progress("writing the network"))
            write_network(results, Path(pypsa))
    return results


def _planned(one_round: Optimize, may_refine: bool, case: xr.Dataset, control: Control) -> Refined:
    return solve_and_refine(case, one_round, control, may_refine)


def _check_arguments(
    case: xr.Dataset,
    model: linopy.Model | None,
    has_plan: bool,
    unserved_price: float | None,
    scheduler: str | None,
) -> None:
    if scheduler and (has_plan or model is not None):
        cause = f"a given {'plan' if has_plan else 'model'} is solved on this machine"
        raise refusal("--scheduler", cause, "Leave it out, or use 'trajrun sweep --plan'.")
    if unserved_price is not None and not has_plan:
        raise refusal("--unserved-price", "it applies to a given plan only", "Add --plan.")
    if model is None:
        return
    if has_plan:
        raise refusal("model", "a given plan has a model of its own", "Leave out one of the two.")
    if model.parameters.attrs.get("case") != fingerprint(case):
        mend = "Pass the Dataset that build_model was given, with no options that change it."
        raise refusal("model", "it was not built from this case", mend)
    if is_waiting(case):
        mend = "Solve without a model first, and build it from the results' case."
        raise refusal("model", "the case's adaptive blocks are not chosen yet", mend)
