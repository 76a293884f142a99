"""What `validate` shows of a case."""

import json
from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.case.dataset.carriers import Carriers
from trajrun.case.dataset.scenarios import scenario_name, scenarios_of
from trajrun.case.dataset.variables import time_step_of
from trajrun.case.time.dating import datings_of, year_labels
from trajrun.case.time.timestamps import step_times
from trajrun.case.time.whole_series import has_series, whole_series
from trajrun.cli import console
from trajrun.cli.summaries import heading
from trajrun.errors import some
from trajrun.model.data import Data
from trajrun.report.numbers import amount, figure, scaled
from trajrun.results.energy import year_of_step, yearly

MOST_ROWS = 60


def print_case(case: xr.Dataset, size: dict[str, int]) -> None:
    heading(case)
    if len(scenarios := scenarios_of(case)) > 1:
        names = (f"{scenario_name(own)} ({own.attrs['probability']:.3g})" for own in scenarios)
        console.say(f"Scenarios: {some(names, 30)}. Below is the first, but the model of all.")
    case = scenarios[0]
    step, carriers = time_step_of(case), Carriers(case)
    networks = dict.fromkeys(carriers.networks[carriers.likeliest_first])
    types, methods = (Counter(case[name].values.tolist()) for name in ("asset_type", "commitment"))
    years = some(year_labels(case), 12)
    facts = {
        "countries": some((name for name in dict.fromkeys(case["country"].values) if name), 30)
        or "none",
        **({"carriers": some(networks, 30)} if len(networks) > 1 else {}),
        "assets": ", ".join(f"{count} {kind}" for kind, count in types.items()),
        "commitment": ", ".join(
            f"{count} {kind}" for kind, count in methods.items() if kind != "none"
        )
        or "none",
        "flows": case.sizes["flow"],
        **({"reserves": some(case["reserve"].values, 12)} if case.sizes["reserve"] else {}),
        "time": f"{case.sizes['period']} period{'s' * (case.sizes['period'] > 1)}, "
        f"{case['period_hours'].values.sum():,.10g} hours"
        f"{f' in steps of {step.minutes:g} minutes' * (step.minutes != 60)}"
        + (f", in {years}" if years else ""),
        **_dates(case),
        "model": ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in size.items()),
    }
    console.say("")
    for name, text in facts.items():
        console.say(f"{name:<12}{text}")
    _show("Demand", _demand(Data(whole_series(case) if has_series(case) else case)))
    _show("Existing capacity", _existing(Data(case)))
    _show(
        "Profiles",
        _profiles(case),
        "The error is that of clustering: its RMSE as a share of the peak." * has_series(case),
    )
    _show("Periods", _periods(case))


def _show(title: str, table: pd.DataFrame, note: str = "") -> None:
    if "Year" in table and table["Year"].nunique() == 1:
        table = table.drop(columns="Year")
    note += f" And {len(table) - MOST_ROWS:,} more rows." * (len(table) > MOST_ROWS)
    if len(table):
        console.show(console.table(title, list(table), table[:MOST_ROWS].to_numpy(), note.strip()))


def _dates(case: xr.Dataset) -> dict[str, str]:
    texts = []
    for year, dating in datings_of(case).items():
        kind = "step" if dating.is_clustered else "period"
        hours = case[f"{kind}_hours"].values[case[f"{kind}_year"].values == year].sum()
        text = dating.span(0, time_step_of(case).count(hours)) + f" in {dating.zone}" * bool(
            dating.zone
        )
        texts.append(text + f", {hours:,.10g} hours" * bool(dating.start))
    return {"dates": "; ".join(dict.fromkeys(texts))} if texts else {}


def _demand(data: Data) -> pd.DataFrame:
    """By country and carrier; a consumer without one stands for itself."""
    firm = data.is_type("consumer") & (data.assets.balance != "<=")
    places = np.where(data.assets.country == "", data.asset, data.assets.country)[firm]
    demand = (
        pd.DataFrame(data.assets.demand[firm])
        .groupby([places, data.carriers.networks[firm]], sort=False)
        .sum()
    )
    peaks = demand.T.groupby(year_of_step(data)).max().T.to_numpy()
    table = demand.index.repeat(len(data.year)).to_frame(index=False, name=["Country", "Carrier"])
    table = table.drop(columns=["Carrier"] * (table["Carrier"].nunique() < 2))
    table["Year"] = np.tile(data.year, len(demand))
    for title, unit, values in (
        ("Peak", "MW", peaks),
        ("Energy", "MWh", yearly(data, demand.to_numpy())),
    ):
        factor, name = scaled(values, unit)
        table[f"{title} ({name})"] = [amount(value / factor) for value in values.ravel()]
    return table


def _existing(data: Data) -> pd.DataFrame:
    power = data.assets.existing_units * data.assets.capacity[:, None]
    asset, year = np.nonzero(power)
    keys = {
        "Country": data.assets.country[asset],
        "Technology": data.assets.technology[asset],
        "Year": data.year[year],
    }
    table = (
        pd.DataFrame(keys | {"MW": power[asset, year]})
        .groupby(list(keys), as_index=False, sort=False)
        .sum()
    )
    return table.assign(MW=table["MW"].map(amount))


def _profiles(case: xr.Dataset) -> pd.DataFrame:
    errors = json.loads(case.attrs["profile_errors"])
    rows = [
        {"Profile": name, "Year": year}
        | dict(zip(("Least", "Mean", "Highest"), map(figure, values), strict=True))
        | ({"Clustering error": f"{errors[year][name]:.1%}"} if year in errors else {})
        for year, profiles in json.loads(case.attrs["profile_ranges"]).items()
        for name, values in profiles.items()
    ]
    return pd.DataFrame(rows).fillna("-")


def _periods(case: xr.Dataset) -> pd.DataFrame:
    data = Data(case)
    weights = [f"{weight:g}" for weight in data.period_weight]
    table = pd.DataFrame(
        {
            "Year": data.period_year,
            "Period": data.period_number,
            "Hours": data.period_hours,
            "Weight": weights,
        }
    )
    if has_series(case) and (times := step_times(case)) is not None:
        table["Most like"] = times[data.timeline.starts + data.period_steps // 2].strftime(
            "%Y-%m-%d"
        )
    return table.fillna("-")
