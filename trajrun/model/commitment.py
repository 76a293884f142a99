"""Units on, start-ups and shut-downs of clustered units, with their minimum times."""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, Mask
from trajrun.model.builder import Builder
from trajrun.model.data import Data
from trajrun.model.history import History, add_history, before, recent
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear
from trajrun.model.roles import Suspect, Suspicion
from trajrun.temporal.blocks import Blocks
from trajrun.temporal.overlap import steps_since

TOO_FEW = Suspect(Suspicion.RULE, "{amount} more units must be on than can be")


@dataclass(frozen=True)
class Fleet:
    blocks: Blocks
    units_on: Linear
    start_ups: Linear
    shut_downs: Linear
    available: Linear
    history: History
    may_switch: Mask  # in a block that has variables for that


def fleet_blocks(data: Data) -> Blocks:
    return Blocks.from_marks(data.timeline, data.asset_block_start).of(data.is_committed)


def add_commitment(builder: Builder, plants: Stock) -> Fleet:
    """u − u_previous = y − z                                            (3a)
    Σ y in the last min_up_time hours ≤ u                             (3b)
    Σ z in the last min_down_time hours + u ≤ available units         (3c)

    The first window reaches back no further than the last outage.
    """
    data, blocks = builder.data, fleet_blocks(builder.data)
    keys, asset, year = data.asset_keys(blocks), blocks.owner, data.year_of(blocks)
    available = plants.during(blocks)
    history = add_history(builder, blocks, plants)
    counted = (data.do_switches_count | (data.commitment == "min-down"))[asset]
    switches = (counted & blocks.has_previous) | history.is_given
    whole = data.assets.whole_commitment[asset]
    most_on = np.where(data.is_out[asset, blocks.start], 0, np.inf)
    on = builder.variables("units_on", keys, upper=most_on, whole=whole)
    most_starts, most_stops = _most_switches(data, blocks, history)
    starts = builder.variables("start_ups", keys, where=switches, upper=most_starts, whole=whole)
    stops = builder.variables("shut_downs", keys, where=switches, upper=most_stops, whole=whole)
    change = on - before(blocks, on, history.starts.units, history.is_given)
    builder.require("transition", change, "=", starts - stops, keys, switches)

    up_time, down_time = (
        data.minimum_steps(hours)[asset]
        for hours in (data.assets.min_up_time, data.assets.min_down_time)
    )
    since_outage = steps_since(data.is_tripped, blocks)
    up_time = np.minimum(up_time, since_outage).astype(int)
    warming = recent(blocks, starts, history.starts, up_time)
    builder.require("minimum_up_time", warming, "<=", on, keys, switches)
    resting = recent(blocks, stops, history.stops, down_time)
    builder.require("minimum_down_time", resting + on, "<=", available, keys, switches)
    builder.require("units_available", on, "<=", available, keys, ~switches)
    least = data.assets.min_units_on[asset, year] * ~data.cannot_be_on[asset, blocks.start]
    builder.require("least_units_on", on, ">=", least, keys, least > 0, TOO_FEW)

    builder.charge_switches("start_up", starts * data.assets.start_up_cost[asset, year], blocks)
    builder.charge_switches("shut_down", stops * data.assets.shut_down_cost[asset, year], blocks)
    builder.charge_hourly("no_load", on * data.assets.no_load_cost[asset, year], blocks)
    return Fleet(blocks, on, starts, stops, available, history, switches)


def _most_switches(data: Data, blocks: Blocks, history: History) -> tuple[Array, Array]:
    """None where a unit's output is above its limit, or a trajectory would begin too early."""
    assets, asset = data.assets, blocks.owner
    rising = data.trajectory_steps(data.start_up_hours) * ~data.has_start_types
    too_early = history.is_given & (blocks.offset < rising[asset])
    no_start = too_early | (
        data.least_output(asset, blocks.start) > assets.start_up_limit[asset] + 1e-6
    )
    at = asset, data.year_of(blocks)
    initial = assets.initial_output[at] / assets.initial_units_on[at].clip(1e-9)
    earlier = data.least_output(asset, blocks.stop[blocks.previous()] - 1)
    no_stop = (
        np.where(blocks.is_first & history.is_given, initial, earlier)
        > assets.shut_down_limit[asset] + 1e-6
    )
    no_stop &= ~data.is_tripped[asset, blocks.start]
    return np.where(no_start, 0, np.inf), np.where(no_stop, 0, np.inf)
