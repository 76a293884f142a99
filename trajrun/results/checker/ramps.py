"""The change of output from one block to the next."""

import math
from typing import NamedTuple

from trajrun.results.checker.blocks import finest, flow_blocks, mean
from trajrun.results.checker.facts import Block, Facts, Item, Period
from trajrun.results.checker.network import least_share, unit_minimum
from trajrun.results.checker.reserves import Held

Step = tuple[float, float, float]  # the share of a unit by which it may rise, and fall; the hours


class Before(NamedTuple):
    power: float  # NaN if it is not known
    units: float


def check_ramps(
    facts: Facts,
    asset: Item,
    period: Period,
    blocks: list[Block],
    power: list[float],
    units: list[float],
    initial: Before,
    held: Held,
) -> None:
    if math.isnan(asset.ramp_up) and math.isnan(asset.ramp_down):
        return
    wraps = facts.wraps and asset.commitment != "none"
    if asset.ramp_rule == "elapsed":
        steps = _elapsed_steps(asset, period, blocks, wraps)
    elif asset.ramp_rule == "per-block":
        steps = [(asset.ramp_up, asset.ramp_down, 1.0)] * len(blocks)
    else:
        steps = _shortest_steps(asset, period, blocks)
    for rank, block in enumerate(blocks):
        (up, down, hours), where = steps[rank], (asset, period, block)
        before = Before(power[rank - 1], units[rank - 1])
        if not (rank or wraps):  # where nothing is known, only reserves need a ramp
            before = Before(power[0], units[0]) if math.isnan(initial.power) else initial
        if not math.isnan(asset.ramp_up):
            highest = before.power + up * asset.power_unit_size * units[rank]
            facts.require("ramp up", power[rank] + hours * held.up[block[0]], "<=", highest, *where)
        if not math.isnan(asset.ramp_down):
            lowest = before.power - down * asset.power_unit_size * before.units
            facts.require(
                "ramp down", power[rank] - hours * held.down[block[0]], ">=", lowest, *where
            )


def _elapsed_steps(asset: Item, period: Period, blocks: list[Block], wraps: bool) -> list[Step]:
    output, minimum = finest(flow_blocks(asset.outflows, period)), unit_minimum(asset, period)
    length_at = [end - start for start, end in output or blocks for _ in range(start, end)]
    least, planned = least_share(asset, period), period.of(asset.min_output)
    if asset.commitment == "none":  # what is planned can be ramped to in time
        least = [share - own for share, own in zip(least, planned, strict=True)]
    steps = []
    for rank, block in enumerate(blocks):
        before = blocks[rank - 1] if rank or wraps else block
        hours = ((length_at[before[0]] if rank or wraps else 1) + length_at[block[0]]) / 2
        forced, shift = (mean(share, block) - mean(share, before) for share in (least, minimum))
        up, down = max(asset.ramp_up * hours, forced), max(asset.ramp_down * hours, -forced)
        steps.append((up + max(-shift, 0), down + max(shift, 0), hours))
    return steps


def _shortest_steps(asset: Item, period: Period, blocks: list[Block]) -> list[Step]:
    partitions, availability = flow_blocks(asset.outflows, period), period.of(asset.availability)
    shortest = min((end - start for own in partitions for start, end in own), default=period.hours)
    usable = [shortest * mean(availability, block) for block in blocks]
    return [(asset.ramp_up * hours, asset.ramp_down * hours, shortest) for hours in usable]
