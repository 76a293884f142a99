"""A run's investments, operated under the most detailed model."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from trajrun.case.dataset.scenarios import scenarios_of, with_each
from trajrun.case.dataset.simplified import has_commitment
from trajrun.case.dataset.storing import fingerprint
from trajrun.case.dataset.variables import time_step_of
from trajrun.case.schema.validation import Reporter
from trajrun.case.settings import configure, dump_settings, reconfigure, settings_of
from trajrun.case.time.margins import with_margins
from trajrun.case.time.whole_series import following_edits, has_series, whole_series
from trajrun.errors import Findings, log, refusal
from trajrun.experiment.evaluation.by_name import PLAN, planned_run, with_plan_of
from trajrun.experiment.evaluation.evaluate import evaluate
from trajrun.experiment.evaluation.plans import rounded_plan, with_plan
from trajrun.experiment.evaluation.rolling import check_switches
from trajrun.experiment.evaluation.shortages import is_in_order
from trajrun.experiment.evaluation.softening import say_prices, with_unserved_price
from trajrun.experiment.finishing.finish import Extras, finish
from trajrun.experiment.preparing import controlling, has_own_ending, prepared
from trajrun.experiment.searching import gap_of
from trajrun.files.document import Document, Origin
from trajrun.results.copies import Copies
from trajrun.results.economics import has_lines
from trajrun.results.record import ReplayRecord, has_changed_model
from trajrun.results.run import Folder, Results
from trajrun.results.writing import check_target, write_run
from trajrun.solving import settings as tuning
from trajrun.solving.control import Progress, Show


def replay(
    run: Results | Folder,
    *,
    unserved_price: float | None = None,
    out: Folder | None = None,
    force: bool = False,
    prices: bool = False,
    csv: bool = False,
    xlsx: bool = False,
    fewest_switches: bool = False,
    progress: Show | None = None,
    **options: Any,
) -> Results:
    """Fix a run's investments and operate them on every time step, with trajectories.

    A clustered case is operated over its whole series. The result's objective is the plan's true
    cost; `run["replay"]` has the shortages and the start-ups. `options` are the solver's (`gap`,
    `time_limit`, ...).
    """
    started = time.perf_counter()
    copies = Copies(csv, xlsx)
    copies.check(out)
    original = planned_run(run, "replay")
    if has_changed_model(original.run):
        cause = "its model was changed in Python, and a replay would be without those changes"
        raise refusal(run, cause, "To operate its plan without them, give it to solve as --plan.")
    case = prepared(_to_operate(original, unserved_price), options)
    check_switches(case, fewest_switches)
    gap = options.get("gap", (options.get("overrides") or {}).get("solver.gap"))
    case = _with_year_gap(case, gap)
    if not all(map(is_in_order, scenarios_of(case))):
        log.warning(
            "The run holds no time series, so the replay covers its representative periods only. "
            "The plan may fall short in hours that those leave out."
        )
    if out is not None:
        check_target(Path(out), force, copies, prices=prices, lines=has_lines(case))
    case = with_each(case, lambda own: with_plan(own, original.investments))
    say_prices(case)
    below = math.inf if fewest_switches else -math.inf
    extras = Extras(prices=prices, tie_break_below=below, replayed=planned_facts(original))

    loading = time.perf_counter() - started
    with controlling(case, loading, persists_in_evaluation(case, gap), progress) as control:
        results = finish(evaluate(case, extras.leaving_time(control)), extras, control)
        results = replace(results, given_network=original.given_network)
        if out is not None:
            control.show(Progress("writing the results"))
            write_run(results, Path(out), force, copies)
    return results


def replay_key(original: Results, unserved_price: float | None) -> str:
    """Equal for two runs whose replays would be."""
    case = _to_operate(original, unserved_price)
    solver = settings_of(case).solver.model_dump_json(exclude={"seed"})
    return fingerprint(case.assign(plan=("decision", rounded_plan(original)))) + solver


def under_plan(
    case: xr.Dataset, run: Results, unserved_price: float | None, gap: float | None
) -> xr.Dataset:
    """The case with that run's plan. `gap` is one that was asked for."""
    return _with_year_gap(with_unserved_price(with_plan_of(case, run), unserved_price), gap)


def persists_in_evaluation(case: xr.Dataset, gap: float | None) -> bool:
    """What was asked of a plan's solve is not asked of a year's schedule under it."""
    if _is_a_year(case):
        return gap is not None or settings_of(case).solver.stall is not None
    return has_own_ending(case)


def _with_year_gap(case: xr.Dataset, gap: float | None) -> xr.Dataset:
    if gap is not None or not _is_a_year(case):
        return case
    return reconfigure(case, gap=max(gap_of(settings_of(case).solver), tuning.DEFAULT.year_gap))


def _is_a_year(case: xr.Dataset) -> bool:
    """Such a schedule is found soon, but in a small system its proof may never end."""
    is_long = case["period_hours"].max() > tuning.DEFAULT.year_hours
    return bool(is_long) and has_commitment(case)


def _to_operate(original: Results, unserved_price: float | None) -> xr.Dataset:
    def detailed(case: xr.Dataset) -> xr.Dataset:
        case = following_edits(case)
        return _most_detailed(whole_series(case) if has_series(case) else with_margins(case, {}))

    case = with_unserved_price(with_each(original.case, detailed), unserved_price)
    case.attrs = {name: value for name, value in case.attrs.items() if name != PLAN}
    return case


def planned_facts(original: Results) -> ReplayRecord:
    return {
        "planned_objective": original.objective,
        "planned_variant": original.run.get("variant"),
        "planned_resolution": original.run.get("resolution"),
    }


def _most_detailed(case: xr.Dataset) -> xr.Dataset:
    finest = time_step_of(case).in_hours(1)
    changes = {
        "resolution": finest,
        "adaptive": False,
        "commitment_resolution": finest,
        "variant": "trajectory",
        "partitions": [],
    }
    settings = settings_of(case).model_copy(update=changes)
    reporter = Reporter(Document({}, {(): Origin("the replay", names_key=True)}), Findings())
    case = configure(case, settings, reporter)
    reporter.findings.raise_faults()
    return case.assign_attrs(settings=dump_settings(settings), load_seconds=0.0)
