"""The steps in which an asset's units are out, or cannot be back yet."""

import math

from trajrun.results.checker.blocks import from_marks, mean, own_blocks
from trajrun.results.checker.facts import Facts, Item, Period


def widen_outages(facts: Facts) -> None:
    """A unit that trips has no availability in all of that block of its commitment."""
    for asset in facts.assets:
        if asset.commitment == "none" or asset.outage_rule != "trip" or asset.availability.all():
            continue
        widened = asset.availability.copy()
        for start, end in from_marks(asset.asset_block_start.tolist()):
            widened[start:end] *= widened[start:end].all()
        asset.availability = widened  # type: ignore[attr-defined]


def out_steps(asset: Item, period: Period) -> tuple[bool, ...]:
    is_out = [False] * period.steps
    if asset.commitment != "none" and asset.outage_rule != "derate":
        available, least = period.of(asset.availability), period.of(asset.min_output)
        for start, end in own_blocks(asset, period):
            share = mean(available, (start, end))
            is_below = share < mean(least, (start, end)) - 1e-9
            found = share == 0 if asset.outage_rule == "trip" else is_below
            is_out[start:end] = [found] * (end - start)
    return tuple(is_out)


def tripped_steps(asset: Item, period: Period) -> tuple[bool, ...]:
    return out_steps(asset, period) if asset.outage_rule == "trip" else (False,) * period.steps


def steps_since(period: Period, marks: tuple[bool, ...]) -> list[float]:
    """For each step, since the last marked one."""
    since, found = math.inf, []
    for is_marked in marks * (2 if period.wraps else 1):
        found.append(since := 0 if is_marked else since + 1)
    return found[-len(marks) :]


def excused_steps(facts: Facts, asset: Item, period: Period) -> list[bool]:
    """From having to run: the outage, the down-time from its start, and a trajectory after it."""
    if not any(tripped := tripped_steps(asset, period)):
        return [False] * period.steps
    has_history = not math.isnan(asset.initial_units_on[period.year_rank])
    before = (tripped[-1] if period.wraps else not has_history, *tripped[:-1])
    trips = tuple(now and not earlier for now, earlier in zip(tripped, before, strict=True))
    down_time = facts.steps(asset.min_down_time) * (asset.commitment != "basic")
    rising = facts.steps(asset.start_up_hours) * (asset.commitment == "trajectory")
    since_stop, since_out = steps_since(period, trips), steps_since(period, tripped)
    return [
        since_stop[start] < down_time or since_out[start] <= rising
        for start, end in own_blocks(asset, period)
        for _ in range(start, end)
    ]
