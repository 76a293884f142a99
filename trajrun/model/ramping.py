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
class Ramps:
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
    ramps = _largest_ramps(data, flows, rows, bool(data.wrap_commitment))
    # A ramp as large as the whole range above the minimum is implied by the output bounds.
    peak = data.assets.capacity * data.assets.availability.max(axis=1)
    span = ((1 - data.assets.min_operating_point) * peak)[rows.owner]
    is_tightened = is_steady(data)[rows.owner] & (data.wrap_commitment | ~rows.is_first)
    for name, ramp, sign, units in (
        ("up", ramps.up, 1.0, output.units_on),
        ("down", ramps.down, -1.0, earlier(output.units_on, on)),
    ):
        gives = held.givers(name)[rows.owner]
        binds = np.where(gives, ramp < span * ramps.hours.clip(1), follows & (ramp < span))
        binds |= is_known & ((initial < 0) | (initial > span * on)) & ~np.isnan(ramp)
        binds &= ~is_tightened
        left = rise + held.total(rows, name) * (sign * ramps.hours)
        most = sign * np.nan_to_num(ramp) * units
        builder.require(f"ramp_{name}", left, "<=" if sign > 0 else ">=", most, keys, binds)
    return rise


def add_uncommitted_ramping(builder: Builder, flows: Flows, plants: Stock, held: Held) -> None:
    """−ramp_down·δ·C·N + δ·down ≤ Q − Q_previous ≤ ramp_up·δ·C·N − δ·up"""
    data = builder.data
    is_ramped = ~(np.isnan(data.assets.ramp_up[:, 0]) & np.isnan(data.assets.ramp_down[:, 0]))
    rows = fine(flows.leaving.of(is_ramped & ~data.is_committed))
    output = flows.leaving.total(rows, data.flows.commitment_coefficient)
    keys = data.asset_keys(rows)
    initial = data.assets.initial_output[rows.owner, data.year_of(rows)]
    follows, first = ~rows.is_first | ~np.isnan(initial), Linear.of_constant(np.nan_to_num(initial))
    rise = (output - before(rows, output, first, follows)) * follows
    fixed = data.assets.ramp_units[rows.owner]
    units = plants.during(rows) * np.isnan(fixed) + np.nan_to_num(fixed)
    ramps = _largest_ramps(data, flows, rows, False)
    for name, ramp, change in (("up", ramps.up, rise), ("down", ramps.down, rise * -1.0)):
        gives = (held.givers(name) & ~data.is_type("storage"))[rows.owner]
        change += held.total(rows, name) * (ramps.hours * gives)
        most, limited = np.nan_to_num(ramp) * units, (follows | gives) & ~np.isnan(ramp)
        builder.require(f"uncommitted_ramp_{name}", change, "<=", most, keys, limited)


def _minimum(data: Data, rows: Blocks) -> Array:
    """Of a unit that is on, as a share."""
    steady = data.assets.min_operating_point[rows.owner] * rows.mean(data.assets.availability)
    return (steady + rows.mean(data.scheduled_minimum)) * data.is_committed[rows.owner]


def _largest_ramps(data: Data, flows: Flows, rows: Blocks, wraps: bool) -> Ramps:
    rule, rates = data.assets.ramp_rule[rows.owner], _rates(data, rows)
    up, down, hours = np.select(
        [rule == "elapsed", rule == "shortest-block", rule == "later-block"],
        [
            _by_elapsed_time(data, flows, rows, wraps),
            _by_shortest(data, flows, rows),
            rates * rows.hours,
        ],
        rates,
    )
    return Ramps(
        up * data.assets.capacity[rows.owner], down * data.assets.capacity[rows.owner], hours
    )


def _rates(data: Data, rows: Blocks) -> Array:
    """For one hour: the rise, the fall, and that hour itself."""
    up, down = rows.mean(data.assets.ramp_up), rows.mean(data.assets.ramp_down)
    return np.array([up, down, np.ones(len(rows))])


def _by_elapsed_time(data: Data, flows: Flows, rows: Blocks, wraps: bool) -> tuple[Array, ...]:
    """δ runs from the middle of one block of output to the middle of the next.

    A change of availability moves the least output, and that never counts against a ramp.
    """
    assets, opens = data.assets, rows.is_first & (not wraps)
    previous = np.where(opens, np.arange(len(rows)), rows.previous())
    output = fine(flows.leaving.blocks)
    hours = np.maximum(overlap(rows, output) @ output.hours / rows.steps, rows.hours)
    between = (hours + np.where(opens, np.minimum(hours, 1), hours[previous])) / 2
    planned = rows.mean(assets.min_output) * ~data.is_committed[rows.owner]
    least, minimum = least_share(data, rows) - planned, _minimum(data, rows)
    forced, shifted = least - least[previous], minimum - minimum[previous]
    return (
        np.maximum(rows.mean(assets.ramp_up) * between, forced) + np.maximum(-shifted, 0),
        np.maximum(rows.mean(assets.ramp_down) * between, -forced) + np.maximum(shifted, 0),
        between,
    )


def _by_shortest(data: Data, flows: Flows, rows: Blocks) -> tuple[Array, ...]:
    """δ is the asset's shortest outflow block of the period, times the later availability."""
    shortest = np.tile(data.period_hours.astype(float), (len(data.asset), 1))
    leaving = flows.leaving.blocks
    np.minimum.at(shortest, (leaving.owner, leaving.period), leaving.hours)
    hours = shortest[rows.owner, rows.period]
    ramp = hours * rows.mean(data.assets.availability)
    return rows.mean(data.assets.ramp_up) * ramp, rows.mean(data.assets.ramp_down) * ramp, hours
