"""Storage levels within a period."""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, ranges
from trajrun.model import history
from trajrun.model.builder import Builder
from trajrun.model.data import Data, Keys
from trajrun.model.flows import Flows
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear
from trajrun.model.roles import Link, Suspect, Suspicion
from trajrun.temporal.blocks import Blocks, coarse

ENDS_LOW = Suspect(Suspicion.RULE, "the storage cannot end at its initial level, by {amount} MWh")
TOO_EMPTY = Suspect(Suspicion.RULE, "the storage cannot hold its least level, by {amount} MWh")
TOO_FULL = Suspect(Suspicion.RULE, "the storage must hold {amount} MWh more than it can")
NOT_PINNED = Suspect(Suspicion.RULE, "the storage misses its pinned level by {amount} MWh")


@dataclass(frozen=True)
class Stores:
    plants: Stock
    reservoirs: Stock
    energy_to_power: Array

    def capacity(self, asset: Array, year: Array) -> Linear:
        """MWh: the energy units, and what comes with the power built or retired."""
        added = self.plants.at(asset, year) - self.plants.existing[asset, year]
        own = self.reservoirs.size[asset] * self.reservoirs.at(asset, year)
        return own + (self.energy_to_power * self.plants.size)[asset] * added


@dataclass(frozen=True)
class Room:
    """MWh between a level and its limit, where blocks begin and end.

    The level that a period is given need not obey the limits, so empty and full stand for them.
    """

    name: str
    direction: str  # of the reserves that draw on it
    blocks: Blocks
    before: Linear
    after: Linear


def level_blocks(data: Data, flows: Flows, assets: Array) -> Blocks:
    own = Blocks.from_marks(data.timeline, data.asset_block_start).of(assets)
    return coarse(own, flows.entering.of(assets), flows.leaving.of(assets))


def add_net_gain(builder: Builder, flows: Flows, rows: Blocks, spill_name: str) -> Linear:
    """MWh gained in each block: hours·(η·in − out/η + inflow − spill), with spill ≤ inflow"""
    data, inflow = builder.data, rows.mean(builder.data.assets.inflow)
    spills = data.assets.spill[rows.owner] & (inflow > 0)
    spill = builder.variables(spill_name, data.asset_keys(rows), where=spills, upper=inflow)
    price = data.assets.spill_cost[rows.owner, data.year_of(rows)]
    builder.charge_blocks("variable", spill * (price * rows.hours), rows)
    charged = flows.entering.total(
        rows, data.flows.efficiency * data.assets.charge_efficiency[data.target]
    )
    draw = data.outflow_loss_factor / data.assets.discharge_efficiency[data.source]
    return rows.hours * (charged - flows.leaving.total(rows, draw) - spill) + rows.total(
        data.assets.inflow
    )


def add_storage(builder: Builder, flows: Flows, stores: Stores) -> list[Room]:
    """level = (1 − loss)^hours · previous + gain, on coarse(own, in, out)"""
    data = builder.data
    rows = level_blocks(data, flows, data.is_type("storage") & ~data.assets.seasonal)
    retained = (1 - data.assets.standing_loss[rows.owner]) ** rows.hours
    shares = rows.mean(data.assets.min_level), rows.mean(data.assets.max_level)
    chain = Chain(rows, data.asset_keys(rows), retained, np.ones(len(rows)))
    capacity = stores.capacity(rows.owner, data.year_of(rows))
    gain = add_net_gain(builder, flows, rows, "spill")
    before, after = add_levels(builder, "storage", chain, gain, capacity, shares)
    _pin_levels(builder, rows, after)
    price = data.assets.level_cost[rows.owner, data.year_of(rows)]
    builder.charge_blocks("variable", after * (price * rows.hours), rows)
    lowest, highest = (share * capacity for share in shares)
    opens = rows.is_first & ~np.isnan(data.assets.initial_level[rows.owner])
    floor = lowest[rows.previous()] * ~opens
    ceiling = highest[rows.previous()] * ~opens + capacity * opens
    return [
        Room("storage", "up", rows, before - floor, after - lowest),
        Room("storage", "down", rows, ceiling - before, highest - after),
    ]


def _pin_levels(builder: Builder, rows: Blocks, level: Linear) -> None:
    """level = the last of the pinned_levels in its block"""
    data, (block, hour) = builder.data, ranges(rows.hours)
    hourly = data.assets.pinned_levels[rows.owner[block], rows.start[block] + hour]
    given = np.flatnonzero(~np.isnan(hourly))
    last = given[np.diff(block[given], append=-1) != 0]
    pinned = block[last]
    keys = data.asset_keys(rows[pinned])
    builder.require("pinned_level", level[pinned], "=", hourly[last], keys, suspect=NOT_PINNED)


@dataclass(frozen=True)
class Chain:
    """Blocks whose levels follow one another."""

    rows: Blocks
    keys: Keys
    retained: Array  # the share of the previous level that is left after the block
    initial_retained: Array  # likewise for a given initial level
    link: Link | None = None


def add_levels(
    builder: Builder,
    name: str,
    chain: Chain,
    gain: Linear,
    capacity: Linear,
    shares: tuple[Array, Array],
) -> tuple[Linear, Linear]:
    """Returns the level before each block, and after it."""
    rows, keys = chain.rows, chain.keys
    initial = builder.data.assets.initial_level[rows.owner]
    opens, initial = rows.is_first & ~np.isnan(initial), np.nan_to_num(initial)
    signed = builder.data.assets.negative_levels[rows.owner]
    lower = np.where(signed, -np.inf, 0)
    level = builder.variables(f"{name}_level", keys, lower=lower, link=chain.link)
    carried = level[rows.previous()] * (chain.retained * ~opens)
    opening = initial * chain.initial_retained * opens
    builder.require(f"{name}_balance", level, "=", carried + opening + gain, keys)
    final = builder.data.assets.final_level[rows.owner]
    returns = signed & np.isnan(final) & ~np.isnan(builder.data.assets.initial_level[rows.owner])
    final = np.where(np.isnan(final), initial, final)
    ends = rows.is_last & ((final > 0) | returns)
    builder.require(f"{name}_final_level", level, ">=", final, keys, ends, ENDS_LOW)
    floored = (shares[0] > 0) | signed
    builder.require(
        f"{name}_min_level", level, ">=", shares[0] * capacity, keys, floored, TOO_EMPTY
    )
    builder.require(f"{name}_max_level", level, "<=", shares[1] * capacity, keys, suspect=TOO_FULL)
    return history.before(rows, level, Linear.of_constant(initial), opens), level
