"""The command `adequacy`."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import loky
import numpy as np
import pandas as pd
import xarray as xr

from trajrun.case.dataset.scenarios import scenarios_of, with_each
from trajrun.case.dataset.standards import GIVE_RATES, NOTHING_FAILS, can_fail
from trajrun.case.dataset.variables import ASSETS
from trajrun.case.loading import load_case
from trajrun.case.settings import reconfigure, settings_of
from trajrun.case.sources.finding import CaseSource
from trajrun.case.time.whole_series import following_edits, has_series, whole_series
from trajrun.errors import log, refusal, some
from trajrun.experiment.adequacy.credits import credit_of, members_of
from trajrun.experiment.adequacy.pooling import as_built, planned_change
from trajrun.experiment.adequacy.simulation import Simulation, Threads
from trajrun.experiment.adequacy.tables import assessment_of
from trajrun.experiment.adequacy.tally import ENERGY, RiskTally, tallied
from trajrun.experiment.evaluation.by_name import planned_run, with_plan_of
from trajrun.experiment.evaluation.plans import chooses_its_plan, with_plan
from trajrun.experiment.evaluation.shortages import is_in_order
from trajrun.experiment.sweep.workers import DaskWorkers, LocalWorkers, Workers
from trajrun.results.assessment import Assessment, check_folder, write_assessment
from trajrun.results.copies import Copies
from trajrun.results.ownership import run_record
from trajrun.results.run import Folder, Results
from trajrun.solving.control import Control, Progress, Show
from trajrun.solving.settings import Settings
from trajrun.solving.signals import catching_signals
from trajrun.solving.status import Status, Stop

MANY_UNITS = 200  # of 1 MW, which were hardly meant as units


def adequacy(
    case: xr.Dataset | CaseSource | Results,
    *,
    plan: Results | Folder | None = None,
    draws: int | None = None,
    credit: str | Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    out: Folder | None = None,
    force: bool = False,
    csv: bool = False,
    xlsx: bool = False,
    progress: Show | None = None,
    **options: Any,
) -> Assessment:
    """Draw forced outages, and find how often and by how much a case or a run's plan is short.

    `plan` is a run whose investments and retirements are assessed in this case. Without `draws` it
    goes on until the unserved energy has a standard error of 2%. `credit` names assets or
    technologies whose capacity credit is wanted. `options` are those of `load_case`, such as
    `seed`. A signal to stop keeps the draws so far.
    """
    started = time.perf_counter()
    copies = Copies(csv, xlsx)
    copies.check(out)
    _check_arguments(draws, workers, scheduler)
    case = with_its_plan(case, plan, options)
    if not can_fail(case):
        mend = f"{GIVE_RATES} For a run that had none, name the case, with the run as --plan."
        raise refusal(case.attrs["name"], NOTHING_FAILS, mend)
    cases = [as_built(own, planned_change(own)) for own in on_series(case)]
    names = list(dict.fromkeys([credit] if isinstance(credit, str) else credit))
    for name in names:
        members_of(cases[0], name)
    notices = [*_notices(case), *limits_of_draws(cases)]
    for notice in notices:
        log.warning(notice)
    if out is not None:
        check_folder(Path(out), force, copies)

    control = Control(show=progress) if progress else Control()
    with catching_signals(control.stop.set), _workers(workers, scheduler) as working:
        tally, ending = _drawn(cases, draws, settings_of(case).solver.seed, working, control)
        credits = []
        try:
            for name in [] if tally.stopped else names:
                credits.append(credit_of(name, cases, tally, working, control))
        except Stop as stop:
            ending = stop.status
        assessment = assessment_of(case, tally, ending, [*case.attrs.get("notices", []), *notices])
        assessment.record["seconds"] = time.perf_counter() - started
        if credits:
            assessment = replace(assessment, credits=pd.concat(credits, ignore_index=True))
        if out is not None:
            control.show(Progress("writing the results"))
            write_assessment(assessment, Path(out), copies)
    return assessment


def is_run(source: object) -> bool:
    return isinstance(source, Results) or (
        isinstance(source, str | Path) and bool(run_record(Path(source)))
    )


def with_its_plan(
    source: Any, plan: Results | Folder | None, options: dict[str, Any]
) -> xr.Dataset:
    if is_run(source):
        if plan is not None:
            raise refusal("--plan", "a run has a plan of its own", "Name a case, or leave it out.")
        run = planned_run(source, "assess")
        case = with_each(run.case, lambda own: with_plan(own, run.investments))
        return reconfigure(case, **options)
    is_loaded = isinstance(source, xr.Dataset)
    case = reconfigure(source, **options) if is_loaded else load_case(source, **options)
    case = with_each(case, following_edits)
    return case if plan is None else with_plan_of(case, planned_run(plan, "assess"))


def on_series(case: xr.Dataset) -> list[xr.Dataset]:
    """Each scenario, on every step of its series."""
    return [whole_series(own) if has_series(own) else own for own in scenarios_of(case)]


def _drawn(
    cases: list[xr.Dataset], draws: int | None, seed: int, workers: Workers, control: Control
) -> tuple[RiskTally, str]:
    """With why it ended."""
    settings = control.settings

    def is_enough(tally: RiskTally) -> bool:
        is_idle = not tally.worst and tally.draws * len(cases) >= settings.most_idle_draws
        return draws is None and (is_idle or _is_precise(tally, settings))

    control.show(Progress("finding a schedule without outages"))
    most = draws or most_draws(len(cases), settings)
    try:
        tally = tallied(
            Simulation(cases, control), seed, most, workers, control, "drawing", is_enough
        )
    except Stop as stop:
        if stop.status is Status.INTERRUPTED:
            raise KeyboardInterrupt from None
        cause = f"even with its load shed, it has no dispatch ({stop.status.replace('_', ' ')})"
        raise refusal(cases[0].attrs["name"], cause, "Solve it, which finds the cause.") from None
    if tally.stopped or draws:
        return tally, tally.stopped or "draws"
    return tally, "precise" if _is_precise(tally, settings) else "cap"


def most_draws(scenarios: int, settings: Settings) -> int:
    return max(settings.most_draws // scenarios, settings.least_draws)


def _is_precise(tally: RiskTally, settings: Settings) -> bool:
    at = 0, tally.worst_year, ENERGY
    is_near = tally.mean[at] > 0 and tally.error[at] <= settings.adequacy_precision * tally.mean[at]
    return bool(is_near) and tally.draws >= settings.least_draws


def _notices(case: xr.Dataset) -> list[str]:
    if not chooses_its_plan(scenarios_of(case)[0]):
        return []
    return [
        "The case can build or retire, and only what exists is assessed. For a plan, name the "
        "folder that solve wrote."
    ]


def limits_of_draws(cases: list[xr.Dataset]) -> list[str]:
    """What a reader must know of these cases, as built."""
    notices = []
    if not all(map(is_in_order, cases)):
        notices.append(
            "The case holds no time series, so the draws cover its representative periods only."
        )
    assets = ASSETS.read(cases[0])
    is_fine = (assets.capacity <= 1) & (assets.existing_units.max(axis=1) > MANY_UNITS)
    if (is_fine := is_fine & (assets.forced_outage_rate > 0)).any():
        notices.append(
            f"{some(cases[0]['asset'].values[np.flatnonzero(is_fine)])} fails in units of 1 MW or "
            "less, whose outages average out. Give the size of a real unit as 'capacity'."
        )
    return notices


def _check_arguments(draws: int | None, workers: int | None, scheduler: str | None) -> None:
    if draws is not None and draws < 2:
        raise refusal("--draws", "a standard error needs at least 2", "Give more, such as 1000.")
    if workers is not None and workers < 1:
        raise refusal("--workers", f"{workers} is not valid", "Give a whole number from 1 up.")
    if workers and scheduler:
        raise refusal("--workers", "a cluster has its own", "Leave out this, or --scheduler.")


@contextlib.contextmanager
def _workers(count: int | None, scheduler: str | None) -> Iterator[Workers]:
    workers: Workers
    if scheduler:
        workers = DaskWorkers(scheduler)
    elif count and count > 1:
        workers = LocalWorkers(count)
    else:
        workers = Threads(count or loky.cpu_count())
    with contextlib.closing(workers):
        yield workers
