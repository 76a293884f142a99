"""A solution's values as the three result tables."""

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constants import Result
from linopy.constants import Solution as LinopySolution
from linopy.constants import Status as LinopyStatus

from trajrun.arrays import Array
from trajrun.case.variables import CAPACITIES, FLOWS, CapacityArrays, Group
from trajrun.model.builder import CONTINUOUS
from trajrun.model.data import Data
from trajrun.model.keys import keys_of
from trajrun.results.energy import owners_of
from trajrun.solving.status import Status

SCHEDULE_COLUMNS = ["variable", "asset", "to_asset", "year", "period", "start", "end", "value"]
_SHOWN_AS = {"seasonal_spill": "spill"}


class Solution:
    def __init__(self, case: xr.Dataset, model: linopy.Model, values: Array) -> None:
        self.case = case
        self.model = model
        labels = model.matrices.vlabels
        self.by_label = np.full(
            max(model.variables[name].range[1] for name in model.variables), np.nan
        )
        self.by_label[labels] = values

    def variable(self, name: str) -> pd.DataFrame | None:
        """The keys and values of a variable, with its whole and continuous entries together."""
        parts = [
            keys_of(self.model, part).assign(value=self.by_label[self.model[part].labels.values])
            for part in (name, name + CONTINUOUS)
            if part in self.model.variables
        ]
        return pd.concat(parts, ignore_index=True) if parts else None

    def hand_to_model(self, status: Status, objective: float) -> None:
        """So that a user can read the values of their own variables."""
        ended = LinopyStatus.process("ok", "optimal" if status is Status.OPTIMAL else "suboptimal")
        self.model.assign_result(Result(ended, LinopySolution(self.by_label, objective=objective)))

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        rank = self.case.get_index("asset").get_indexer(table["asset"])  # a reserve has none
        labels = {
            key: np.append(self.case[key].values, "")[rank] for key in ("country", "technology")
        }
        return table.assign(**labels).astype(dict.fromkeys(["asset", *labels], "string"))


def costs_table(solution: Solution, objective: float) -> pd.DataFrame:
    terms, entries = keys_of(solution.model, "cost_term"), keys_of(solution.model, "cost")
    amounts = terms["factor"] * solution.by_label[terms["label"]]
    entries["cost"] = np.bincount(terms["entry"], amounts, minlength=len(entries)).astype(float)
    table = entries.groupby(["asset", "year", "category"], as_index=False, sort=False).sum()
    table = solution.labelled(table)[["asset", "country", "technology", "year", "category", "cost"]]
    # What a user has added to the objective.
    if abs(rest := objective - table["cost"].sum()) > 1e-9 * table["cost"].abs().sum() + 1e-9:
        table.loc[len(table)] = ["", "", "", solution.case["year"].values[0], "extension", rest]
    return table.astype({"category": "string"})


def investments_table(solution: Solution) -> pd.DataFrame:
    table = pd.concat([_investments(solution, group) for group in CAPACITIES], ignore_index=True)
    table = solution.labelled(table)
    lines = table["kind"] == "transport"
    owners = owners_of(solution.case, table[lines], are_flows=True)
    table.loc[lines, "technology"] = Data(solution.case).flow_technology[owners]
    columns = ["asset", "country", "technology", "year", "kind", "units", "capacity"]
    extras = ["to_asset", "existing_capacity", "retired_units", "retired_capacity"]
    return table[columns + extras].astype({"kind": "string", "to_asset": "string"})


def _investments(solution: Solution, group: Group[CapacityArrays]) -> pd.DataFrame:
    case, years = solution.case, solution.case["year"].values
    kind, given = group.kind, group.read(case)
    existing = given.existing_units
    if kind == FLOWS.kind:
        lines = FLOWS.read(case)
        existing = np.maximum(existing, lines.existing_reverse_units * lines.two_way[:, None])
    owner, year = np.nonzero((existing > 0) | given.investable[:, None])
    if kind == "transport":
        keys = {
            "asset": case["from_asset"].values[owner],
            "to_asset": case["to_asset"].values[owner],
        }
    else:
        keys = {"asset": case["asset"].values[owner]}
    keys["year"] = years[year]
    table, size = pd.DataFrame(keys), given.capacity[owner]
    for decision, prefix in (("investment", ""), ("retirement", "retired_")):
        values = solution.variable(f"{kind}_{decision}")
        units = (
            0.0 if values is None else table.merge(values, "left", list(keys))["value"].fillna(0)
        )
        table[f"{prefix}units"] = units
        table[f"{prefix}capacity"] = table[f"{prefix}units"] * size
    table = table.assign(kind=kind, existing_capacity=existing[owner, year] * size)
    return table if kind == "transport" else table.assign(to_asset=None)


def schedules_table(solution: Solution) -> pd.DataFrame:
    names = (
        "flow",
        "units_on",
        "storage_level",
        "seasonal_level",
        "unserved",
        "surplus",
        "spill",
        "seasonal_spill",
        "reverse_flow",
        "typed_start_ups",
        "typed_units_off",
        "typed_initial_off",
        "reserve",
        "reserve_shortfall",
    )
    parts = {name: part for name in names if (part := solution.variable(name)) is not None}
    if "units_on" in parts:
        parts |= _switches(solution, parts["units_on"])
    table = pd.concat(
        [part.assign(variable=_SHOWN_AS.get(name, name)) for name, part in parts.items()],
        ignore_index=True,
    )
    return table[SCHEDULE_COLUMNS].astype(dict.fromkeys(SCHEDULE_COLUMNS[:3], "string"))


def _switches(solution: Solution, on: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Start-ups and shut-downs follow from the units on, unless they have an effect of their own.

    Without one, the model is free to let one unit start while another stops, to no purpose.
    """
    case, keys = solution.case, ["asset", "year", "period", "start", "end"]
    data, periods = Data(case), on.groupby(keys[:3], sort=False)["value"]
    asset = case.get_index("asset").get_indexer(on["asset"])
    initial = data.assets.initial_units_on[asset, np.searchsorted(data.year, on["year"])]
    first = pd.Series(initial, on.index).fillna(periods.transform("last"))
    change = on["value"] - periods.shift().fillna(first)
    kept = (on["start"] > 1) | bool(data.wrap_commitment) | ~np.isnan(initial)
    modelled = data.do_switches_count[asset]
    tables = {}
    for name, derived in (("start_ups", change), ("shut_downs", -change)):
        value, solved = derived.clip(lower=0) + 0.0, solution.variable(name)
        if solved is not None:
            value = on[keys].merge(solved, "left", keys)["value"].where(modelled, value)
        tables[name] = on.assign(value=value)[kept]
    return tables
