"""Limits on the change of output from one block to the next."""

import numpy as np

from trajrun.arrays import Array
from trajrun.model.builder import Builder
from trajrun.model.capacity import least_share
from trajrun.model.data import Data
from trajrun.model.flows import Flows
from trajrun.model.investment import Stock
from trajrun.model.output import Output
from trajrun.temporal.blocks import Blocks, fine
from trajrun.temporal.overlap import overlap


def add_committed_ramping(builder: Builder, flows: Flows, output: Output) -> None:
    """−ramp_down·δ·C·u_previous ≤ e − e_previous ≤ ramp_up·δ·C·u"""
    data, rows = builder.data, output.rows
    previous, keys = rows.previous(), data.asset_keys(rows)
    follows = data.wrap_commitment | ~rows.is_first
    rise = output.above_minimum - output.above_minimum[previous]
    up, down = _largest_steps(data, flows, rows)

    # A step as large as the whole range above the minimum is implied by the output bounds.
    peak = data.assets.capacity * data.assets.availability.max(axis=1)
    span = ((1 - data.assets.min_operating_point) * peak)[rows.owner]
    most_up, most_down = np.nan_to_num(up), np.nan_to_num(down)
    builder.require("ramp_up", rise, "<=", most_up * output.units_on, keys, follows & (up < span))
    fall = -most_down * output.units_on[previous]
    builder.require("ramp_down", rise, ">=", fall, keys, follows & (down < span))


def add_uncommitted_ramping(builder: Builder, flows: Flows, plants: Stock) -> None:
    """−ramp_down·δ·C·N ≤ Q − Q_previous ≤ ramp_up·δ·C·N"""
    data = builder.data
    ramps = ~(np.isnan(data.assets.ramp_up) & np.isnan(data.assets.ramp_down))
    rows = fine(flows.leaving.of(ramps & (data.commitment == "none")))
    output, keys = (
        flows.leaving.total(rows, data.flows.commitment_coefficient),
        data.asset_keys(rows),
    )
    rise = output - output[rows.previous()]
    fixed = data.assets.ramp_units[rows.owner]
    units = plants.during(rows) * np.isnan(fixed) + np.nan_to_num(fixed)
    up, down = _largest_steps(data, flows, rows)
    for name, step, change in (("up", up, rise), ("down", down, rise * -1.0)):
        limited = ~rows.is_first & ~np.isnan(step)
        most = np.nan_to_num(step) * units
        builder.require(f"uncommitted_ramp_{name}", change, "<=", most, keys, limited)


def _largest_steps(data: Data, flows: Flows, rows: Blocks) -> tuple[Array, Array]:
    """The MW by which one unit may rise into each row, and fall; NaN without a limit."""
    elapsed = data.assets.ramp_rule[rows.owner] == "elapsed"
    up, down = np.where(
        elapsed, _by_elapsed_time(data, flows, rows), _by_shortest(data, flows, rows)
    )
    return up * data.assets.capacity[rows.owner], down * data.assets.capacity[rows.owner]


def _by_elapsed_time(data: Data, flows: Flows, rows: Blocks) -> tuple[Array, Array]:
    """δ runs from the middle of one block of output to the middle of the next.

    A change of availability moves the least output, and that never counts against a ramp.
    """
    assets, previous = data.assets, rows.previous()
    output = fine(flows.leaving.blocks)
    hours = np.maximum(overlap(rows, output) @ output.hours / rows.hours, rows.hours)
    between = (hours + hours[previous]) / 2
    available, least = rows.mean(assets.availability), least_share(data, rows)
    minimum = (assets.min_operating_point * (data.commitment != "none"))[rows.owner] * available
    forced, shifted = least - least[previous], minimum - minimum[previous]
    return (
        np.maximum(assets.ramp_up[rows.owner] * between, forced) + np.maximum(-shifted, 0),
        np.maximum(assets.ramp_down[rows.owner] * between, -forced) + np.maximum(shifted, 0),
    )


def _by_shortest(data: Data, flows: Flows, rows: Blocks) -> tuple[Array, Array]:
    """δ is the asset's shortest outflow block of the period, times the later availability."""
    shortest = np.tile(data.period_hours, (len(data.asset), 1))
    leaving = flows.leaving.blocks
    np.minimum.at(shortest, (leaving.owner, leaving.period), leaving.hours)
    step = shortest[rows.owner, rows.period] * rows.mean(data.assets.availability)
    return data.assets.ramp_up[rows.owner] * step, data.assets.ramp_down[rows.owner] * step
