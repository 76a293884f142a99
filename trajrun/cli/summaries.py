"""What the commands print when they are done."""

import json
from collections import Counter
from typing import Any

import pandas as pd
import xarray as xr

from trajrun.case.settings import settings_of, variant_of
from trajrun.cli import console
from trajrun.errors import some
from trajrun.experiment.sweep.journal import SweepResults
from trajrun.report.study import commitment_totals
from trajrun.report.tables import amount, seconds, summary_tables
from trajrun.results.run import Results

SHORTAGES_SHOWN = 8
POOR_ESTIMATE = 0.03
_COVERS = {"series": "every hour, in order", "periods": "the representative periods only"}


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.4f}%"


def _heading(case: xr.Dataset) -> None:
    hours = settings_of(case).resolution
    blocks = f"{hours}-hour blocks" if hours else "its own blocks"
    console.say(f"{case.attrs['name']}: {variant_of(case)}, {blocks}", "bold")
    if case.attrs["description"]:
        console.say(case.attrs["description"], "dim")


def print_run(results: Results) -> None:
    run, currency = results.run, results.case.attrs["currency"]
    _heading(results.case)
    if results.costs is not None and results.investments is not None:
        costs = results.costs.groupby("category", sort=False)["cost"].sum()
        rows = [(name.replace("_", "-"), amount(cost)) for name, cost in costs.items()]
        console.show(
            console.table(
                "Cost", ["Category", currency], [*rows, ("total", amount(results.objective))]
            )
        )
        _print_technologies(results, results.investments)
    facts = {
        "status": results.status.replace("_", " "),
        "cost": f"{amount(results.objective)} {currency}",
        "bound": f"{amount(results.bound)} {currency}",
        "gap": percent(results.gap),
        "time": ", ".join(
            f"{step} {seconds(run['seconds'][step])} s" for step in ("load", "build", "solve")
        ),
        "method": f"{run['method']}, {run['solver']}",
    }
    if "check" in run:
        facts["check"] = (
            "passed" if run["check"]["passed"] else f"FAILED, {run['check']['count']} violations"
        )
    if (replay := run.get("replay")) and results.objective is not None:
        facts["planned"] = (
            f"{amount(replay['planned_objective'])} {currency} ({replay['planned_variant']})"
        )
        facts["unserved"] = (
            f"{amount(replay['unserved_mwh'])} MWh at {replay['unserved_price']:g} {currency}/MWh"
        )
        facts["start-ups"] = amount(replay["start_ups"])
        facts["covers"] = _COVERS[replay["covers"]]
        _print_shortages(replay["shortages"])
    if tried := run.get("whole_series"):
        facts |= _whole_series_facts(results, tried)
        _print_shortages(tried.get("shortages", []))
    console.say("")
    for name, text in facts.items():
        console.say(f"{name:<10}{text}")


def _whole_series_facts(results: Results, tried: dict[str, Any]) -> dict[str, str]:
    facts = {"added": some(tried["added"], 20) or "no dates"}
    if (cost := tried.get("cost")) is not None and results.objective is not None:
        served = (
            f"{amount(tried['unserved_mwh'])} MWh unserved"
            if tried["shortages"]
            else "every hour served"
        )
        facts["series"] = f"{served}, at a cost of {amount(cost)} {results.case.attrs['currency']}"
        if cost:
            change = results.objective / cost - 1
            side = "above" if change > 0 else "below"
            facts["estimate"] = f"the periods' cost is {abs(change):.2%} {side} that of the series"
            facts["estimate"] += "; raise time_series.periods" * (abs(change) > POOR_ESTIMATE)
    return facts


def _print_shortages(spells: list[dict[str, Any]]) -> None:
    if spells:
        rows = [
            (s["when"], s["asset"], amount(s["peak_mw"]), amount(s["mwh"]))
            for s in spells[:SHORTAGES_SHOWN]
        ]
        rest = f"Only the largest; run.json has {len(spells)}." * (len(spells) > SHORTAGES_SHOWN)
        console.show(console.table("Shortages", ["When", "Where", "Peak MW", "MWh"], rows, rest))


def _print_technologies(results: Results, investments: pd.DataFrame) -> None:
    power = investments[investments["kind"] != "energy"]
    latest = power[power["year"] == power["year"].max()].groupby("technology")
    columns = {
        "Existing MW": latest["existing_capacity"].sum(),
        "Retired MW": latest["retired_capacity"].sum(),
        "Built MW": power.groupby("technology")["capacity"].sum(),
        "Built MWh": investments[investments["kind"] == "energy"]
        .groupby("technology")["capacity"]
        .sum(),
        "Start-ups": commitment_totals(results, "start_ups"),
    }
    table = pd.DataFrame({name: c for name, c in columns.items() if c.any() or name == "Built MW"})
    rows = [(name, *map(amount, values)) for name, *values in table.itertuples()]
    console.show(console.table("Capacity by technology", ["Technology", *table.columns], rows))


def print_sweep(results: SweepResults) -> None:
    console.say(f"{results.case.attrs['name']}: {len(results.samples)} runs", "bold")
    for table in summary_tables(results.summary, results.case.attrs["currency"]):
        console.show(
            console.table(table.title, list(table.shown), table.shown.to_numpy(), table.note)
        )
    console.say("")


def print_case(case: xr.Dataset, size: dict[str, int]) -> None:
    _heading(case)
    types, methods = (Counter(case[name].values.tolist()) for name in ("asset_type", "commitment"))
    facts = {
        "countries": some((name for name in dict.fromkeys(case["country"].values) if name), 30)
        or "none",
        "assets": ", ".join(f"{count} {kind}" for kind, count in types.items()),
        "commitment": ", ".join(
            f"{count} {kind}" for kind, count in methods.items() if kind != "none"
        )
        or "none",
        "flows": case.sizes["flow"],
        "time": f"{case.sizes['period']} periods, {case.sizes['hour']:,} hours, "
        f"in {some(case['year'].values, 12)}",
        "model": ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in size.items()),
    }
    console.say("")
    for name, text in facts.items():
        console.say(f"{name:<12}{text}")
    periods = zip(
        *(case[f"period_{key}"].values for key in ("year", "number", "hours", "weight")),
        strict=True,
    )
    rows = [(year, number, hours, f"{weight:g}") for year, number, hours, weight in periods]
    console.show(console.table("Periods", ["Year", "Period", "Hours", "Weight"], rows))
    for year, errors in json.loads(case.attrs["profile_errors"]).items():
        shares = [(name, f"{error:.1%}") for name, error in errors.items()]
        console.show(console.table(f"Clustering error, {year}", ["Profile", "RMSE / peak"], shares))
