"""What units cannot give because they are in the first or the last hour of a run.

Where a commitment block is shorter than an hour, the limit holds for that block.
"""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, Mask, ranges
from trajrun.model.builder import Builder
from trajrun.model.commitment import Fleet
from trajrun.model.data import Data
from trajrun.model.linear import Linear, weighted_sum
from trajrun.model.roles import Slack
from trajrun.temporal.blocks import Blocks
from trajrun.temporal.overlap import at_step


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
        """The mean MW by which these units stay below a level, for each asset and step."""
        blocks, limited = self.blocks, _limited_steps(data, self.blocks)
        event, rank = ranges(limited)
        asset, from_end = blocks.owner[event], (blocks.steps - limited)[event] + rank

        def above(limit: Array, offset: Array) -> Array:
            return np.nan_to_num(level[asset, blocks.start[event] + offset] - limit[asset]).clip(0)

        def lost(units: Linear, offset: Array, megawatts: Array) -> Linear:
            return weighted_sum(units, at_step(rows, blocks, event, offset, megawatts))

        first, last = data.assets.start_up_limit, data.assets.shut_down_limit
        # A unit under both limits at once loses only the larger amount.
        twice = np.minimum(above(first, rank), above(last, rank)) * (
            rank >= (blocks.steps - limited)[event]
        )
        at_start = lost(self.first, rank, above(first, rank)) - lost(self.both, rank, twice)
        return at_start + lost(self.last, from_end, above(last, from_end))


def _limited_steps(data: Data, blocks: Blocks) -> Array:
    return np.minimum(blocks.steps, data.time_step.per_hour)


def next_stops(data: Data, fleet: Fleet) -> Linear:
    """Those that have a limit: neither an outage, nor the end of a period that does not wrap."""
    blocks = fleet.blocks
    planned = fleet.shut_downs * ~data.is_tripped[blocks.owner, blocks.start]
    return planned[blocks.following()] * (blocks.wraps | ~blocks.is_last)


def may_meet_both_limits(data: Data, blocks: Blocks) -> Mask:
    """A run may last this block alone, and its first and last hour then overlap."""
    both_limits = ~np.isnan(data.assets.start_up_limit + data.assets.shut_down_limit)
    is_free = data.minimum_steps(data.assets.min_up_time)[blocks.owner] <= blocks.steps
    return both_limits[blocks.owner] & is_free & (blocks.steps < 2 * _limited_steps(data, blocks))


def add_edges(builder: Builder, fleet: Fleet) -> Edges:
    """k ≤ y and k ≤ z_next: the units that run for a single hour, or less"""
    data, blocks = builder.data, fleet.blocks
    keys, brief = data.asset_keys(blocks), may_meet_both_limits(data, blocks)
    both = builder.variables("one_hour_runs", keys, where=brief, slack=Slack.RISES)
    builder.require("one_hour_run_starts", both, "<=", fleet.start_ups, keys, brief)
    builder.require("one_hour_run_stops", both, "<=", next_stops(data, fleet), keys, brief)
    return Edges.of(data, fleet, both)
