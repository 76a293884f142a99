"""A run's investments, operated under the most detailed model."""

import math
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from trajrun.case.dating import years_covered
from trajrun.case.schema.validation import Reporter
from trajrun.case.series import following_edits, has_series, whole_series
from trajrun.case.settings import configure, dump_settings, settings_of
from trajrun.errors import Findings, log, refusal
from trajrun.experiment.plans import priced, shortages, with_plan
from trajrun.experiment.running import prepared, run_case
from trajrun.files.document import Document, Origin
from trajrun.results.run import (
    Folder,
    Results,
    check_csv,
    check_target,
    read_run,
    total_of,
    write_run,
)
from trajrun.solving.search import Progress

# A year's schedule is found soon, but in a small system its proof may never end.
YEAR_GAP, YEAR_STALL = 1e-3, 60.0
LONG_PERIOD = 1000  # hours


def replay(
    run: Results | Folder,
    *,
    unserved_price: float | None = None,
    out: Folder | None = None,
    force: bool = False,
    prices: bool = False,
    csv: bool = False,
    fewest_switches: bool = False,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Results:
    """Fix a run's investments and operate them hourly, with hourly commitment and trajectories.

    A clustered case is operated over its whole series. The result's objective is the plan's true
    cost; `run["replay"]` has the shortages and the start-ups. `options` are the solver's (`gap`,
    `time_limit`, ...).
    """
    check_csv(csv, out)
    original = run if isinstance(run, Results) else read_run(Path(run))
    if original.investments is None:
        raise refusal(run, f"the run ended as {original.status}, with no plan to replay")
    case = following_edits(original.case)
    case = priced(_most_detailed(whole_series(case) if has_series(case) else case), unserved_price)
    if case["period_hours"].max() > LONG_PERIOD:
        solver = settings_of(case).solver
        stall = YEAR_STALL if solver.name == "highs" and not solver.stall else None
        options = {"gap": max(solver.gap, YEAR_GAP), "stall": stall} | {
            k: v for k, v in options.items() if v is not None
        }
    case = prepared(with_plan(case, original.investments), options)
    if not _is_in_order(case):
        log.warning(
            "The run holds no time series, so the replay covers its representative periods only. "
            "The plan may fall short in hours that those leave out."
        )
    if out is not None:
        check_target(Path(out), force)
    results = run_case(
        case,
        progress=progress,
        prices=prices,
        tie_break_below=math.inf if fewest_switches else -math.inf,
    )
    solved = results.objective is not None
    results.run["replay"] = {
        "planned_objective": original.objective,
        "planned_variant": original.run.get("variant"),
        "planned_resolution": original.run.get("resolution"),
        "unserved_price": float(np.nan_to_num(case["unserved_energy_price"].values).max()),
        "unserved_mwh": total_of(results, "unserved", as_energy=True) if solved else None,
        "start_ups": total_of(results, "start_ups") if solved else None,
        "covers": "series" if _is_in_order(case) else "periods",
        "shortages": [asdict(spell) for spell in shortages(results)] if solved else None,
    }
    if out is not None:
        write_run(results, Path(out), force, csv)
    return results


def _is_in_order(case: xr.Dataset) -> bool:
    """Whether every period occurs once, so that none stands for others."""
    return np.allclose(case["period_weight"] * years_covered(case, case["period_year"].values), 1)


def _most_detailed(case: xr.Dataset) -> xr.Dataset:
    changes = {
        "resolution": 1,
        "adaptive": False,
        "commitment_resolution": 1,
        "variant": "trajectory",
        "partitions": [],
    }
    settings = settings_of(case).model_copy(update=changes)
    reporter = Reporter(Document({}, {(): Origin("the replay", names_key=True)}), Findings())
    case = configure(case, settings, reporter)
    reporter.findings.raise_faults()
    return case.assign_attrs(settings=dump_settings(settings), load_seconds=0.0)
