"""The change of output from one block to the next."""

import math
from typing import NamedTuple

from trajrun.results.checker.blocks import finest, flow_blocks, mean, output_blocks
from trajrun.results.checker.commitment import Fleet
from trajrun.results.checker.delivery import Held
from trajrun.results.checker.facts import Block, Facts, Item, Period, is_given
from trajrun.results.checker.network import least_share, unit_minimum

Ramp = tuple[float, float, float]  # the share of a unit by which it may rise, and fall; the hours


class Before(NamedTuple):
    power: float  # NaN if it is not known
    units: float
    of_one: float  # MW of one unit, likewise above its minimum
    minimum: float  # a share


def check_ramps(
    facts: Facts,
    asset: Item,
    period: Period,
    power: list[float],
    fleet: Fleet,
    initial: Before,
    held: Held,
    whose: str = "",
) -> None:
    """`power` is that above the minimum, in each block of output."""
    if not (is_given(asset.ramp_up) or is_given(asset.ramp_down)):
        return
    blocks = output_blocks(asset, period)
    size = asset.power_unit_size
    wraps = period.wraps and not is_given(asset.initial_output[period.year_rank])
    rates = [
        [mean(period_rates, block) for block in blocks]
        for period_rates in map(period.of, (asset.ramp_up, asset.ramp_down))
    ]
    if asset.ramp_rule == "elapsed":
        ramps = _by_elapsed_time(facts, asset, period, blocks, rates, initial, wraps)
    else:
        ramps = _by_other_rules(facts, asset, period, blocks, rates)
    available, minimum = period.of(asset.availability), unit_minimum(asset, period)
    least = [mean(minimum, block) for block in blocks]
    room = [size * (mean(available, block) - own) for block, own in zip(blocks, least, strict=True)]
    units = [mean(fleet.on, block) for block in blocks]
    trips = asset.outage_rule == "trip" and math.isnan(asset.ramp_units)
    for rank, block in enumerate(blocks):
        (up, down, hours), where = ramps[rank], (asset, period, block)
        before = Before(power[rank - 1], units[rank - 1], room[rank - 1], least[rank - 1])
        spans = blocks[rank - 1] if rank or wraps else None, block
        if not (rank or wraps):  # where nothing is known, only reserves need a ramp
            same = Before(power[0], units[0], room[0], least[-1])
            before = same if math.isnan(initial.power) else initial
        if is_given(asset.ramp_up):
            highest = before.power + up * size * units[rank]
            highest += _leaps(asset, asset.start_up_limit, least[rank] + up, fleet.starts, *spans)
            called = power[rank] + hours * mean(held.up, block)
            facts.require(f"{whose}ramp up", called, "<=", highest, *where)
        if is_given(asset.ramp_down):
            lowest = before.power - down * size * before.units
            lowest -= _leaps(
                asset, asset.shut_down_limit, before.minimum + down, fleet.stops, *spans
            )
            reached = before.of_one - down * size
            gives_way = asset.ramp_rule == "elapsed" or not mean(available, block)
            if trips and gives_way and reached > room[rank] + 1e-9:
                lowest *= room[rank] / reached  # the rest is lost with the availability
            called = power[rank] - hours * mean(held.down, block)
            facts.require(f"{whose}ramp down", called, ">=", lowest, *where)


def _leaps(
    asset: Item,
    limit: float,
    ramped: float,
    switches: list[float],
    before: Block | None,
    block: Block,
) -> float:
    """The MW by which switching units may pass the share `ramped`, on the way to their limit."""
    beyond = limit - ramped * asset.power_unit_size
    if not beyond > 0 or asset.ramp_rule == "shortest-block":
        return 0.0
    count = 0.0
    for start, end in filter(None, [before]):
        count += sum(switches[step] * (step - start) for step in range(start, end)) / (end - start)
    start, end = block
    count += sum(switches[step] * (end - step) for step in range(start, end)) / (end - start)
    return beyond * count


def _by_elapsed_time(
    facts: Facts,
    asset: Item,
    period: Period,
    blocks: list[Block],
    rates: list[list[float]],
    initial: Before,
    wraps: bool,
) -> list[Ramp]:
    available = period.of(asset.availability)
    output, minimum = finest(flow_blocks(asset.outflows, period)), unit_minimum(asset, period)
    hours_at = [
        (end - start) * facts.step_hours
        for start, end in output or blocks
        for _ in range(start, end)
    ]
    least, planned = least_share(facts, asset, period).tolist(), period.of(asset.min_output)
    if asset.commitment == "none":  # what is planned can be ramped to in time
        least = [share - own for share, own in zip(least, planned, strict=True)]
    scheduled, ramps = list(map(min, planned, available)), []
    for rank, (block, rise, fall) in enumerate(zip(blocks, *rates, strict=True)):
        before = blocks[rank - 1] if rank or wraps else block
        earlier = hours_at[before[0]] if rank or wraps else min(hours_at[0], 1)
        hours = (earlier + hours_at[block[0]]) / 2
        forced, shift = (mean(share, block) - mean(share, before) for share in (least, minimum))
        if not (rank or wraps):
            shift = mean(minimum, block) - initial.minimum
        up, down = max(rise * hours, forced), max(fall * hours, -forced)
        if asset.commitment == "none" and asset.outage_rule == "trip":
            up = max(up, mean(scheduled, block) - mean(available, before))
        ramps.append((up + max(-shift, 0), down + max(shift, 0), hours))
    return ramps


def _by_other_rules(
    facts: Facts, asset: Item, period: Period, blocks: list[Block], rates: list[list[float]]
) -> list[Ramp]:
    partitions, availability = flow_blocks(asset.outflows, period), period.of(asset.availability)
    shortest = min((end - start for own in partitions for start, end in own), default=period.steps)
    ramps = []
    for block, rise, fall in zip(blocks, *rates, strict=True):
        hours, usable = {
            "shortest-block": (shortest * facts.step_hours, mean(availability, block)),
            "later-block": ((block[1] - block[0]) * facts.step_hours, 1.0),
        }[asset.ramp_rule]
        ramps.append((rise * hours * usable, fall * hours * usable, hours))
    return ramps
