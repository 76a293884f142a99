"""Storage levels that follow the calendar across representative periods."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, ranges
from trajrun.model.builder import Builder
from trajrun.model.data import Data, Keys
from trajrun.model.flows import Flows
from trajrun.model.linear import Linear, grouped_sum, weighted_sum
from trajrun.model.roles import Link
from trajrun.model.storage import (
    TOO_EMPTY,
    TOO_FULL,
    Chain,
    Room,
    Stores,
    add_levels,
    add_net_gain,
    level_blocks,
)
from trajrun.temporal.blocks import Blocks


@dataclass(frozen=True)
class Calendar:
    """Blocks of calendar steps."""

    rows: Blocks
    keys: Keys
    hours: Array
    occurrences: sparse.csr_array  # of each (asset, period) in each row


def add_seasonal_storage(builder: Builder, flows: Flows, stores: Stores) -> list[Room]:
    """level = (1 − loss)^hours · previous + Σ weight · period gain, on blocks of calendar steps"""
    data = builder.data
    if not data.assets.seasonal.any():
        return []
    calendar, blocks = _calendar(data), level_blocks(data, flows, data.assets.seasonal)
    rows, gains = calendar.rows, add_net_gain(builder, flows, blocks, "seasonal_spill")
    gained = _add_running_gains(builder, blocks, gains)
    gain = weighted_sum(_add_period_gains(builder, blocks, gains, gained), calendar.occurrences)
    retained = (1 - data.assets.standing_loss[rows.owner]) ** calendar.hours
    initial_retained = _kept_in_an_hour(data)[rows.owner] ** calendar.hours
    chain = Chain(rows, calendar.keys, retained, initial_retained, link=Link.STATE)
    shares = rows.mean(data.seasonal_min_level), rows.mean(data.seasonal_max_level)
    capacity = stores.capacity(rows.owner, rows.period)
    before, _ = add_levels(builder, "seasonal", chain, gain, capacity, shares)
    return _add_limits_within(builder, stores, calendar, (before, gain), (blocks, gained))


def _is_guarded(data: Data) -> Array:
    return data.assets.seasonal & (data.assets.seasonal_limits == "throughout")


def _kept_in_an_hour(data: Data) -> Array:
    """Within a period."""
    return 1 - data.assets.standing_loss * (data.assets.seasonal_losses == "throughout")


def _calendar(data: Data) -> Calendar:
    marks = data.seasonal_block_start | _is_guarded(data)[:, None]
    rows = Blocks.from_marks(data.calendar_timeline, marks)
    hours = rows.total(np.broadcast_to(data.step_hours, marks.shape))
    keys = data.step_keys(rows, data.asset)
    return Calendar(rows, keys, hours, data.occurrences(rows, len(data.asset)))


def _period_keys(data: Data, asset: Array, period: Array) -> Keys:
    return {
        "asset": data.asset[asset],
        "year": data.period_year[period],
        "period": data.period_number[period],
    }


def _add_running_gains(builder: Builder, blocks: Blocks, gains: Linear) -> Linear:
    """v = (1 − loss)^hours · v_previous + gain, from 0 at the start of each period"""
    data = builder.data
    keys, guarded = data.asset_keys(blocks), _is_guarded(data)[blocks.owner]
    gained = builder.variables("running_gain", keys, where=guarded, lower=-np.inf)
    kept = _kept_in_an_hour(data)[blocks.owner] ** blocks.hours * ~blocks.is_first
    carried = gained[blocks.previous()] * kept
    builder.require("running_gain_sum", gained, "=", carried + gains, keys, guarded)
    return gained


def _add_period_gains(builder: Builder, blocks: Blocks, gains: Linear, gained: Linear) -> Linear:
    """What is left at a period's end of its gains, for each asset and period."""
    data, periods = builder.data, len(builder.data.period_hours)
    guarded = _is_guarded(data)[blocks.owner]
    hours_left = data.period_hours[blocks.period] - blocks.offset - blocks.hours
    left = gains * (_kept_in_an_hour(data)[blocks.owner] ** hours_left * ~guarded)
    asset, period = np.divmod(np.arange(len(data.asset) * periods), periods)
    keys, seasonal = _period_keys(data, asset, period), data.assets.seasonal[asset]
    gain = builder.variables("period_gain", keys, where=seasonal, lower=-np.inf, link=Link.STATE)
    owner = blocks.owner * periods + blocks.period
    total = grouped_sum(left + gained * blocks.is_last, owner, len(asset))
    builder.require("period_gain_sum", gain, "=", total, keys)
    return gain


