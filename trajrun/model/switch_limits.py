"""What units cannot give because they are in the first or the last hour of a run."""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array
from trajrun.model.builder import Builder
from trajrun.model.commitment import Fleet
from trajrun.model.data import Data
from trajrun.model.linear import Linear, weighted_sum
from trajrun.model.roles import Slack
from trajrun.temporal.blocks import Blocks
from trajrun.temporal.overlap import at_hour


@dataclass(frozen=True)
class Edges:
    """For each block of an asset with limits: units in their first hour, their last, and both."""

    blocks: Blocks
    first: Linear
    last: Linear  # in the block's last hour
    both: Linear

    @classmethod
    def of(cls, data: Data, fleet: Fleet, both: Linear) -> "Edges":
        blocks, chosen = fleet.blocks, data.has_limits[fleet.blocks.owner]
        return cls(
            blocks[chosen], fleet.start_ups[chosen], next_stops(data, fleet)[chosen], both[chosen]
        )

    def withheld(self, data: Data, rows: Blocks, level: Array) -> Linear:
        """The mean MW by which these units stay below a level, for each asset and hour."""
        blocks, asset = self.blocks, self.blocks.owner
        starting = np.nan_to_num(
            level[asset, blocks.start] - data.assets.start_up_limit[asset]
        ).clip(0)
        stopping = np.nan_to_num(
            level[asset, blocks.stop - 1] - data.assets.shut_down_limit[asset]
        ).clip(0)
        # A unit in both hours at once loses only the larger amount.
        at_start = self.first * starting - self.both * np.minimum(starting, stopping)
        each, ones = np.arange(len(blocks)), np.ones(len(blocks))
        first, last = (
            at_hour(rows, blocks, each, hour, ones, False) for hour in (0 * asset, blocks.hours - 1)
        )
        return weighted_sum(at_start, first) + weighted_sum(self.last * stopping, last)


def next_stops(data: Data, fleet: Fleet) -> Linear:
    """The end of a period that does not wrap is no stop."""
    blocks = fleet.blocks
    return fleet.shut_downs[blocks.following()] * (data.wrap_commitment | ~blocks.is_last)


def may_run_one_hour(data: Data, blocks: Blocks) -> Array:
    both_limits = ~np.isnan(data.assets.start_up_limit + data.assets.shut_down_limit)
    is_free = data.minimum_time(data.assets.min_up_time) <= 1
    return (both_limits & is_free)[blocks.owner] & (blocks.hours == 1)


def add_edges(builder: Builder, fleet: Fleet) -> Edges:
    """k ≤ y and k ≤ z_next: the units that run for a single hour"""
    data, blocks = builder.data, fleet.blocks
    keys, brief = data.asset_keys(blocks), may_run_one_hour(data, blocks)
    both = builder.variables("one_hour_runs", keys, where=brief, slack=Slack.RISES)
    builder.require("one_hour_run_starts", both, "<=", fleet.start_ups, keys, brief)
    builder.require("one_hour_run_stops", both, "<=", next_stops(data, fleet), keys, brief)
    return Edges.of(data, fleet, both)
