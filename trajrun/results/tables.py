"""A solution's values as the three result tables."""

from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constants import Result
from linopy.constants import Solution as LinopySolution
from linopy.constants import Status as LinopyStatus

from trajrun.arrays import Array
from trajrun.case.dataset.variables import CAPACITIES, FLOWS, CapacityArrays, Group
from trajrun.model.builder import CONTINUOUS
from trajrun.model.data import Data
from trajrun.model.keys import key_arrays
from trajrun.results.energy import owners_of, units_shown_as_existing
from trajrun.solving.status import Status

SCHEDULE_COLUMNS = ["variable", "asset", "to_asset", "year", "period", "start", "end", "value"]
Columns = dict[str, Array]  # pandas takes longer over a small table than a solver over its model

_SHOWN_AS = {"seasonal_spill": "spill"}


class Solution:
    def __init__(self, case: xr.Dataset, model: linopy.Model, values: Array) -> None:
        self.case = case
        self.model = model
        self.by_label = _by_label(model, values)

    def columns(self, name: str) -> Columns | None:
        """The keys and values of a variable, with its whole and continuous entries together."""
        names = [part for part in (name, name + CONTINUOUS) if part in self.model.variables]
        if not names:
            return None
        columns = _stacked([key_arrays(self.model, part) for part in names])
        return columns | {"value": self.by_label[columns["label"]]}

    def variable(self, name: str) -> pd.DataFrame | None:
        columns = self.columns(name)
        return None if columns is None else pd.DataFrame(columns)

    def labelled(self, columns: Columns) -> Columns:
        rank = self.case.get_index("asset").get_indexer(columns["asset"])  # a reserve has none
        return columns | {
            key: np.append(self.case[key].values, "")[rank] for key in ("country", "technology")
        }


def _by_label(model: linopy.Model, values: Array) -> Array:
    found = np.full(max(model.variables[name].range[1] for name in model.variables), np.nan)
    found[model.variables.label_index.vlabels] = values
    return found


def hand_to_model(model: linopy.Model, values: Array, status: Status, objective: float) -> None:
    """So that a user can read the values of their own variables."""
    ended = LinopyStatus.process("ok", "optimal" if status is Status.OPTIMAL else "suboptimal")
    model.assign_result(
        Result(ended, LinopySolution(_by_label(model, values), objective=objective))
    )


def _stacked(parts: list[Columns]) -> Columns:
    if len(parts) == 1:  # a copy of a grid's flows would take hundreds of megabytes
        return parts[0]
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _frame(columns: Columns, names: list[str]) -> pd.DataFrame:
    types: dict[str, Any] = {"O": "string", "U": "string", "i": int}
    own = {name: columns[name] for name in names}
    return pd.DataFrame({n: pd.Series(v, dtype=types.get(v.dtype.kind)) for n, v in own.items()})


def _codes(columns: Columns, keys: list[str]) -> Array:
    """The same number for rows with the same keys, counted in the order in which they come."""
    codes = np.zeros(len(columns[keys[0]]), dtype=int)
    for key in keys:
        own, distinct = pd.factorize(columns[key])
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return codes


def _values_at(columns: Columns, given: Columns, keys: list[str], missing: float) -> Array:
    """For each row, the value of the given row with the same keys."""
    codes = _codes(_stacked([{key: part[key] for key in keys} for part in (given, columns)]), keys)
    values, count = np.full(len(codes), missing), len(given["value"])
    values[codes[:count]] = given["value"]
    return values[codes[count:]]


def costs_table(solution: Solution, objective: float) -> pd.DataFrame:
    terms, entries = key_arrays(solution.model, "cost_term"), key_arrays(solution.model, "cost")
    amounts = terms["factor"] * solution.by_label[terms["label"]]
    group = _codes(entries, ["asset", "year", "category"])
    first = np.unique(group, return_index=True)[1]
    costs = np.bincount(group, np.bincount(terms["entry"], amounts, minlength=len(group)))
    columns = {key: values[first] for key, values in entries.items()} | {
        "cost": costs.astype(float)
    }
    # What a user has added to the objective.
    if abs(rest := objective - costs.sum()) > 1e-9 * abs(costs).sum() + 1e-9:
        own = {"asset": "", "year": solution.case["year"].values[0], "category": "extension"}
        columns = {key: np.append(columns[key], v) for key, v in (own | {"cost": rest}).items()}
    names = ["asset", "country", "technology", "year", "category", "cost"]
    return _frame(solution.labelled(columns), names)


