"""The state before a period.

It enters as switches that have happened already, in the same rows as the period's own. A window of
a long period sees the decisions of the one before it in just that way.
"""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, Mask
from trajrun.model.builder import Builder
from trajrun.model.data import Data
from trajrun.model.investment import Stock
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
    def of(cls, data: Data, blocks: Blocks, available: Linear, on: Linear) -> "History":
        """`on` are the units that were on before each block's period, if that is given."""
        assets = data.assets
        is_given = ~np.isnan(assets.initial_units_on[blocks.owner, data.year_of(blocks)])
        up, down = map(data.time_step.count, (assets.initial_up_time, assets.initial_down_time))
        stops = Past((available - on) * is_given, down[blocks.owner])
        return cls(is_given, Past(on * is_given, up[blocks.owner]), stops)


def add_history(builder: Builder, blocks: Blocks, plants: Stock) -> History:
    """min(given, existing) − retired ≤ u₀ ≤ min(given, available)

    So a unit that was on may be one of those that are retired, or are not built.
    """
    data, assets, available = builder.data, builder.data.assets, plants.during(blocks)
    at, keys = (blocks.owner, data.year_of(blocks)), data.asset_keys(blocks)
    given, existing = np.nan_to_num(assets.initial_units_on[at]), plants.existing[at]
    may_lack = (assets.retirable[blocks.owner] & (given > 0)) | (given > existing)
    may_lack &= assets.outage_rule[blocks.owner] != "derate"
    opens, whole = may_lack & blocks.is_first, assets.whole_commitment[blocks.owner]
    chosen = builder.variables("initial_units", keys, where=opens, upper=given, whole=whole)
    builder.require("initial_units_available", chosen, "<=", available, keys, opens)
    accounted = chosen + plants.retired_by(blocks)
    builder.require("initial_units_kept", accounted, ">=", np.minimum(given, existing), keys, opens)
    return History.of(data, blocks, available, chosen[blocks.first()] + given * ~may_lack)


def before(blocks: Blocks, values: Linear, initial: Linear, is_given: Mask) -> Linear:
    """The value in the block before, or the initial one."""
    opens = blocks.is_first & is_given
    return values[blocks.previous()] * ~opens + initial * opens


def recent(blocks: Blocks, switches: Linear, past: Past, steps: Array) -> Linear:
    """Σ switches in the last `steps` up to each block's start; its own always count."""
    within = started_within(blocks, np.maximum(steps, 1))
    return weighted_sum(switches, within) + past.units * (blocks.offset + past.age < steps)
