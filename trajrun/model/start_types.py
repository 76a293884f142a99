"""Starts by the time that a unit has been off.

A unit that stops is bound for the type of its next start. Each type then has a least and a most
time off, and its units leave in the order in which they came.
"""

from dataclasses import dataclass, replace

import numpy as np

from trajrun.arrays import Array, Indices, Mask
from trajrun.model.builder import Builder
from trajrun.model.commitment import Fleet
from trajrun.model.data import Data
from trajrun.model.history import Past, before, recent
from trajrun.model.linear import Linear, grouped_sum
from trajrun.temporal.blocks import Blocks


@dataclass(frozen=True)
class TypedBlocks:
    """The fleet's blocks, once for each start type of their asset."""

    of_assets: Blocks
    position: Indices  # among the fleet's blocks
    kind: Indices  # the type's rank

    @classmethod
    def of(cls, data: Data, blocks: Blocks) -> "TypedBlocks":
        position, kind = np.nonzero(data.has_start_type[blocks.owner])
        order = np.lexsort((position, kind, blocks.owner[position]))
        return cls(blocks[position[order]], position[order], kind[order])

    def of_types(self, data: Data) -> Blocks:
        """As a partition whose owners are the types."""
        owner = self.of_assets.owner * data.has_start_type.shape[1] + self.kind
        return replace(self.of_assets, owner=owner)


def add_start_types(builder: Builder, fleet: Fleet) -> Linear:
    """For each type, q units are off, y start, and z = q − q_previous + y have stopped.

    Σ q = available − u, Σ y = all starts, and z ≥ 0
    Σ z in the type's least time off ≤ q ≤ Σ z that will not outstay its most

    Returns y, on the `TypedBlocks`.
    """
    if not builder.data.has_start_types.any():
        return Linear.of_constant(np.zeros(0))
    data, typed = builder.data, TypedBlocks.of(builder.data, fleet.blocks)
    rows, blocks, asset = typed.of_assets, typed.of_types(data), typed.of_assets.owner
    keys = data.asset_keys(rows, data.start_types.name[asset, typed.kind])
    whole, switches = data.assets.whole_commitment[asset], fleet.may_switch[typed.position]
    is_given, age = fleet.history.is_given[typed.position], fleet.history.stops.age[typed.position]
    least, most = _times_off(data, asset, typed.kind)
    rising = data.trajectory_steps(data.start_type_hours)[asset, typed.kind]

    soonest = np.where(is_given & (rows.offset < rising), 0, np.inf)
    starts = builder.variables("typed_start_ups", keys, where=switches, upper=soonest, whole=whole)
    off = builder.variables("typed_units_off", keys, whole=whole)
    opens = rows.is_first & is_given & ((age < most) | np.isinf(most))
    initial = builder.variables("typed_initial_off", keys, where=opens, whole=whole)
    past = Past(initial[blocks.first()], age)
    stops = (off - before(blocks, off, past.units, is_given) + starts) * switches
    builder.require("typed_shut_downs", stops, ">=", 0, keys, switches)
    resting = recent(blocks, stops, past, least)
    builder.require("least_time_off", resting, "<=", off, keys, switches)
    # To stay off through a block, a unit must still be of its type when that ends.
    left = np.where(np.isinf(most), 0, most - rows.steps).astype(int)
    waiting = recent(blocks, stops, past, left) * (left > 0)
    builder.require("most_time_off", off, "<=", waiting, keys, np.isfinite(most))

    def add_up(name: str, parts: Linear, total: Linear, where: Mask | bool = True) -> None:
        summed = grouped_sum(parts, typed.position, len(total))
        where = where & data.has_start_types[fleet.blocks.owner]
        builder.require(name, summed, "=", total, data.asset_keys(fleet.blocks), where)

    add_up("start_types", starts, fleet.start_ups)
    add_up("types_off", off, fleet.available - fleet.units_on)
    add_up("initial_types_off", initial, fleet.history.stops.units, fleet.blocks.is_first)
    cost = data.start_types.cost[asset, typed.kind, data.year_of(rows)]
    builder.charge_switches("start_up", starts * cost, rows)
    return starts


def _times_off(data: Data, asset: Indices, kind: Indices) -> tuple[Array, Array]:
    """A start of this type comes after at least the first steps, and fewer than the second."""
    off = data.time_step.count(data.start_types.hours_off)
    steps = np.column_stack([np.where(data.has_start_type, off, np.inf), np.full(len(off), np.inf)])
    least = np.maximum(
        off[asset, kind] * (kind > 0), data.minimum_steps(data.assets.min_down_time)[asset]
    )
    return least, steps[asset, kind + 1]