def investments_table(solution: Solution) -> pd.DataFrame:
    table = solution.labelled(_stacked([_investments(solution, group) for group in CAPACITIES]))
    lines, table["technology"] = table["kind"] == "transport", table["technology"].astype(object)
    if lines.any():
        ends = pd.DataFrame({key: table[key][lines] for key in ("asset", "to_asset")})
        owners = owners_of(solution.case, ends, are_flows=True)
        table["technology"][lines] = Data(solution.case).flow_technology[owners]
    columns = ["asset", "country", "technology", "year", "kind", "units", "capacity"]
    extras = ["to_asset", "existing_capacity", "retired_units", "retired_capacity"]
    return _frame(table, columns + extras)


def _investments(solution: Solution, group: Group[CapacityArrays]) -> Columns:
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
    table, size = {"to_asset": np.full(len(owner), None)} | keys, given.capacity[owner]
    built, retired = (
        np.zeros(len(owner)) if values is None else _values_at(keys, values, [*keys], 0.0)
        for values in map(solution.columns, (f"{kind}_investment", f"{kind}_retirement"))
    )
    shown = units_shown_as_existing(given)[owner, year]
    built, retired = (
        np.where(shown > 0, (way * (built - shown)).clip(0), own)
        for way, own in ((1, built), (-1, retired))
    )
    for prefix, units in (("", built), ("retired_", retired)):
        table |= {f"{prefix}units": units, f"{prefix}capacity": units * size}
    existing_capacity = (existing[owner, year] + shown) * size
    return table | {"kind": np.full(len(owner), kind), "existing_capacity": existing_capacity}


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
    parts = {name: part for name in names if (part := solution.columns(name)) is not None}
    if "units_on" in parts:
        parts |= _switches(solution, parts["units_on"])
    tables = []
    for name, part in parts.items():
        shown = np.full(count := len(part["value"]), _SHOWN_AS.get(name, name), dtype=object)
        columns = {"variable": shown, "to_asset": np.full(count, None)} | part
        tables.append(_frame(columns, SCHEDULE_COLUMNS))
    return pd.concat(tables, ignore_index=True)


def _switches(solution: Solution, on: Columns) -> dict[str, Columns]:
    """Start-ups and shut-downs follow from the units on, unless they have an effect of their own.

    Without one, the model is free to let one unit start while another stops, to no purpose.
    """
    case, keys = solution.case, ["asset", "year", "period", "start", "end"]
    data, periods = Data(case), pd.Series(on["value"]).groupby(_codes(on, keys[:3]), sort=False)
    asset = case.get_index("asset").get_indexer(on["asset"])
    initial = data.assets.initial_units_on[asset, np.searchsorted(data.year, on["year"])]
    if (chosen := solution.columns("initial_units")) is not None:
        own = _values_at(on, chosen, keys, np.nan)
        initial = np.where(np.isnan(own), initial, own)
    first = np.where(np.isnan(initial), periods.transform("last"), initial)
    change = on["value"] - np.where(np.isnan(before := periods.shift().to_numpy()), first, before)
    kept = data.blocks_of(on).has_previous | ~np.isnan(initial)
    modelled = data.do_switches_count[asset]
    tables = {}
    for name, derived in (("start_ups", change), ("shut_downs", -change)):
        value, solved = derived.clip(0) + 0.0, solution.columns(name)
        if solved is not None:
            value = np.where(modelled, _values_at(on, solved, keys, np.nan), value)
        tables[name] = {key: values[kept] for key, values in (on | {"value": value}).items()}
    return tables
