"""Units on, start-ups and shut-downs of clustered units, with their minimum times."""

from dataclasses import dataclass

import numpy as np

from trajrun.model.builder import Builder
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear, weighted_sum
from trajrun.temporal.blocks import Blocks
from trajrun.temporal.overlap import started_within


@dataclass(frozen=True)
class Fleet:
    blocks: Blocks
    units_on: Linear
    start_ups: Linear
    shut_downs: Linear


def add_commitment(builder: Builder, plants: Stock) -> Fleet:
    """u − u_previous = y − z                                            (3a)
    Σ y in the last min_up_time hours ≤ u                             (3b)
    Σ z in the last min_down_time hours + u ≤ available units         (3c)
    """
    data, wrap = builder.data, bool(builder.data.wrap_commitment)
    blocks = Blocks.from_marks(data.timeline, data.asset_block_start).of(data.commitment != "none")
    keys, asset, year = data.asset_keys(blocks), blocks.owner, data.year_of(blocks)
    timed = np.isin(data.commitment, ["min-down", "trajectory"])
    costly = (data.assets.start_up_cost + data.assets.shut_down_cost > 0).any(axis=1)
    switches = (timed | costly)[asset] & (wrap | ~blocks.is_first)
    whole = data.assets.whole_commitment[asset]
    on = builder.variables("units_on", keys, whole=whole)
    starts = builder.variables("start_ups", keys, where=switches, whole=whole)
    stops = builder.variables("shut_downs", keys, where=switches, whole=whole)
    builder.require("transition", on - on[blocks.previous()], "=", starts - stops, keys, switches)

    up_time, down_time = (
        np.maximum(hours * timed, 1)[asset]
        for hours in (data.assets.min_up_time, data.assets.min_down_time)
    )
    warming = weighted_sum(starts, started_within(blocks, up_time, wrap))
    builder.require("minimum_up_time", warming, "<=", on, keys, switches)
    resting = weighted_sum(stops, started_within(blocks, down_time, wrap))
    available = plants.during(blocks)
    builder.require("minimum_down_time", resting + on, "<=", available, keys, switches)
    builder.require("units_available", on, "<=", available, keys, ~switches)

    builder.charge_blocks("start_up", starts * data.assets.start_up_cost[asset, year], blocks)
    builder.charge_blocks("shut_down", stops * data.assets.shut_down_cost[asset, year], blocks)
    builder.charge_blocks(
        "no_load", on * (data.assets.no_load_cost[asset, year] * blocks.hours), blocks
    )
    return Fleet(blocks, on, starts, stops)