def _add_limits_within(
    builder: Builder,
    stores: Stores,
    calendar: Calendar,
    of_steps: tuple[Linear, Linear],
    of_blocks: tuple[Blocks, Linear],
) -> list[Room]:
    """min·E ≤ (1 − loss)^t · S + v ≤ max·E in each block, for each level S that a period starts at.

    Only a period's lowest and highest S matter, so there are two rows for each block and two for
    each calendar step, not two for each pair of them.
    """
    data, periods = builder.data, len(builder.data.period_hours)
    (blocks, gained), steps = of_blocks, calendar.rows
    step, owner, start = _starts(data, calendar, *of_steps)
    step_keys = {key: values[step] for key, values in calendar.keys.items()}
    earlier, rooms = gained[blocks.previous()] * ~blocks.is_first, []
    for side, shares, sign, suspect, direction in (
        ("lowest", data.seasonal_min_level, ">=", TOO_EMPTY, "up"),
        ("highest", data.seasonal_max_level, "<=", TOO_FULL, "down"),
    ):
        # Steps whose limits differ need extremes of their own.
        pairs = np.column_stack([owner, steps.mean(shares)[step]])
        kinds, kind = np.unique(pairs, axis=0, return_inverse=True)
        (asset, period), share = np.divmod(kinds[:, 0].astype(int), periods), kinds[:, 1]
        keys = _period_keys(data, asset, period)
        extreme = builder.variables(f"{side}_start", keys, lower=-np.inf, link=Link.STATE)
        builder.require(f"{side}_start_of_step", start, sign, extreme[kind.ravel()], step_keys)

        held, wanted = blocks.owner * periods + blocks.period, asset * periods + period
        first = np.searchsorted(held, wanted)
        of_kind, rank = ranges(np.searchsorted(held, wanted, side="right") - first)
        rows = blocks[position := first[of_kind] + rank]
        kept = _kept_in_an_hour(data)[rows.owner]
        level = extreme[of_kind] * kept ** (rows.offset + rows.hours) + gained[position]
        capacity = stores.capacity(rows.owner, data.year_of(rows))
        limit = share[of_kind] * capacity
        builder.require(f"{side}_level", level, sign, limit, data.asset_keys(rows), suspect=suspect)
        opening = extreme[of_kind] * kept**rows.offset + earlier[position]
        opening -= np.where(rows.is_first, direction == "down", share[of_kind]) * capacity
        way = 1.0 if direction == "up" else -1.0
        rooms.append(Room("seasonal", direction, rows, opening * way, (level - limit) * way))
    return rooms


def _starts(
    data: Data, calendar: Calendar, before: Linear, gain: Linear
) -> tuple[Array, Array, Linear]:
    """The levels at which periods start: the calendar row, the (asset, period), and the level.

    A step of more than one period gives no order, so each may come first in it, and last.
    """
    entries, count = calendar.occurrences.tocoo(), calendar.occurrences.sum(axis=1)
    first = np.flatnonzero(_is_guarded(data)[calendar.rows.owner[entries.row]])
    last = first[count[entries.row[first]] > 1 + 1e-9]
    chosen = np.append(first, last)
    step = entries.row[chosen]
    passed = np.append(np.zeros(len(first)), 1 - 1 / count[entries.row[last]])
    kept = _kept_in_an_hour(data)[calendar.rows.owner[step]] ** (passed * calendar.hours[step])
    return step, entries.col[chosen], before[step] * kept + gain[step] * passed
