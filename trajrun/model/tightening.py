"""Rows that every unit obeys anyway, and that bring the LP closer to whole units.

A unit that starts below a limit needs some hours of ramping to reach its capacity, and as many to
come down to its limit for stopping. docs/model.md names the sources.
"""

import numpy as np

from trajrun.arrays import Array, Mask, ranges
from trajrun.model.builder import Builder
from trajrun.model.commitment import Fleet
from trajrun.model.data import Data
from trajrun.model.linear import Linear, weighted_sum
from trajrun.model.output import Output
from trajrun.model.reserves import Held
from trajrun.temporal.overlap import at_step


def add_tightening(
    builder: Builder, fleet: Fleet, output: Output, rise: Linear, fall: Linear, held: Held
) -> None:
    """With S the range above the minimum, and s and d the most above it in a first and last hour:

    e + up ≤ S·u − Σ (S − s − i·ramp_up)·y_(t−i) − (S − d)·z_(t+1)
    e ≤ S·u − Σ (S − s − i·ramp_up)·y_(t−i) − Σ (S − d − j·ramp_down)·z_(t+1+j)
    e − e_previous + up ≤ ramp_up·u − (ramp_up − s)·y − (ramp_up − d)·z_(t+1), and likewise down

    The sums span less than the minimum up-time, so no unit is in two of their terms. Here t counts
    blocks, and the ramps and the reserves `up` and `down` are those of one block's hours. The
    `rise` and the `fall` are without what switching units leap beyond a ramp.
    """
    data, assets = builder.data, builder.data.assets
    chosen = is_steady(data)
    if not (picked := chosen[output.rows.owner]).any():
        return
    rows, size = output.rows[picked], assets.capacity
    least = data.least_output(np.arange(len(data.asset)), 0)
    span = size * assets.availability[:, 0] - least
    length = _block_steps(data).clip(1)
    hours = length * data.time_step.hours
    up, down = (
        np.fmin(ramp[:, 0] * hours * size, span) for ramp in (assets.ramp_up, assets.ramp_down)
    )
    first = np.where(
        np.isnan(assets.start_up_limit), up, np.minimum(assets.start_up_limit - least, span)
    )
    last_offered = np.fmin(assets.shut_down_limit - least, span)  # reserve is not ramped down
    last = np.where(np.isnan(assets.shut_down_limit), down, last_offered)
    run = np.maximum(-(-data.minimum_steps(assets.min_up_time) // length), 1)

    def spread(
        switches: Linear, amount: Array, fading: Array, count: Array, lag: int, way: int
    ) -> Linear:
        """Σ over i < count of (amount − i·fading)⁺ times the switches lag + way·i blocks ago."""
        event, step = ranges((count * chosen)[fleet.blocks.owner].astype(int))
        owner = fleet.blocks.owner[event]
        height = (amount[owner] - step * fading[owner]).clip(0)
        shift = (lag + way * step) * length[owner]
        return weighted_sum(
            switches, at_step(rows, fleet.blocks, event, shift, height * length[owner])
        )

    def starts(amount: Array, count: Array, lag: int = 0) -> Linear:
        return spread(fleet.start_ups, amount, up, count, lag, 1)

    def stops(amount: Array, count: Array, lead: int = 1) -> Linear:
        return spread(fleet.shut_downs, amount, down, count, -lead, -1)

    def require(name: str, left: Linear, right: Linear, where: Mask) -> None:
        builder.require(f"tight_{name}", left, "<=", right, data.asset_keys(rows), where)

    one, longer, owner = np.ones_like(run), run > 1, rows.owner
    on = output.units_on[picked]
    above = output.above_minimum[picked]
    reserve, reserve_down = (held.total(rows, way) * hours[owner] for way in ("up", "down"))
    rising, falling = _blocks_to_cover(span - first, up), _blocks_to_cover(span - last, down)
    room = span[owner] * on
    ceiling = (
        room - starts(span - first, np.minimum(rising, run - 1)) - stops(span - last_offered, one)
    )
    require("start", above + reserve, ceiling, (longer & (up < span))[owner])
    ceiling = room - starts(span - first, np.minimum(rising, run))
    require("long_start", above + reserve, ceiling, ((rising >= run) & (up < span))[owner])
    ahead = np.minimum(falling, run)
    ceiling = (
        room - stops(span - last, ahead) - starts(span - first, np.minimum(rising, run - ahead))
    )
    require("stop", above, ceiling, (down < span)[owner])

    inner = rows.has_previous
    allowed = up[owner] * on - starts(up - first, one) - stops(up - last_offered, longer)
    require("ramp_up", rise[picked] + reserve, allowed, inner & (up < span)[owner])
    allowed = (
        down[owner] * on[rows.previous()]
        - stops(down - last, one, 0)
        - starts(down - first, longer, 1)
    )
    require("ramp_down", fall[picked] + reserve_down, allowed, inner & (down < span)[owner])


def _blocks_to_cover(distance: Array, step: Array) -> Array:
    """In which a unit is still short of its capacity."""
    return np.ceil(np.clip(distance / np.maximum(step, 1e-9), 0, 8784) - 1e-9)


def _block_steps(data: Data) -> Array:
    """Of each asset whose own blocks and those of its output are all alike; else 0."""
    steps, offset = np.zeros(len(data.asset), dtype=int), ranges(data.period_steps)[1]
    for length in range(data.time_step.per_hour, 0, -1):
        if not (data.period_steps % length).any():
            begins = offset % length == 0
            differs = (data.flow_block_start != begins).any(axis=1) & ~data.is_joint_product
            is_even = (data.asset_block_start == begins).all(axis=1)
            steps[is_even & ~np.isin(np.arange(len(steps)), data.source[differs])] = length
    return steps


def is_steady(data: Data) -> Mask:
    """Whole units with limits, on blocks of up to an hour, whose range and ramps never change."""
    assets = data.assets
    chosen = data.has_limits & (assets.ramp_rule == "elapsed") & assets.whole_commitment
    if not chosen.any() or data.time_step.hours > 1:
        return chosen & False
    for values in (assets.availability, assets.min_output, assets.ramp_up, assets.ramp_down):
        chosen &= ~(np.ptp(values, axis=1) > 0)
    return chosen & (_block_steps(data) > 0)
