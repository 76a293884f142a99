"""A run's investments, operated under the most detailed model."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.case.schema.validation import Reporter
from trajrun.case.settings import configure, dump_settings, settings_of
from trajrun.case.variables import CAPACITIES, FLOWS
from trajrun.errors import Findings, log, refusal
from trajrun.experiment.solve import prepared, run_case
from trajrun.files.document import Document, Origin
from trajrun.results.run import Folder, Results, check_target, read_run, total_of, write_run
from trajrun.solving.search import Progress

PRICE_MULTIPLE = 100  # of the dearest MWh, where no price for unserved energy is given


def replay(
    run: Results | Folder,
    *,
    unserved_price: float | None = None,
    out: Folder | None = None,
    force: bool = False,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Results:
    """Fix a run's investments and operate them hourly, with hourly commitment and trajectories.

    The result's objective is the plan's true cost; `run["replay"]` has the unserved energy and the
    start-ups. `options` are the solver's (`gap`, `time_limit`, ...).
    """
    original = run if isinstance(run, Results) else read_run(Path(run))
    if original.investments is None:
        raise refusal(run, f"the run ended as {original.status}, with no plan to replay")
    case = priced(_most_detailed(original.case), unserved_price)
    case = prepared(_with_plan(case, original.investments), options)
    if out is not None:
        check_target(Path(out), force)
    results = run_case(case, progress=progress)
    solved = results.objective is not None
    results.run["replay"] = {
        "planned_objective": original.objective,
        "planned_variant": original.run.get("variant"),
        "planned_resolution": original.run.get("resolution"),
        "unserved_price": float(np.nan_to_num(case["unserved_energy_price"].values).max()),
        "unserved_mwh": total_of(results, "unserved", as_energy=True) if solved else None,
        "start_ups": total_of(results, "start_ups") if solved else None,
    }
    if out is not None:
        write_run(results, Path(out), force)
    return results


def _most_detailed(case: xr.Dataset) -> xr.Dataset:
    changes = {
        "resolution": 1,
        "commitment_resolution": 1,
        "variant": "trajectory",
        "partitions": [],
    }
    settings = settings_of(case).model_copy(update=changes)
    reporter = Reporter(Document({}, {(): Origin("the replay", names_key=True)}), Findings())
    case = configure(case, settings, reporter)
    reporter.findings.raise_faults()
    return case.assign_attrs(settings=dump_settings(settings), load_seconds=0.0)


def priced(case: xr.Dataset, price: float | None) -> xr.Dataset:
    prices, consumer = (
        case["unserved_energy_price"].values.copy(),
        case["asset_type"].values == "consumer",
    )
    if price is not None:
        check_price(price)
        prices[consumer] = price
    elif (unpriced := consumer & np.isnan(prices)).any():
        emitting = case["emission_factor"].max() * case["emission_price"].max()
        dearest = float(abs(case["variable_cost"]).max() + emitting)
        if dearest == 0:
            cause = "the case has no running costs to derive a price for unserved energy from"
            raise refusal("--unserved-price", cause, "Give one.")
        prices[unpriced] = PRICE_MULTIPLE * dearest
        log.warning(
            f"Unserved energy is priced at {PRICE_MULTIPLE * dearest:.6g} "
            f"{case.attrs['currency']}/MWh, "
            f"{PRICE_MULTIPLE} times the dearest running cost. Set it with --unserved-price."
        )
    return case.assign(unserved_energy_price=("asset", prices))


def check_price(price: float | None) -> None:
    if price is not None and not 0 < price < 1e12:
        raise refusal("--unserved-price", f"{price:g} is not valid", "Give a number above 0.")


def _with_plan(case: xr.Dataset, investments: pd.DataFrame) -> xr.Dataset:
    flows = pd.MultiIndex.from_arrays([case["from_asset"].values, case["to_asset"].values])
    for group in CAPACITIES:
        rows = investments[investments["kind"] == group.kind]
        if group is FLOWS:
            owner = flows.get_indexer(pd.MultiIndex.from_frame(rows[["asset", "to_asset"]]))
        else:
            owner = case.get_index("asset").get_indexer(rows["asset"])
        year = case.get_index("year").get_indexer(rows["year"])
        built, retired = np.zeros((2, *group.read(case).planned_investment.shape))
        built[owner, year] = rows["units"].clip(lower=0)
        retired[owner, year] = rows["retired_units"].clip(lower=0)
        case = case.assign(group.holding(planned_investment=built, planned_retirement=retired))
    return case
