"""What a plant's units give: trajectories, output bounds, limits and steps of cost."""

import math

from trajrun.results.checker.blocks import mean, output_blocks, own_blocks
from trajrun.results.checker.commitment import Fleet
from trajrun.results.checker.costs import Costs
from trajrun.results.checker.facts import Facts, Item, Period
from trajrun.results.checker.network import unit_minimum
from trajrun.results.checker.ramps import Before, check_ramps
from trajrun.results.checker.reserves import Held
from trajrun.results.checker.schedules import Schedules


def check_output(
    facts: Facts,
    schedules: Schedules,
    asset: Item,
    period: Period,
    fleet: Fleet,
    held: Held,
    costs: Costs,
) -> None:
    blocks = output_blocks(asset, period)
    size = asset.power_unit_size
    minimum = unit_minimum(asset, period)
    output = schedules.leaving(asset.outflows, period, lambda flow: flow.commitment_coefficient)
    passing = _trajectory_power(facts, asset, period, fleet)
    lowest = [
        size * share * on + power
        for share, on, power in zip(minimum, fleet.on, passing, strict=True)
    ]
    highest = _ceiling(facts, asset, period, fleet, math.inf)
    for block in blocks:
        step = block[0]
        where = (asset, period, block)
        most = mean(highest, block) + mean(passing, block)
        facts.require(
            "minimum output",
            mean(output, block) - held.down[step],
            ">=",
            mean(lowest, block),
            *where,
        )
        facts.require("maximum output", mean(output, block) + held.up[step], "<=", most, *where)
    _check_edges(facts, asset, period, fleet, [size * share for share in minimum])
    given = [output[step] - passing[step] for step in range(period.steps)]
    add_cost_steps(facts, asset, period, fleet, given, costs)

    first = asset.initial_output[period.year_rank] - size * mean(minimum, blocks[0]) * fleet.initial
    before = Before(0.0 if fleet.initial == 0 else first, fleet.initial)
    above_minimum = [mean(output, block) - mean(lowest, block) for block in blocks]
    check_ramps(
        facts,
        asset,
        period,
        blocks,
        above_minimum,
        [mean(fleet.on, b) for b in blocks],
        before,
        held,
    )


def _trajectory_power(facts: Facts, asset: Item, period: Period, fleet: Fleet) -> list[float]:
    power = [0.0] * period.steps
    if asset.commitment != "trajectory":
        return power
    falling = asset.shut_down_trajectory[: facts.steps(asset.shut_down_hours)].tolist()
    events = [(step, count, falling) for step, count in enumerate(fleet.stops)]
    if fleet.has_history and math.isfinite(asset.initial_down_time):
        events.append((-facts.steps(asset.initial_down_time), fleet.units - fleet.initial, falling))
    for starts, rising in fleet.kinds:
        events += [(step - len(rising), count, rising) for step, count in enumerate(starts)]
        if fleet.has_history:
            facts.require(
                "start before its trajectory", sum(starts[: len(rising)]), "<=", 0, asset, period
            )
    for first, count, shape in events:
        for step, megawatts in enumerate(shape, start=first):
            if 0 <= step < period.steps or facts.wraps:
                power[step % period.steps] += count * megawatts
    return power


def _ceiling(facts: Facts, asset: Item, period: Period, fleet: Fleet, level: float) -> list[float]:
    """The most that the units on can give in each step, if none goes above a level."""
    ceiling, availability = [], period.of(asset.availability)
    up_time = facts.steps(asset.min_up_time) * (asset.commitment != "basic")
    first_limit, last_limit = (
        math.inf if math.isnan(limit) else limit
        for limit in (asset.start_up_limit, asset.shut_down_limit)
    )
    for start, end in own_blocks(asset, period):
        stopping = fleet.stops[end % period.steps] * (facts.wraps or end < period.steps)
        for step in range(start, end):
            most = min(level, availability[step] * asset.power_unit_size)
            first = fleet.starts[start] * (step - start < facts.steps_in_an_hour)
            last = stopping * (end - step <= facts.steps_in_an_hour)
            both = min(first, last) * (up_time <= end - start)
            ceiling.append(
                (fleet.on[step] - first - last + both) * most
                + (first - both) * min(most, first_limit)
                + (last - both) * min(most, last_limit)
                + both * min(most, first_limit, last_limit)
            )
    return ceiling


def _check_edges(
    facts: Facts, asset: Item, period: Period, fleet: Fleet, least: list[float]
) -> None:
    """A unit cannot switch where its output is bound to be above the limit."""
    for block in own_blocks(asset, period):
        step, last = block[0], least[block[0] - 1]
        if fleet.has_history and not step:
            last = asset.initial_output[period.year_rank] / (fleet.initial or 1)
        for rule, count, output, limit in (
            ("start-up limit", fleet.starts[step], least[step], asset.start_up_limit),
            ("shut-down limit", fleet.stops[step], last, asset.shut_down_limit),
        ):
            if count > 1e-4 and not math.isnan(output + limit):
                facts.require(rule, output, "<=", limit, asset, period, block)


def add_cost_steps(
    facts: Facts, asset: Item, period: Period, fleet: Fleet, given: list[float], costs: Costs
) -> None:
    for level, rises in zip(asset.cost_step_above, asset.cost_step_rise, strict=True):
        if math.isnan(level):
            continue
        below = _ceiling(facts, asset, period, fleet, level)
        above = []
        for block in output_blocks(asset, period):
            above += [max(mean(given, block) - mean(below, block), 0)] * (block[1] - block[0])
        if above:
            costs.add("variable", asset.name, period, above, rises[period.year_rank])


def check_uncommitted_output(
    facts: Facts,
    schedules: Schedules,
    asset: Item,
    period: Period,
    units: float,
    held: Held,
    costs: Costs,
) -> None:
    """All its units count as on."""
    blocks, none = output_blocks(asset, period), [0.0] * period.steps
    output = schedules.leaving(asset.outflows, period, lambda flow: flow.commitment_coefficient)
    add_cost_steps(
        facts,
        asset,
        period,
        Fleet(units, math.nan, [units] * period.steps, none, none),
        output,
        costs,
    )
    ramping = units if math.isnan(asset.ramp_units) else asset.ramp_units
    before = Before(asset.initial_output[period.year_rank], ramping)
    power = [mean(output, block) for block in blocks]
    held = Held.nothing(period) if asset.asset_type == "storage" else held
    check_ramps(facts, asset, period, blocks, power, [ramping] * len(blocks), before, held)
