"""Limits on the change of output from one block to the next."""

import numpy as np

from trajrun.arrays import Array, Mask
from trajrun.model.builder import Builder
from trajrun.model.commitment import Fleet
from trajrun.model.flows import Flows
from trajrun.model.history import before
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear, grouped_sum
from trajrun.model.output import Output
from trajrun.model.ramp_sizes import UnitRamps, has_unit_ramps, kept_share, largest_ramps
from trajrun.model.reserves import Held
from trajrun.model.tightening import add_tightening, is_steady
from trajrun.temporal.blocks import Blocks, fine


def add_committed_ramping(
    builder: Builder, flows: Flows, fleet: Fleet, output: Output, held: Held
) -> None:
    """e + δ·up ≤ e_previous + ramp_up·δ·C·u + leap·y

    e − δ·down ≥ θ·(e_previous − ramp_down·δ·C·u_previous − leap·z)
    """
    data = builder.data
    rows = output.rows
    keys = data.asset_keys(rows)
    unit = UnitRamps.of(data, flows.leaving.blocks, rows)
    is_known = ~np.isnan(unit.initial)
    follows = rows.has_previous | is_known

    def earlier(values: Linear, first: Linear) -> Linear:
        return before(rows, values, first, is_known) * follows + values * ~follows

    above = output.above_minimum
    previous = earlier(above, output.initial_units * np.nan_to_num(unit.initial))
    on_before = earlier(output.units_on, output.initial_units)
    highest = previous + _switches_into(rows, fleet.blocks, fleet.start_ups) * unit.start_leap
    lowest = previous - _switches_into(rows, fleet.blocks, fleet.shut_downs) * unit.stop_leap
    add_tightening(builder, fleet, output, above - highest, lowest - above, held)
    highest += output.units_on * np.nan_to_num(unit.up)
    lowest -= on_before * np.nan_to_num(unit.down)

    # A ramp as large as the whole range above the minimum is implied by the output bounds.
    peak = data.assets.capacity * data.assets.availability.max(axis=1)
    span = ((1 - data.assets.min_operating_point) * peak)[rows.owner]
    is_tightened = is_steady(data)[rows.owner] & rows.has_previous

    def binds(direction: str, ramp: Array) -> Mask:
        gives = held.givers(direction)[rows.owner]
        found = np.where(gives, ramp < span * unit.hours.clip(1), follows & (ramp < span))
        found |= ((unit.initial < 0) | (unit.initial > span)) & ~np.isnan(ramp)
        return found & ~is_tightened

    called = above + held.total(rows, "up") * unit.hours
    builder.require("ramp_up", called, "<=", highest, keys, binds("up", unit.up))
    called = above - held.total(rows, "down") * unit.hours
    builder.require("ramp_down", called, ">=", lowest * unit.kept, keys, binds("down", unit.down))
    _add_fleet_ceilings(builder, fleet, output, unit, on_before, ~is_tightened)


def _add_fleet_ceilings(
    builder: Builder, fleet: Fleet, output: Output, unit: UnitRamps, on_before: Linear, where: Mask
) -> None:
    """e ≤ S·u − (S − s)·y and e ≤ S·u − (S − d)·z_next, with s and d the most beside a switch

    The ramp rows would let a unit that starts borrow the ramps of those that are full. These leave
    little for the lazy rule, which sees to each unit.
    """
    data = builder.data
    rows = output.rows
    keys = data.asset_keys(rows)
    chosen = where & has_unit_ramps(data, rows)[rows.owner]
    if not chosen.any():
        return
    block = np.searchsorted(fleet.blocks.key, rows.key, side="right") - 1
    chosen &= fleet.blocks.key[block] == rows.key
    change = (output.units_on - on_before) * ~fleet.may_switch[block]
    starts = fleet.start_ups[block] + change
    stops = fleet.shut_downs[block] - change
    spare = output.units_on * unit.room - output.above_minimum

    # With a leap, the limit's own term in the output bound does this.
    short = np.nan_to_num(unit.room - unit.up) * (unit.start_leap == 0)
    where = chosen & (rows.has_previous | fleet.may_switch[block]) & (short > 1e-9)
    builder.require("fleet_start", starts * short, "<=", spare, keys, where)
    previous = rows.previous()
    short = np.nan_to_num(unit.room[previous] - unit.down) * (unit.stop_leap == 0)
    where = chosen & rows.has_previous & (short > 1e-9) & (unit.kept == 1)
    builder.require("fleet_stop", stops * short, "<=", spare[previous], keys, where)


def _switches_into(rows: Blocks, blocks: Blocks, switches: Linear) -> Linear:
    """As they change the mean of the units on: one within a row counts partly for the next."""
    row = np.searchsorted(rows.key, blocks.key, side="right") - 1
    late = (blocks.start - rows.start[row]) / rows.steps[row]
    goes_on = (rows.wraps | ~rows.is_last)[row]
    at_once = grouped_sum(switches * (1 - late), row, len(rows))
    return at_once + grouped_sum(switches * (late * goes_on), rows.following()[row], len(rows))


def add_uncommitted_ramping(builder: Builder, flows: Flows, plants: Stock, held: Held) -> None:
    """θ·(Q_previous − ramp_down·δ·C·N) + δ·down ≤ Q ≤ Q_previous + ramp_up·δ·C·N − δ·up"""
    data = builder.data
    rows = fine(flows.leaving.of(data.has_ramps & ~data.is_committed))
    output = flows.leaving.total(rows, data.flows.commitment_coefficient)
    at, keys = (rows.owner, data.year_of(rows)), data.asset_keys(rows)
    initial, existing = data.assets.initial_output[at], plants.existing[at]
    is_known = rows.is_first & ~np.isnan(initial)
    follows = rows.has_previous | is_known
    of_one = initial / existing.clip(1e-9)
    # A unit that is retired takes its share of the initial output along.
    leaves = (data.assets.outage_rule == "trip") & (data.assets.retirement_rule == "existing")
    gone = plants.retired_by(rows) * (np.nan_to_num(of_one) * leaves[rows.owner] * (existing > 0))
    first = Linear.of_constant(np.nan_to_num(initial)) - gone
    previous = before(rows, output, first, is_known) * follows + output * ~follows
    fixed = data.assets.ramp_units[rows.owner]
    units = plants.during(rows) * np.isnan(fixed) + np.nan_to_num(fixed)
    ramps = largest_ramps(data, flows.leaving.blocks, rows)
    room = rows.mean(data.assets.availability) * plants.size[rows.owner]
    earlier = np.where(is_known | ~follows, of_one, room[rows.previous()])
    kept = kept_share(data, rows, room, earlier, ramps)
    for name, ramp, sign, share in (("up", ramps.up, 1.0, 1.0), ("down", ramps.down, -1.0, kept)):
        reached = (previous + units * (sign * np.nan_to_num(ramp))) * share
        excess = (output - reached) * sign + held.total(rows, name) * ramps.hours
        limited = (follows | held.givers(name)[rows.owner]) & ~np.isnan(ramp)
        builder.require(f"uncommitted_ramp_{name}", excess, "<=", 0, keys, limited)
