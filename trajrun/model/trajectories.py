"""The power of units that are starting up or shutting down."""

import numpy as np

from trajrun.arrays import ranges
from trajrun.model.commitment import Fleet
from trajrun.model.data import Data
from trajrun.model.linear import Linear, weighted_sum
from trajrun.model.start_types import TypedBlocks
from trajrun.temporal.blocks import Blocks
from trajrun.temporal.overlap import at_step, pulse


def trajectory_power(data: Data, rows: Blocks, fleet: Fleet, typed_starts: Linear) -> Linear:
    """H: the mean power of every start-up and shut-down that reaches the row."""
    wrap, after = bool(data.wrap_commitment), data.trajectory_steps(data.shut_down_hours)
    before = data.trajectory_steps(data.start_up_hours) * ~data.has_start_types
    rising = pulse(rows, fleet.blocks, data.assets.start_up_trajectory, before, before, wrap)
    falling = pulse(rows, fleet.blocks, data.assets.shut_down_trajectory, after, 0 * after, wrap)
    power = weighted_sum(fleet.start_ups, rising) + weighted_sum(fleet.shut_downs, falling)
    return power + _of_types(data, rows, fleet, typed_starts) + _of_past_stops(data, rows, fleet)


def _of_types(data: Data, rows: Blocks, fleet: Fleet, starts: Linear) -> Linear:
    typed = TypedBlocks.of(data, fleet.blocks)
    asset = typed.of_assets.owner
    length = data.trajectory_steps(data.start_type_hours)[asset, typed.kind]
    event, step = ranges(length)
    height = data.start_types.trajectory[asset[event], typed.kind[event], step]
    shift, wrap = step - length[event], bool(data.wrap_commitment)
    return weighted_sum(starts, at_step(rows, typed.of_assets, event, shift, height, wrap))


def _of_past_stops(data: Data, rows: Blocks, fleet: Fleet) -> Linear:
    """What is left of the shut-downs before the period."""
    blocks, past = fleet.blocks, fleet.history.stops
    length = data.trajectory_steps(data.shut_down_hours)[blocks.owner]
    left = (np.maximum(length - past.age, 0) * blocks.is_first).astype(int)
    event, step = ranges(left)
    height = data.assets.shut_down_trajectory[blocks.owner[event], (length - left)[event] + step]
    return weighted_sum(past.units, at_step(rows, blocks, event, step, height, False))
