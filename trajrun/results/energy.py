"""What a plan's schedules add up to: profiles, standing capacity and each plant's year."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array, Indices, Mask, ranges
from trajrun.case.dataset.carriers import Carriers
from trajrun.case.dataset.variables import (
    ASSETS,
    FLOWS,
    RESERVES,
    RESERVOIRS,
    CapacityArrays,
    Group,
)
from trajrun.case.schema.parts import PLANTS
from trajrun.model.data import Data

WEATHER_LEVELS = 10  # an availability with more distinct values is no list of outages
CHEAP = 0.25  # of the dearest running cost


def owners_of(case: xr.Dataset, rows: pd.DataFrame, are_flows: bool) -> Indices:
    """A reserve comes after all assets."""
    if not are_flows:
        return pd.Index(np.append(case["asset"], case["reserve"])).get_indexer(rows["asset"])
    flows = pd.MultiIndex.from_arrays([case["from_asset"].values, case["to_asset"].values])
    return flows.get_indexer(pd.MultiIndex.from_frame(rows[["asset", "to_asset"]]))


def by_step(
    data: Data, rows: pd.DataFrame, are_flows: bool = False, column: str = "value"
) -> Array:
    """Rows of blocks as an array for each asset, or flow, and step; 0 where there is no row."""
    return _by_step(data, rows, are_flows, column)[: len(data.source if are_flows else data.asset)]


def reserves_by_step(data: Data, rows: pd.DataFrame, column: str = "value") -> Array:
    return _by_step(data, rows, False, column)[len(data.asset) :]


def _by_step(data: Data, rows: pd.DataFrame, are_flows: bool, column: str) -> Array:
    blocks = data.blocks_of(rows)
    row, step = ranges(blocks.steps)
    values = np.zeros((len(data.source if are_flows else data.cost_owner), data.timeline.total))
    owner = owners_of(data.case, rows, are_flows)
    values[owner[row], blocks.start[row] + step] = rows[column].to_numpy()[row]
    return values


def with_carriers(case: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """For rows of assets and reserves, unless they have the column."""
    if "carrier" in table:
        return table
    names = np.append(Carriers(case).of_assets, RESERVES.read(case).carrier)
    return table.assign(carrier=pd.array(names[owners_of(case, table, False)], "string"))


def year_of_step(data: Data) -> Indices:
    return np.repeat(data.year_of_period, data.period_steps)


def yearly(data: Data, power: Array, is_cost: bool = False) -> Array:
    """MW become MWh, or money for each hour a cost. The last axis becomes that of the years."""
    firsts = np.searchsorted(year_of_step(data), np.arange(len(data.year)))
    hours = data.hours_in_a_year(data.cost_weight if is_cost else data.energy_weight)
    return np.add.reduceat(power * hours, firsts, axis=-1)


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
    shown = units_shown_as_existing(group.read(case))
    return np.where(shown > 0, built + shown - retired, built), retired * (shown == 0)


def units_shown_as_existing(given: CapacityArrays) -> Array:
    """The table of investments has what is built beyond them, and as retired what falls short."""
    applies = given.investable & ~given.retirable & (given.capacity > 0)
    return given.shown_as_existing * (applies / np.where(applies, given.capacity, 1))[:, None]


def standing(case: xr.Dataset, investments: pd.DataFrame, group: Group[Any]) -> Array:
    """MW or MWh for each owner and year."""
    given = group.read(case)
    built, retired = decisions(case, investments, group)
    units = given.existing_units + still_standing(case, given, built) - retired
    return units * given.capacity[:, None]


def still_standing(case: xr.Dataset, given: CapacityArrays, built: Array) -> Array:
    """Of the units that are built, for each owner and year."""
    age = case["year"].values[None, :] - case["year"].values[:, None]  # (built, seen)
    stands = (age >= 0) & (age < given.lifetime[:, None, None])
    return np.where(stands, built[:, :, None], 0.0).sum(axis=1)


def storage_capacity(case: xr.Dataset, investments: pd.DataFrame) -> Array:
    assets = ASSETS.read(case)
    added = standing(case, investments, ASSETS) - assets.existing_units * assets.capacity[:, None]
    return standing(case, investments, RESERVOIRS) + assets.energy_to_power[:, None] * added


def by_owner(data: Data, owner: Indices, values: Array) -> Array:
    total = np.zeros((len(data.asset), *values.shape[1:]))
    np.add.at(total, owner, values)
    return total


def is_curtailable(data: Data) -> Mask:
    """Unless the case says: an uncommitted producer without emissions that follows the weather."""
    assets, costs = data.assets, data.variable_cost.max(axis=1)
    levels = (np.diff(np.sort(assets.availability, axis=1), axis=1) > 0).sum(axis=1) + 1
    is_cheap = by_owner(data, data.source, costs > CHEAP * max(costs.max(), 0)) == 0
    follows = (levels > WEATHER_LEVELS) | (is_cheap & (assets.availability != 1).any(axis=1))
    is_clean = (
        data.is_type("producer")
        & (data.commitment == "none")
        & (assets.emission_factor <= 0).all(axis=1)
    )
    given = assets.curtailable.astype(float)
    return np.where(np.isnan(given), is_clean & follows, given > 0)


class Operation:
    """MW for each flow or asset, and time step."""

    def __init__(
        self, case: xr.Dataset, investments: pd.DataFrame, schedules: pd.DataFrame
    ) -> None:
        self.data = data = Data(case)
        self.investments, self.schedules = investments, schedules
        self.flow, self.back = (self.of(name, are_flows=True) for name in ("flow", "reverse_flow"))
        loss = data.flows.loss[:, None]
        self.leaving = self.flow + self.back * loss
        self.entering = self.flow * (1 - loss) - self.back * loss
        self.main_output = self.leaving * ~data.is_joint_product[:, None]
        given = by_owner(data, data.source, self.leaving.clip(0)) - by_owner(
            data, data.target, self.entering.clip(max=0)
        )
        counted = by_owner(data, data.source, self.main_output * data.flows.capacity_coefficient)
        self.used = np.where(data.is_free_hub[:, None], given, counted)  # of the capacity
        power = standing(case, investments, ASSETS)[:, year_of_step(data)]
        self.weather = data.assets.availability * power * is_curtailable(data)[:, None]
        unused = (self.weather - self.used) * is_curtailable(data)[:, None]
        self.curtailed = unused + self.of("spill")

    def of(self, variable: str, are_flows: bool = False) -> Array:
        return by_step(self.data, self.schedules[self.schedules["variable"] == variable], are_flows)

    def by_block(self, values: Array) -> Array:
        """For each flow and step, the mean of its block."""
        begins = self.data.flow_block_start
        if begins.all():
            return values
        block = np.cumsum(begins).reshape(begins.shape) - 1
        return (np.bincount(block.ravel(), values.ravel()) / np.bincount(block.ravel()))[block]

    def energy_table(self) -> pd.DataFrame:
        """A row for each plant, year and carrier that it gives."""
        data, carriers = self.data, self.data.carriers
        plants = np.flatnonzero(data.is_type(*PLANTS) | data.is_free_hub)
        out = np.flatnonzero(np.isin(data.source, plants))
        back = np.flatnonzero(data.is_free_hub[data.target] & data.flows.two_way)
        sent = np.where(data.is_free_hub[data.source, None], self.leaving.clip(0), self.leaving)
        output = yearly(data, np.vstack([sent[out], -self.entering[back].clip(max=0)]))
        tonnes = np.zeros_like(output)
        tonnes[: len(out)] = yearly(data, sent[out] * data.flow_emission_factor[out])
        curtailed = yearly(data, self.curtailed[plants]).clip(0)
        # First each plant's own carrier, then those of its flows.
        asset = np.concatenate([plants, data.source[out], data.target[back]])
        carrier = np.append(carriers.of_assets[plants], carriers.of_flows[np.append(out, back)])
        amounts = {
            "output_mwh": np.vstack([0 * curtailed, output]),
            "curtailed_mwh": np.vstack([curtailed, 0 * output]),
            "emissions": np.vstack([0 * curtailed, tonnes]),
        }
        codes, names = pd.factorize(carrier)
        pairs, row = np.unique(asset * len(names) + codes, return_inverse=True)
        (asset, code), years = (
            np.divmod(pairs.repeat(len(data.year)), max(len(names), 1)),
            len(data.year),
        )
        labels = {
            "asset": data.asset,
            "country": data.assets.country,
            "technology": data.assets.technology,
        }
        table = {key: pd.array(values[asset], "string") for key, values in labels.items()}
        table["year"] = np.tile(data.year, len(pairs))
        entry = (row[:, None] * years + np.arange(years)).ravel()
        for key, values in amounts.items():
            table[key] = np.bincount(entry, values.ravel(), len(asset)) + 0.0
        return pd.DataFrame(table | {"carrier": pd.array(names[code], "string")})
