"""Storage levels within a period."""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, Indices, Mask, ranges
from trajrun.case.time.dating import years_covered
from trajrun.model.builder import Builder
from trajrun.model.data import Data, Keys
from trajrun.model.flows import Flows
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear
from trajrun.model.roles import Coupling, Suspect, Suspicion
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

    def capacity(self, asset: Indices, year: Indices) -> Linear:
        """MWh: the energy units, and what comes with the power built or retired."""
        added = self.plants.at(asset, year) - self.plants.existing[asset, year]
        own = self.reservoirs.size[asset] * self.reservoirs.at(asset, year)
        return own + (self.energy_to_power * self.plants.size)[asset] * added


@dataclass(frozen=True)
class Margin:
    """MWh between a level and its limit, where blocks begin and end.

    The level that a period is given need not obey the limits, so empty and full stand for them.
    """

    name: str
    direction: str  # of the reserves that draw on it
    blocks: Blocks
    before: Linear
    after: Linear
    relief: Linear  # the MW by which spilling less, or more, would widen it


def level_blocks(data: Data, flows: Flows, assets: Mask) -> Blocks:
    own = Blocks.from_marks(data.timeline, data.asset_block_start).of(assets)
    return coarse(own, flows.entering.of(assets), flows.leaving.of(assets))


def stored_and_drawn(data: Data, flows: Flows, rows: Blocks) -> tuple[Linear, Linear]:
    """The mean MW that reach a storage's level, η·in, and that leave it, out/η."""
    stored = data.flows.efficiency * data.assets.charge_efficiency[data.target]
    drawn = data.outflow_loss_factor / data.assets.discharge_efficiency[data.source]
    return flows.entering.total(rows, stored), flows.leaving.total(rows, drawn)


def net_gain(data: Data, flows: Flows, rows: Blocks, spill: Linear) -> Linear:
    """MWh gained in each block: hours·(η·in − out/η + inflow − spill)"""
    stored, drawn = stored_and_drawn(data, flows, rows)
    inflow = rows.total(data.assets.inflow) * data.time_step.hours
    return rows.hours * (stored - drawn - spill) + inflow


def retained(loss: Array, spans: Blocks) -> Array:
    """The share of a level that is left after each span, for an (asset, step) loss by the hour."""
    if loss.shape[1] == 1:
        return (1 - loss[spans.owner, 0]) ** spans.hours
    logs = np.pad(np.log((1 - loss).clip(1e-300)).cumsum(axis=1), ((0, 0), (1, 0)))
    total = logs[spans.owner, spans.stop] - logs[spans.owner, spans.start]
    return np.exp(total * spans.timeline.step.hours)


def add_spill(builder: Builder, rows: Blocks, name: str) -> Linear:
    """0 ≤ spill ≤ inflow"""
    data, inflow = builder.data, rows.mean(builder.data.assets.inflow)
    spills = data.assets.spill[rows.owner] & (inflow > 0)
    spill = builder.variables(name, data.asset_keys(rows), where=spills, upper=inflow)
    builder.charge_hourly(
        "variable", spill * data.assets.spill_cost[rows.owner, data.year_of(rows)], rows
    )
    return spill


def add_storage(builder: Builder, flows: Flows, stores: Stores) -> list[Margin]:
    """level = (1 − loss)^hours · previous + gain, on coarse(own, in, out)"""
    data = builder.data
    rows = level_blocks(data, flows, data.is_type("storage") & ~data.assets.seasonal)
    shares = rows.mean(data.assets.min_level), rows.mean(data.assets.max_level)
    chain = Chain(
        rows, data.asset_keys(rows), retained(data.assets.standing_loss, rows), np.ones(len(rows))
    )
    capacity = stores.capacity(rows.owner, data.year_of(rows))
    spill = add_spill(builder, rows, "spill")
    gain = net_gain(data, flows, rows, spill)
    before, after = add_levels(builder, "storage", chain, gain, capacity, shares)
    _pin_levels(builder, rows, after)
    price = data.assets.level_cost[rows.owner, data.year_of(rows)]
    builder.charge_hourly("variable", after * price, rows)
    sides = margins_of(data, rows, (before, after), capacity, shares)
    return [
        Margin("storage", direction, rows, *ends, spill_relief(data, rows, spill, direction))
        for direction, ends in sides.items()
    ]


