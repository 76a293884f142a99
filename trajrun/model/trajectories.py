"""The power of units that are starting up or shutting down."""

import numpy as np

from trajrun.arrays import Array, ranges
from trajrun.model.commitment import Fleet
from trajrun.model.data import Data
from trajrun.model.linear import Linear, weighted_sum
from trajrun.model.start_types import TypedBlocks
from trajrun.temporal.blocks import Blocks
from trajrun.temporal.overlap import at_step, pulse, steps_until


def trajectory_power(data: Data, rows: Blocks, fleet: Fleet, typed_starts: Linear) -> Linear:
    """H: the mean power of every start-up and shut-down that reaches the row."""
    before = data.trajectory_steps(data.start_up_hours) * ~data.has_start_types
    rising = pulse(rows, fleet.blocks, data.assets.start_up_trajectory, before, before)
    power = weighted_sum(fleet.start_ups, rising) + _of_types(data, rows, fleet, typed_starts)
    past, at_once = fleet.history.stops, np.zeros(len(fleet.blocks))
    power += _of_stops(data, rows, fleet.blocks, fleet.shut_downs, at_once)
    ages = np.where(fleet.blocks.is_first, past.age, np.inf)
    return power + _of_stops(data, rows, fleet.blocks, past.units, ages)


def _of_types(data: Data, rows: Blocks, fleet: Fleet, starts: Linear) -> Linear:
    typed = TypedBlocks.of(data, fleet.blocks)
    asset = typed.of_assets.owner
    length = data.trajectory_steps(data.start_type_hours)[asset, typed.kind]
    event, step = ranges(length)
    height = data.start_types.trajectory[asset[event], typed.kind[event], step]
    shift = step - length[event]
    return weighted_sum(starts, at_step(rows, typed.of_assets, event, shift, height))


def _of_stops(data: Data, rows: Blocks, blocks: Blocks, stops: Linear, age: Array) -> Linear:
    """Of units that stopped `age` steps before each block. An outage ends their trajectory."""
    length = data.trajectory_steps(data.shut_down_hours)
    left = np.clip(length[blocks.owner] - age, 0, steps_until(data.is_tripped, blocks))
    event, step = ranges(left.astype(int))
    height = data.assets.shut_down_trajectory[blocks.owner[event], age[event].astype(int) + step]
    return weighted_sum(stops, at_step(rows, blocks, event, step, height))
