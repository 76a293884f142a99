"""What a plan's schedules add up to: hourly arrays, standing capacity and each plant's year."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array, ranges
from trajrun.case.dataset.variables import ASSETS, FLOWS, RESERVOIRS, Group
from trajrun.case.schema.parts import PLANTS
from trajrun.model.data import Data

WEATHER_LEVELS = 10  # an availability with more distinct values is no list of outages
CHEAP = 0.25  # of the dearest running cost


def owners_of(case: xr.Dataset, rows: pd.DataFrame, are_flows: bool) -> Array:
    """A reserve comes after all assets."""
    if not are_flows:
        return pd.Index(np.append(case["asset"], case["reserve"])).get_indexer(rows["asset"])
    flows = pd.MultiIndex.from_arrays([case["from_asset"].values, case["to_asset"].values])
    return flows.get_indexer(pd.MultiIndex.from_frame(rows[["asset", "to_asset"]]))


def hourly(data: Data, rows: pd.DataFrame, are_flows: bool = False, column: str = "value") -> Array:
    """Rows of blocks as an array for each asset, or flow, and hour; 0 where there is no row."""
    return _hourly(data, rows, are_flows, column)[: len(data.source if are_flows else data.asset)]


def hourly_of_reserves(data: Data, rows: pd.DataFrame, column: str = "value") -> Array:
    return _hourly(data, rows, False, column)[len(data.asset) :]


def _hourly(data: Data, rows: pd.DataFrame, are_flows: bool, column: str) -> Array:
    first = data.timeline.starts[data.period_of(rows["year"].to_numpy(), rows["period"].to_numpy())]
    row, hour = ranges((rows["end"] - rows["start"] + 1).to_numpy())
    values = np.zeros((len(data.source if are_flows else data.payer), data.timeline.total))
    owner, start = owners_of(data.case, rows, are_flows), first + rows["start"].to_numpy() - 1
    values[owner[row], start[row] + hour] = rows[column].to_numpy()[row]
    return values


def year_of_hour(data: Data) -> Array:
    return np.repeat(data.year_of_period, data.period_hours)


def yearly(data: Data, power: Array) -> Array:
    """The last axis becomes that of the years, with each hour counted as often as it occurs."""
    weights = np.repeat(data.period_weight, data.period_hours)
    firsts = np.searchsorted(year_of_hour(data), np.arange(len(data.year)))
    return np.add.reduceat(power * weights, firsts, axis=-1)


def decisions(
    case: xr.Dataset, investments: pd.DataFrame, group: Group[Any]
) -> tuple[Array, Array]:
    """The units built and retired, for each owner and year."""
    rows = investments[investments["kind"] == group.kind]
    at = (
        owners_of(case, rows, group.kind == FLOWS.kind),
        case.get_index("year").get_indexer(rows["year"]),
    )
    built, retired = np.zeros((2, *group.read(case).existing_units.shape))
    built[at], retired[at] = rows["units"].clip(lower=0), rows["retired_units"].clip(lower=0)
    return built, retired


def standing(case: xr.Dataset, investments: pd.DataFrame, group: Group[Any]) -> Array:
    """MW or MWh for each owner and year."""
    given, (built, retired) = group.read(case), decisions(case, investments, group)
    age = case["year"].values[None, :] - case["year"].values[:, None]  # (built, seen)
    stands = (age >= 0) & (age < given.lifetime[:, None, None])
    return (
        given.existing_units + (built[:, :, None] * stands).sum(axis=1) - retired
    ) * given.capacity[:, None]


def storage_capacity(case: xr.Dataset, investments: pd.DataFrame) -> Array:
    assets = ASSETS.read(case)
    added = standing(case, investments, ASSETS) - assets.existing_units * assets.capacity[:, None]
    return standing(case, investments, RESERVOIRS) + assets.energy_to_power[:, None] * added


def by_owner(data: Data, owner: Array, values: Array) -> Array:
    total = np.zeros((len(data.asset), *values.shape[1:]))
    np.add.at(total, owner, values)
    return total


def is_curtailable(data: Data) -> Array:
    """Unless the case says: an uncommitted producer without emissions that follows the weather."""
    assets, costs = data.assets, data.variable_cost.max(axis=1)
    levels = (np.diff(np.sort(assets.availability, axis=1), axis=1) > 0).sum(axis=1) + 1
    is_cheap = by_owner(data, data.source, costs > CHEAP * max(costs.max(), 0)) == 0
    follows = (levels > WEATHER_LEVELS) | (is_cheap & (assets.availability != 1).any(axis=1))
    is_clean = (
        data.is_type("producer") & (data.commitment == "none") & (assets.emission_factor <= 0)
    )
    given = assets.curtailable.astype(float)
    return np.where(np.isnan(given), is_clean & follows, given > 0)


class Operation:
    """MW for each flow or asset, and hour."""

    def __init__(
        self, case: xr.Dataset, investments: pd.DataFrame, schedules: pd.DataFrame
    ) -> None:
        self.data = data = Data(case)
        self.investments, self.schedules = investments, schedules
        self.flow, self.back = (self.of(name, are_flows=True) for name in ("flow", "reverse_flow"))
        loss = data.flows.loss[:, None]
        self.leaving = self.flow + self.back * loss
        self.entering = self.flow * (1 - loss) - self.back * loss
        given = by_owner(data, data.source, self.leaving.clip(0)) - by_owner(
            data, data.target, self.entering.clip(max=0)
        )
        self.output, self.used = (  # the second is what counts against the capacity
            np.where(data.is_free_hub[:, None], given, by_owner(data, data.source, power))
            for power in (self.leaving, self.leaving * data.flows.capacity_coefficient[:, None])
        )
        power = standing(case, investments, ASSETS)[:, year_of_hour(data)]
        self.weather = data.assets.availability * power * is_curtailable(data)[:, None]
        unused = (self.weather - self.used) * is_curtailable(data)[:, None]
        self.curtailed = unused + self.of("spill")

    def of(self, variable: str, are_flows: bool = False) -> Array:
        return hourly(self.data, self.schedules[self.schedules["variable"] == variable], are_flows)

    def energy_table(self) -> pd.DataFrame:
        data = self.data
        asset, year = np.nonzero(np.outer(data.is_type(*PLANTS) | data.is_free_hub, data.year > 0))
        output, curtailed = (
            yearly(data, power)[asset, year] for power in (self.output, self.curtailed)
        )
        labels = {
            "asset": data.asset,
            "country": data.assets.country,
            "technology": data.assets.technology,
        }
        table = pd.DataFrame(
            {key: pd.array(names[asset], "string") for key, names in labels.items()}
        )
        return table.assign(
            year=data.year[year],
            output_mwh=output,
            curtailed_mwh=np.maximum(curtailed, 0),
            emissions=output * data.assets.emission_factor[asset] + 0.0,
        )
