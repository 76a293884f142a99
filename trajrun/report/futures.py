"""How a plan holds: in each scenario, and in each cell of a sweep that was given the plan."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.case.dataset.carriers import ELECTRICITY
from trajrun.errors import some
from trajrun.report import numbers, style
from trajrun.report.numbers import amount, money, quantity, scaled, scaled_money
from trajrun.report.plan import a_span_of
from trajrun.report.shown import ShownTable
from trajrun.report.style import Chart
from trajrun.results.record import Shortage
from trajrun.results.run import Results

DATES_SHOWN = 3
SHORTAGES_SHOWN = 8
MOST_BARS = 40


def dearest_scenario(results: Results) -> Results:
    """Its operation, with the record and the costs of the whole run."""
    if not results.scenarios or results.costs is None:
        return results
    own = max(results.scenarios.values(), key=lambda own: own.objective or 0.0)
    return replace(own, run=results.run, costs=results.costs)


def of_scenarios(results: Results) -> pd.DataFrame:
    records = results.run["scenarios"]
    rows = [
        {"name": name, "probability": own["probability"], "operating_cost": own["operating_cost"]}
        | _row(own)
        for name, own in records.items()
    ]
    return _worst_first(rows)


def of_cells(best: Mapping[str, Results]) -> pd.DataFrame:
    return _worst_first([{"name": name} | _row(own.run) for name, own in best.items()])


def _row(run: Mapping[str, Any]) -> dict[str, Any]:
    """Of a clustered case, on its whole series."""
    tried = run.get("whole_series", {})
    found = run.get("adequacy", {})
    spells = largest_shortages(run)
    if "adequacy_on_blocks" not in run:
        found = tried.get("adequacy") or found
    amounts = {key: found.get(key) for key in ("unserved_mwh", "loss_of_load_hours", "emissions")}
    dates = some(dict.fromkeys(_when(s) + _kind(s) for s in spells), DATES_SHOWN)
    return {"cost": tried.get("cost", run["objective"]), **amounts, "largest_shortages": dates}


def largest_shortages(run: Mapping[str, Any]) -> list[Shortage]:
    """Of the finest time on which its plan was operated."""
    found = run.get("adequacy") or run.get("replay", {})
    if "adequacy_on_blocks" in run:
        return found["shortages"]
    return run.get("whole_series", {}).get("shortages") or found.get("shortages") or []


def _when(spell: Shortage) -> str:
    return spell["when"] + (f" in {spell['scenario']}" if "scenario" in spell else "")


def _kind(spell: Shortage) -> str:
    return " (reserve)" * spell.get("is_of_reserve", False)


def _worst_first(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table.sort_values(["unserved_mwh", "cost"], ascending=False, ignore_index=True)


def holding_table(table: pd.DataFrame, currency: str) -> ShownTable:
    is_of_scenarios = "probability" in table
    shown = {"Scenario" if is_of_scenarios else "Case": table["name"]}
    if is_of_scenarios:
        shown["Probability"] = table["probability"].map("{:.3g}".format)
    factor, name = scaled_money(table["cost"], currency)
    shown[f"Cost ({name})"] = (table["cost"] / factor).map(amount)
    for title, column, unit in ("Emissions", "emissions", "t"), ("Unserved", "unserved_mwh", "MWh"):
        if column != "emissions" or table[column].any():
            factor, name = scaled(table[column], unit)
            shown[f"{title} ({name})"] = (table[column] / factor).map(amount)
    shown["Loss of load (h)"] = table["loss_of_load_hours"].map(amount)
    if table["largest_shortages"].any():
        shown["Largest shortages"] = table["largest_shortages"].replace("", "-")
    note = (
        "The worst first. Each cost includes the plan's own, and the unserved energy at its price. "
        "Unserved energy is electricity's, in the worst milestone year. The figures of a "
        "clustered case are of its whole series."
    )
    name, title = (
        ("scenarios", "Scenarios") if is_of_scenarios else ("adequacy", "The plan in each case")
    )
    return ShownTable(name, title, note, table, pd.DataFrame(shown))


def holding_sentences(table: pd.DataFrame, case: xr.Dataset) -> list[str]:
    currency = case.attrs["currency"]
    noun = "scenarios" if "probability" in table else "cases"
    worst, short = table.iloc[0], int((table["unserved_mwh"] > 0).sum())
    if short:
        hours = worst["loss_of_load_hours"]
        sentences = [
            f"The plan falls short in {short} of {len(table)} {noun}. The worst is "
            f"{worst['name']}: {quantity(worst['unserved_mwh'], 'MWh')} unserved in "
            f"{amount(hours)} hour{'s' * bool(hours != 1)} of {a_span_of(case)}."
        ]
        if "probability" in table:
            mwh, hours = table["probability"] @ table[["unserved_mwh", "loss_of_load_hours"]]
            sentences.append(
                f"The expected loss of load (LOLE) is {amount(hours)} h, and the expected unserved "
                f"energy (EENS) {quantity(mwh, 'MWh')}."
            )
    elif table["largest_shortages"].any():
        sentences = [
            f"The plan serves all electricity in each of the {len(table)} {noun}, "
            "but has other shortages."
        ]
    else:
        sentences = [f"The plan serves all demand in each of the {len(table)} {noun}."]
    low, high = (table.loc[at] for at in (table["cost"].idxmin(), table["cost"].idxmax()))
    return sentences + [
        f"Its cost ranges from {money(low['cost'], currency)} ({low['name']}) to "
        f"{money(high['cost'], currency)} ({high['name']})."
    ] * bool(low["cost"] < high["cost"])


def ignoring_them(results: Results) -> str:
    return (
        "For the cost of ignoring the scenarios, solve the case with --set system.scenarios=null"
        + " --set system.risk=null" * bool(results.case["risk_weight"])
        + " --out ONE, and then as it is with --plan ONE. That cost, less this one, is what "
        "planning for all of them saves."
    )


def holding_chart(table: pd.DataFrame, currency: str) -> Chart | None:
    if len(table) < 2:
        return None
    rows, (factor, unit) = table[:MOST_BARS], scaled(table["unserved_mwh"], "MWh")
    thousands, currency = scaled_money(table["cost"], currency)
    panels = {f"Cost ({style.label(currency)})": (rows["cost"] / thousands, style.SERIES[0])}
    if rows["unserved_mwh"].any():
        panels[f"Unserved ({unit})"] = rows["unserved_mwh"] / factor, style.ALARM
    figure, grid = style.panels(1, len(panels), 0.6 + 0.22 * len(rows), sharey=True)
    for axes, (title, (values, colour)) in zip(grid[0], panels.items(), strict=True):
        axes.barh(np.arange(len(rows)), values, color=colour, height=0.7)
        axes.grid(axis="y", visible=False)
        axes.grid(axis="x")
        axes.set_xlabel(title)
        axes.locator_params(axis="x", nbins=5)
        style.thousands(axes.xaxis)
    grid[0, 0].set_yticks(np.arange(len(rows)), [style.label(name, 50) for name in rows["name"]])
    grid[0, 0].invert_yaxis()
    return Chart(
        "holding", "Cost" + " and unserved energy" * (len(panels) > 1), "The worst first.", figure
    )


def shortage_table(spells: list[Shortage] | None) -> ShownTable | None:
    if not spells:
        return None
    table = pd.DataFrame(spells)
    first = spells[:SHORTAGES_SHOWN]
    shown = {
        "When": map(_when, first),
        "Where": (spell["asset"] + _kind(spell) for spell in first),
        "Carrier": (spell.get("carrier") for spell in first),
        "Peak MW": (amount(spell["peak_mw"]) for spell in first),
        "Occurs": (numbers.figure(spell.get("occurrences", 1)) for spell in first),
        "MWh": (amount(spell["mwh"]) for spell in first),
    }
    if all(spell.get("carrier", ELECTRICITY) == ELECTRICITY for spell in first):
        del shown["Carrier"]
    notes = []
    if all(spell.get("occurrences", 1) == 1 for spell in spells):
        del shown["Occurs"]
    else:
        notes.append("The MWh count each time that the period occurs.")
    if len(spells) > SHORTAGES_SHOWN:
        notes.append(f"Only the largest; run.json has {len(spells)}.")
    columns = pd.DataFrame({title: list(values) for title, values in shown.items()})
    return ShownTable("shortages", "Shortages", " ".join(notes), table, columns)
