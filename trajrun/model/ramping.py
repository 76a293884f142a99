"""Limits on the change of output from one block to the next."""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array
from trajrun.model.builder import Builder
from trajrun.model.capacity import least_share
from trajrun.model.data import Data
from trajrun.model.flows import Flows
from trajrun.model.history import before
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear
from trajrun.model.output import Output
from trajrun.model.reserves import Held
from trajrun.model.tightening import is_steady
from trajrun.temporal.blocks import Blocks, fine
from trajrun.temporal.overlap import overlap


@dataclass(frozen=True)
class Steps:
    """The MW by which one unit may rise into each row, and fall; NaN without a limit."""

    up: Array
    down: Array
    hours: Array  # δ


def add_committed_ramping(builder: Builder, flows: Flows, output: Output, held: Held) -> Linear:
    """−ramp_down·δ·C·u_previous + δ·down ≤ e − e_previous ≤ ramp_up·δ·C·u − δ·up

    Returns e − e_previous, which is 0 where nothing is known to come before.
    """
    data, rows, keys = builder.data, output.rows, builder.data.asset_keys(output.rows)
    at = rows.owner, data.year_of(rows)
    on, given = data.assets.initial_units_on[at], data.assets.initial_output[at]
    minimum = _minimum(data, rows) * data.assets.capacity[rows.owner]
    initial = np.where(on == 0, 0, given - minimum * on)
    is_known = rows.is_first & ~np.isnan(initial)
    follows = data.wrap_commitment | ~rows.is_first | is_known

    def earlier(values: Linear, first: Array) -> Linear:
        known = before(rows, values, Linear.of_constant(np.nan_to_num(first)), is_known)
        return known * follows + values * ~follows

    rise = output.above_minimum - earlier(output.above_minimum, initial)
    steps = _largest_steps(data, flows, rows, bool(data.wrap_commitment))
    # A step as large as the whole range above the minimum is implied by the output bounds.
    peak = data.assets.capacity * data.assets.availability.max(axis=1)
    span = ((1 - data.assets.min_operating_point) * peak)[rows.owner]
    is_tightened = is_steady(data)[rows.owner] & (data.wrap_commitment | ~rows.is_first)
    for name, step, sign, units in (
        ("up", steps.up, 1.0, output.units_on),
        ("down", steps.down, -1.0, earlier(output.units_on, on)),
    ):
        gives = held.givers(name)[rows.owner]
        binds = np.where(gives, step < span * steps.hours, follows & (step < span))
        binds |= is_known & ((initial < 0) | (initial > span * on)) & ~np.isnan(step)
        binds &= ~is_tightened
        left = rise + held.total(rows, name) * (sign * steps.hours)
        most = sign * np.nan_to_num(step) * units
        builder.require(f"ramp_{name}", left, "<=" if sign > 0 else ">=", most, keys, binds)
    return rise


def add_uncommitted_ramping(builder: Builder, flows: Flows, plants: Stock, held: Held) -> None:
    """−ramp_down·δ·C·N + δ·down ≤ Q − Q_previous ≤ ramp_up·δ·C·N − δ·up"""
    data = builder.data
    ramps = ~(np.isnan(data.assets.ramp_up) & np.isnan(data.assets.ramp_down))
    rows = fine(flows.leaving.of(ramps & ~data.is_committed))
    output = flows.leaving.total(rows, data.flows.commitment_coefficient)
    keys = data.asset_keys(rows)
    initial = data.assets.initial_output[rows.owner, data.year_of(rows)]
    follows, first = ~rows.is_first | ~np.isnan(initial), Linear.of_constant(np.nan_to_num(initial))
    rise = (output - before(rows, output, first, follows)) * follows
    fixed = data.assets.ramp_units[rows.owner]
    units = plants.during(rows) * np.isnan(fixed) + np.nan_to_num(fixed)
    steps = _largest_steps(data, flows, rows, False)
    for name, step, change in (("up", steps.up, rise), ("down", steps.down, rise * -1.0)):
        gives = (held.givers(name) & ~data.is_type("storage"))[rows.owner]
        change += held.total(rows, name) * (steps.hours * gives)
        most, limited = np.nan_to_num(step) * units, (follows | gives) & ~np.isnan(step)
        builder.require(f"uncommitted_ramp_{name}", change, "<=", most, keys, limited)


def _minimum(data: Data, rows: Blocks) -> Array:
    """Of a unit that is on, as a share."""
    steady = data.assets.min_operating_point[rows.owner] * rows.mean(data.assets.availability)
    return (steady + rows.mean(data.scheduled_minimum)) * data.is_committed[rows.owner]


def _largest_steps(data: Data, flows: Flows, rows: Blocks, wraps: bool) -> Steps:
    rule, assets = data.assets.ramp_rule[rows.owner], data.assets
    per_block = assets.ramp_up[rows.owner], assets.ramp_down[rows.owner], np.ones(len(rows))
    up, down, hours = np.where(
        rule == "elapsed",
        _by_elapsed_time(data, flows, rows, wraps),
        np.where(rule == "per-block", per_block, _by_shortest(data, flows, rows)),
    )
    return Steps(
        up * data.assets.capacity[rows.owner], down * data.assets.capacity[rows.owner], hours
    )


def _by_elapsed_time(data: Data, flows: Flows, rows: Blocks, wraps: bool) -> tuple[Array, ...]:
    """δ runs from the middle of one block of output to the middle of the next.

    A change of availability moves the least output, and that never counts against a ramp.
    """
    assets, opens = data.assets, rows.is_first & (not wraps)
    previous = np.where(opens, np.arange(len(rows)), rows.previous())
    output = fine(flows.leaving.blocks)
    hours = np.maximum(overlap(rows, output) @ output.hours / rows.hours, rows.hours)
    between = (hours + np.where(opens, 1, hours[previous])) / 2
    planned = rows.mean(assets.min_output) * ~data.is_committed[rows.owner]
    least, minimum = least_share(data, rows) - planned, _minimum(data, rows)
    forced, shifted = least - least[previous], minimum - minimum[previous]
    return (
        np.maximum(assets.ramp_up[rows.owner] * between, forced) + np.maximum(-shifted, 0),
        np.maximum(assets.ramp_down[rows.owner] * between, -forced) + np.maximum(shifted, 0),
        between,
    )


def _by_shortest(data: Data, flows: Flows, rows: Blocks) -> tuple[Array, ...]:
    """δ is the asset's shortest outflow block of the period, times the later availability."""
    shortest = np.tile(data.period_hours, (len(data.asset), 1))
    leaving = flows.leaving.blocks
    np.minimum.at(shortest, (leaving.owner, leaving.period), leaving.hours)
    hours = shortest[rows.owner, rows.period]
    step = hours * rows.mean(data.assets.availability)
    return data.assets.ramp_up[rows.owner] * step, data.assets.ramp_down[rows.owner] * step, hours
