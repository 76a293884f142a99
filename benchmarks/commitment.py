"""pglib-uc's RTS-GMLC fleet: the gap beside the plain model, and what trajectories change."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import trajrun
from benchmarks.measuring import isolated, measured, reference_file
from benchmarks.plain_commitment import solve_plain
from benchmarks.printing import print_table, print_targets
from trajrun.case.settings import reconfigure
from trajrun.errors import Findings
from trajrun.formats.pglib.reader import read_pglib

DAYS = ("2020-01-27", "2020-07-06", "2020-10-27")


def instance(name: str) -> Path:
    return reference_file(f"pglib-uc/{name}.json")


def commitment(cap: float, quick: bool) -> pd.DataFrame:
    runs: list[dict[str, Any]] = []
    for name in ["small/rts12_12h"] if quick else [f"rts_gmlc/{day}" for day in DAYS]:
        runs.append(measured(name, instance(name), "staged", cap))
        runs.append({"case": name, "method": "plain"} | isolated(solve_plain, instance(name), cap))
    table = pd.DataFrame(runs).astype({"gap": float})
    shown = table[["case", "method", "status", "seconds", "objective", "bound"]]
    print_table(
        f"Cap {cap:g} s", shown.assign(**{"gap %": (100 * table["gap"]).map("{:.4f}".format)})
    )
    gaps = table.pivot(index="case", columns="method", values="gap")
    excess = 100 * (gaps["staged"] - gaps["plain"])
    print_targets(*((f"{name}, gap above plain's, %", value, 0) for name, value in excess.items()))
    return table


SLOW = ("STEAM", "CC", "NUCLEAR")
LONGEST_START = 8  # hours


def with_assumed_trajectories(path: Path) -> dict[str, Any]:
    """Slow units rise evenly to their minimum over half of their least time off for that start.

    They take one hour at half of that minimum to stop. The data gives neither.
    """
    assets = read_pglib(path, Findings())[0].data["assets"]
    overrides: dict[str, Any] = {"system.unserved_energy_price": 10_000}
    for name, keys in assets.items():
        if keys.get("technology") not in SLOW:
            continue
        least, here = keys["min_operating_point"] * keys["capacity"], f"system.assets.{name}"
        starts = {
            f"start_types.{kind}.trajectory": own["hours_off"]
            for kind, own in keys.get("start_types", {}).items()
        }
        for key, off in (starts or {"start_up_trajectory": keys["min_down_time"]}).items():
            hours = min(off // 2, LONGEST_START)
            overrides[f"{here}.{key}"] = [least * (hour + 1) / (hours + 1) for hour in range(hours)]
        overrides |= {
            f"{here}.shut_down_trajectory": [least / 2],
            f"{here}.commitment": "trajectory",
        }
    return overrides | {"system.reserves.Spinning.shortfall_price": 1_000}


def fleet(cap: float, quick: bool) -> pd.DataFrame:
    """The slow units' schedule of min-down, operated with trajectories, beside the best one."""
    rows = []
    for name in ["small/rts12_12h"] if quick else [f"rts_gmlc/{day}" for day in DAYS[:2]]:
        path = instance(name)
        true = trajrun.load_case(
            path, overrides=with_assumed_trajectories(path), commitment_resolution=1, time_limit=cap
        )
        true["surplus_price"] = true["unserved_energy_price"] / 10
        plain = reconfigure(true, variant="min-down")
        # Either way, a unit that is off needs its time to start.
        model, on = _with_units_on(plain)
        late = on["start"] <= on["asset"].map(
            (true["start_up_hours"] * (1 - true["initial_units_on"][:, 0])).to_series()
        )
        if late.any():
            model.add_constraints(trajrun.sum_by_row(model, on[late].assign(row=0, factor=1)) <= 0)
        runs = {"min-down": trajrun.solve(plain, model=model), "trajectory": trajrun.solve(true)}
        model, on = _with_units_on(true)
        kept = on.merge(runs["min-down"].rows_of("units_on"), on=["asset", "start"])
        counts = trajrun.sum_by_row(model, kept.assign(row=range(len(kept)), factor=1))
        model.add_constraints(
            counts == xr.DataArray(kept["value"].to_numpy(), counts.coords, "row")
        )
        runs["min-down's schedule, with trajectories"] = trajrun.solve(true, model=model)
        rows += [_row(name, title, run) for title, run in runs.items()]
    print_table(f"With assumed trajectories; cap {cap:g} s", table := pd.DataFrame(rows))
    return table


def _with_units_on(case: xr.Dataset) -> tuple[Any, pd.DataFrame]:
    """The model, and the slow units' entries of `units_on`."""
    on = trajrun.keys_of(model := trajrun.build_model(case), "units_on")
    return model, on[on["asset"].map(case["technology"].to_series()).isin(SLOW)]


def _row(name: str, title: str, run: Any) -> dict[str, Any]:
    row = {"case": name, "model": title, "bound": run.bound, "objective": run.objective}
    if run.objective is None:
        return row
    starts = run.rows_of("start_ups")
    is_slow = starts["asset"].map(run.case["technology"].to_series()).isin(SLOW)
    missed = {
        v: run.rows_of(v)["value"].sum() for v in ("unserved", "surplus", "reserve_shortfall")
    }
    return (
        row
        | {"slow starts": starts["value"][is_slow].sum(), "checked": run.run["check"]["passed"]}
        | missed
    )
