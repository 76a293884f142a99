"""The steps in which an asset's units are out, or cannot be back yet."""

import math

from trajrun.results.checker.blocks import mean, own_blocks
from trajrun.results.checker.facts import Facts, Item, Period


def out_steps(asset: Item, period: Period) -> tuple[bool, ...]:
    """An outage counts where it covers a whole block."""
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


def steps_since(facts: Facts, marks: tuple[bool, ...]) -> list[float]:
    """For each step, since the last marked one."""
    since, found = math.inf, []
    for is_marked in marks * (2 if facts.wraps else 1):
        found.append(since := 0 if is_marked else since + 1)
    return found[-len(marks) :]


def excused_steps(facts: Facts, asset: Item, period: Period) -> list[bool]:
    """From having to run: the outage, the down-time from its start, and a trajectory after it."""
    if not any(tripped := tripped_steps(asset, period)):
        return [False] * period.steps
    has_history = not math.isnan(asset.initial_units_on[period.year_rank])
    before = (tripped[-1] if facts.wraps else not has_history, *tripped[:-1])
    trips = tuple(now and not earlier for now, earlier in zip(tripped, before, strict=True))
    down_time = facts.steps(asset.min_down_time) * (asset.commitment != "basic")
    rising = facts.steps(asset.start_up_hours) * (asset.commitment == "trajectory")
    since_stop, since_out = steps_since(facts, trips), steps_since(facts, tripped)
    return [
        since_stop[start] < down_time or since_out[start] <= rising
        for start, end in own_blocks(asset, period)
        for _ in range(start, end)
    ]
