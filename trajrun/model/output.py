"""The output of committed assets: between the bounds of the units on, plus their trajectories."""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array
from trajrun.model.builder import Builder
from trajrun.model.commitment import Fleet
from trajrun.model.data import Data
from trajrun.model.flows import Flows
from trajrun.model.linear import Linear, weighted_sum
from trajrun.model.reserves import Held
from trajrun.model.switch_limits import Edges
from trajrun.model.trajectories import trajectory_power
from trajrun.temporal.blocks import Blocks, fine
from trajrun.temporal.overlap import averaging


@dataclass(frozen=True)
class Output:
    rows: Blocks
    units_on: Linear  # the mean over each row
    dispatched: Linear  # Q − H
    above_minimum: Linear  # e = Q − p·P·u − H
    initial_units: Linear  # on before each row's period


def output_blocks(data: Data, leaving: Blocks, own: Blocks) -> Blocks:
    """fine(own, out); with trajectories fine(out), where P·u and H are means over the block."""
    has_outflow = np.isin(np.arange(len(data.asset)), data.source)
    own = own.of((data.commitment != "trajectory") | ~has_outflow)
    return fine(leaving.of(data.is_committed), own)


def output_range(data: Data, rows: Blocks, fleet: Fleet, edges: Edges) -> tuple[Linear, Linear]:
    """The least and the most that the units on can give."""

    def megawatts(share: Array) -> Linear:
        units = weighted_sum(fleet.units_on, averaging(rows, fleet.blocks, share))
        return data.assets.capacity[rows.owner] * units

    most = megawatts(data.assets.availability)
    least = data.assets.min_operating_point[rows.owner] * most + megawatts(data.scheduled_minimum)
    usable = data.assets.capacity[:, None] * data.assets.availability
    return least, most - edges.withheld(data, rows, usable)


def add_output_bounds(
    builder: Builder, flows: Flows, fleet: Fleet, edges: Edges, typed_starts: Linear, held: Held
) -> Output:
    """p·P·u + H + reserve down ≤ Q ≤ P·u − withheld + H − reserve up         (4), (6)"""
    data, rows = builder.data, output_blocks(builder.data, flows.leaving.blocks, fleet.blocks)
    keys, (least, most) = data.asset_keys(rows), output_range(data, rows, fleet, edges)
    output = flows.leaving.total(rows, data.flows.commitment_coefficient)
    dispatched = output - trajectory_power(data, rows, fleet, typed_starts)
    builder.require("minimum_output", dispatched - held.total(rows, "down"), ">=", least, keys)
    builder.require("maximum_output", dispatched + held.total(rows, "up"), "<=", most, keys)
    units_on = weighted_sum(fleet.units_on, averaging(rows, fleet.blocks))
    initial = fleet.history.starts.units[np.searchsorted(fleet.blocks.key, rows.key - rows.offset)]
    return Output(rows, units_on, dispatched, dispatched - least, initial)