def margins_of(
    data: Data,
    rows: Blocks,
    levels: tuple[Linear, Linear],
    capacity: Linear,
    shares: tuple[Array, Array],
) -> dict[str, tuple[Linear, Linear]]:
    """By the direction of the reserves that draw on them: before each block, and after it."""
    (before, after), (lowest, highest) = levels, (share * capacity for share in shares)
    previous, opens = (order := Succession.of(data, rows)).previous, order.opens
    is_signed = data.assets.negative_levels[rows.owner]
    floor = lowest[previous] * ~opens + lowest * (opens & is_signed & (shares[0] < 0))
    ceiling = highest[previous] * ~opens + capacity * opens
    return {"up": (before - floor, after - lowest), "down": (ceiling - before, highest - after)}


def spill_relief(data: Data, rows: Blocks, spill: Linear, direction: str) -> Linear:
    spillable = rows.mean(data.assets.inflow).clip(0) * data.assets.spill[rows.owner]
    return spill if direction == "up" else spill * -1.0 + spillable


def _pin_levels(builder: Builder, rows: Blocks, level: Linear) -> None:
    """level = the last of the pinned_levels in its block"""
    data, (block, step) = builder.data, ranges(rows.steps)
    levels = data.assets.pinned_levels[rows.owner[block], rows.start[block] + step]
    given = np.flatnonzero(~np.isnan(levels))
    last = given[np.diff(block[given], append=-1) != 0]
    pinned = block[last]
    keys = data.asset_keys(rows[pinned])
    builder.require("pinned_level", level[pinned], "=", levels[last], keys, suspect=NOT_PINNED)


@dataclass(frozen=True)
class Succession:
    """For each block of a level: the one before it, and where a given level stands in for that."""

    previous: Indices
    opens: Mask
    closes: Mask  # it must end at the final level

    @classmethod
    def of(cls, data: Data, rows: Blocks) -> "Succession":
        run = data.assets.level_runs[rows.owner, data.year_of(rows)]
        goes_on = (run == np.roll(run, 1)) & (run > 0) & (np.diff(rows.owner, prepend=-1) == 0)
        is_first = rows.is_first & ~goes_on
        is_last, previous = np.roll(is_first, -1), np.arange(len(rows)) - 1
        previous[is_first] = np.flatnonzero(is_last)
        is_given = ~np.isnan(data.initial_level[rows.owner, 0])
        return cls(previous, is_first & is_given & (run != 0), is_last & (run != 0))


@dataclass(frozen=True)
class Chain:
    """Blocks whose levels follow one another."""

    rows: Blocks
    keys: Keys
    retained: Array  # the share of the previous level that is left after the block
    initial_retained: Array  # likewise for a given initial level
    coupling: Coupling | None = None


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
    order = Succession.of(builder.data, rows)
    given = builder.data.initial_level[rows.owner, builder.data.year_of(rows)]
    opens, initial = order.opens, np.nan_to_num(given)
    signed = builder.data.assets.negative_levels[rows.owner]
    lower = np.where(signed, -np.inf, 0)
    level = builder.variables(f"{name}_level", keys, lower=lower, coupling=chain.coupling)
    carried = level[order.previous] * (chain.retained * ~opens)
    opening = initial * chain.initial_retained * opens
    builder.require(f"{name}_balance", level, "=", carried + opening + gain, keys)
    final = builder.data.assets.final_level[rows.owner]
    returns = signed & np.isnan(final) & ~np.isnan(given)
    final = np.where(np.isnan(final), initial, final)
    # A series that is repeated to make a year has its share of the year's change.
    share = years_covered(builder.data.case, builder.data.year).clip(max=1)[
        builder.data.year_of(rows)
    ]
    final = np.where(signed, final, final * share + initial * (1 - share))
    ends = order.closes & ((final > 0) | returns)
    final = final - builder.data.assets.final_level_missed[rows.owner, builder.data.year_of(rows)]
    builder.require(f"{name}_final_level", level, ">=", final, keys, ends, ENDS_LOW)
    floored = (shares[0] > 0) | signed
    builder.require(
        f"{name}_min_level", level, ">=", shares[0] * capacity, keys, floored, TOO_EMPTY
    )
    builder.require(f"{name}_max_level", level, "<=", shares[1] * capacity, keys, suspect=TOO_FULL)
    return level[order.previous] * ~opens + initial * opens, level
