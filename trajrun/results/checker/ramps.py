"""The change of output from one block to the next."""

import math

from trajrun.results.checker.blocks import finest, flow_blocks, mean
from trajrun.results.checker.facts import Block, Facts, Item, Period
from trajrun.results.checker.network import least_share
from trajrun.results.checker.schedules import Schedules


def check_uncommitted_ramps(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, units: float
) -> None:
    blocks = finest(flow_blocks(asset.outflows, period))
    output = schedules.leaving(asset.outflows, period, lambda flow: flow.commitment_coefficient)
    ramping = units if math.isnan(asset.ramp_units) else asset.ramp_units
    check_ramps(
        facts,
        asset,
        period,
        blocks,
        [output[start] for start, _ in blocks],
        [ramping] * len(blocks),
    )


def check_ramps(
    facts: Facts,
    asset: Item,
    period: Period,
    blocks: list[Block],
    power: list[float],
    units: list[float],
) -> None:
    if math.isnan(asset.ramp_up) and math.isnan(asset.ramp_down):
        return
    steps = (_elapsed_steps if asset.ramp_rule == "elapsed" else _shortest_steps)(
        asset, period, blocks
    )
    wraps = facts.wraps and asset.commitment != "none"
    for rank in range(0 if wraps else 1, len(blocks)):
        (up, down), where = steps[rank], (asset, period, blocks[rank])
        if not math.isnan(asset.ramp_up):
            highest = power[rank - 1] + up * asset.power_unit_size * units[rank]
            facts.require("ramp up", power[rank], "<=", highest, *where)
        if not math.isnan(asset.ramp_down):
            lowest = power[rank - 1] - down * asset.power_unit_size * units[rank - 1]
            facts.require("ramp down", power[rank], ">=", lowest, *where)


def _elapsed_steps(asset: Item, period: Period, blocks: list[Block]) -> list[tuple[float, float]]:
    """The share of a unit by which it may rise into each block, and fall."""
    output, availability = (
        finest(flow_blocks(asset.outflows, period)),
        period.of(asset.availability),
    )
    length_at = [end - start for start, end in output or blocks for _ in range(start, end)]
    minimum = 0 if asset.commitment == "none" else asset.min_operating_point
    steps = []
    for rank, block in enumerate(blocks):
        before = blocks[rank - 1]
        hours = (length_at[before[0]] + length_at[block[0]]) / 2
        forced = least_share(asset, availability, block) - least_share(asset, availability, before)
        shift = minimum * (mean(availability, block) - mean(availability, before))
        up, down = max(asset.ramp_up * hours, forced), max(asset.ramp_down * hours, -forced)
        steps.append((up + max(-shift, 0), down + max(shift, 0)))
    return steps


def _shortest_steps(asset: Item, period: Period, blocks: list[Block]) -> list[tuple[float, float]]:
    partitions, availability = flow_blocks(asset.outflows, period), period.of(asset.availability)
    shortest = min((end - start for own in partitions for start, end in own), default=period.hours)
    usable = [shortest * mean(availability, block) for block in blocks]
    return [(asset.ramp_up * hours, asset.ramp_down * hours) for hours in usable]
