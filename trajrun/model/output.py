"""The output of committed assets: between the bounds of the units on, plus their trajectories."""

from dataclasses import dataclass

import numpy as np

from trajrun.model.builder import Builder
from trajrun.model.commitment import Fleet
from trajrun.model.flows import Flows
from trajrun.model.linear import Linear, weighted_sum
from trajrun.temporal.blocks import Blocks, fine
from trajrun.temporal.overlap import averaging, pulse


@dataclass(frozen=True)
class Output:
    rows: Blocks
    units_on: Linear  # the mean over each row
    above_minimum: Linear  # e = Q − p·P·u − H


def add_output_bounds(builder: Builder, flows: Flows, fleet: Fleet) -> Output:
    """p·P·u + H ≤ Q ≤ P·u + H                                           (4), (6)

    On fine(own, out); with trajectories on fine(out), where P·u and H are means over the block.
    """
    data = builder.data
    has_outflow = np.isin(np.arange(len(data.asset)), data.source)
    own = fleet.blocks.of((data.commitment != "trajectory") | ~has_outflow)
    rows = fine(flows.leaving.of(data.commitment != "none"), own)
    keys = data.asset_keys(rows)
    usable_units = weighted_sum(
        fleet.units_on, averaging(rows, fleet.blocks, data.assets.availability)
    )
    most = data.assets.capacity[rows.owner] * usable_units
    least = data.assets.min_operating_point[rows.owner] * most
    output = flows.leaving.total(rows, data.flows.commitment_coefficient)
    dispatched = output - _trajectory_power(builder, rows, fleet)
    builder.require("minimum_output", dispatched, ">=", least, keys)
    builder.require("maximum_output", dispatched, "<=", most, keys)
    units_on = weighted_sum(fleet.units_on, averaging(rows, fleet.blocks))
    return Output(rows, units_on, dispatched - least)


def _trajectory_power(builder: Builder, rows: Blocks, fleet: Fleet) -> Linear:
    """H: the mean power of every start-up and shut-down that reaches the row."""
    data, wrap = builder.data, bool(builder.data.wrap_commitment)
    follows = data.commitment == "trajectory"
    before, after = data.start_up_hours * follows, data.shut_down_hours * follows
    rising = pulse(rows, fleet.blocks, data.assets.start_up_trajectory, before, before, wrap)
    falling = pulse(rows, fleet.blocks, data.assets.shut_down_trajectory, after, 0 * after, wrap)
    return weighted_sum(fleet.start_ups, rising) + weighted_sum(fleet.shut_downs, falling)
