"""Storage levels that follow the calendar across representative periods."""

import numpy as np
from scipy import sparse

from trajrun.model.builder import Builder
from trajrun.model.flows import Flows
from trajrun.model.linear import Linear, grouped_sum, weighted_sum
from trajrun.model.storage import Chain, Stores, add_levels, level_blocks, net_gain
from trajrun.temporal.blocks import Blocks, Timeline
from trajrun.temporal.overlap import shared_spans


def add_seasonal_storage(builder: Builder, flows: Flows, stores: Stores) -> None:
    """level = (1 − loss)^hours · previous + Σ weight · period gain, on blocks of calendar steps"""
    data = builder.data
    if not data.assets.seasonal.any():
        return
    # On this timeline a year is a period, and a calendar step an hour.
    calendar = Timeline(np.bincount(np.searchsorted(data.year, data.step_year)))
    rows = Blocks.from_marks(calendar, data.seasonal_block_start)
    hours = rows.total(np.broadcast_to(data.step_hours, data.seasonal_block_start.shape))
    retained = (1 - data.assets.standing_loss[rows.owner]) ** hours
    keys = {
        "asset": data.asset[rows.owner],
        "year": data.year[rows.period],
        "period": np.zeros(len(rows), dtype=int),
        "start": rows.offset + 1,
        "end": rows.offset + rows.hours,
    }
    throughout = data.assets.seasonal_losses[rows.owner] == "throughout"
    chain = Chain(rows, keys, retained, np.where(throughout, retained, 1), links_periods=True)
    gain = weighted_sum(_add_period_gains(builder, flows), _occurrences(builder, rows))
    shares = rows.mean(data.seasonal_min_level), rows.mean(data.seasonal_max_level)
    add_levels(builder, "seasonal", chain, gain, stores.capacity(rows.owner, rows.period), shares)


def _add_period_gains(builder: Builder, flows: Flows) -> Linear:
    """What is left at a period's end of its gains, for each asset and period."""
    data, periods = builder.data, len(builder.data.period_hours)
    rows = level_blocks(data, flows, data.assets.seasonal)
    loss = data.assets.standing_loss * (data.assets.seasonal_losses == "throughout")
    hours_left = data.period_hours[rows.period] - rows.offset - rows.hours
    left = net_gain(data, flows, rows) * (1 - loss[rows.owner]) ** hours_left
    asset, period = np.divmod(np.arange(len(data.asset) * periods), periods)
    keys = {
        "asset": data.asset[asset],
        "year": data.period_year[period],
        "period": data.period_number[period],
    }
    gain = builder.variables(
        "period_gain", keys, where=data.assets.seasonal[asset], lower=-np.inf, links_periods=True
    )
    total = grouped_sum(left, rows.owner * periods + rows.period, len(asset))
    builder.require("period_gain_sum", gain, "=", total, keys)
    return gain


def _occurrences(builder: Builder, rows: Blocks) -> sparse.csr_array:
    """How often each (asset, period) occurs in each block of calendar steps."""
    data, periods = builder.data, len(builder.data.period_hours)
    asset, entry = (
        grid.ravel()
        for grid in np.meshgrid(
            np.flatnonzero(data.assets.seasonal), np.arange(len(data.calendar_step))
        )
    )
    step = data.calendar_step[entry]
    row, hit, _ = shared_spans(rows, Blocks(rows.timeline, asset, step, step + 1))
    column = asset[hit] * periods + data.calendar_period[entry[hit]]
    shape = len(rows), len(data.asset) * periods
    return sparse.csr_array((data.calendar_weight[entry[hit]], (row, column)), shape=shape)
