"""The state before a period.

It enters as switches that have happened already, in the same rows as the period's own. A window of
a long period sees the decisions of the one before it in just that way.
"""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, Mask
from trajrun.model.data import Data
from trajrun.model.linear import Linear, weighted_sum
from trajrun.temporal.blocks import Blocks
from trajrun.temporal.overlap import started_within


@dataclass(frozen=True)
class Past:
    """For each block: the units that switched `age` steps before its period began."""

    units: Linear
    age: Array


@dataclass(frozen=True)
class History:
    is_given: Mask  # for each block
    starts: Past  # of the units that are on
    stops: Past  # of all others

    @classmethod
    def of(cls, data: Data, blocks: Blocks, available: Linear) -> "History":
        on = data.assets.initial_units_on[blocks.owner, data.year_of(blocks)]
        is_given, on = ~np.isnan(on), np.nan_to_num(on)
        up, down = map(
            data.time_step.count, (data.assets.initial_up_time, data.assets.initial_down_time)
        )
        starts = Past(Linear.of_constant(on), up[blocks.owner])
        stops = Past(available * is_given - on, down[blocks.owner])
        return cls(is_given, starts, stops)


def before(blocks: Blocks, values: Linear, initial: Linear, is_given: Mask) -> Linear:
    """The value in the block before, or the initial one."""
    opens = blocks.is_first & is_given
    return values[blocks.previous()] * ~opens + initial * opens


def recent(data: Data, blocks: Blocks, switches: Linear, past: Past, steps: Array) -> Linear:
    """Σ switches in the last `steps` up to each block's start; its own always count."""
    within = started_within(blocks, np.maximum(steps, 1), bool(data.wrap_commitment))
    return weighted_sum(switches, within) + past.units * (blocks.offset + past.age < steps)
