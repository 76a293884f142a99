"""What a plant's units give: trajectories, output bounds, limits and steps of cost."""

import math

from trajrun.results.checker.blocks import mean, output_blocks, own_blocks
from trajrun.results.checker.commitment import Fleet
from trajrun.results.checker.costs import Costs
from trajrun.results.checker.delivery import Held
from trajrun.results.checker.facts import Block, Facts, Item, Period
from trajrun.results.checker.investments import Units
from trajrun.results.checker.network import unit_minimum
from trajrun.results.checker.outages import tripped_steps
from trajrun.results.checker.ramps import Before, check_ramps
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

    above_minimum = [mean(output, block) - mean(lowest, block) for block in blocks]
    check_ramps(
        facts, asset, period, above_minimum, fleet, initial_state(asset, period, fleet), held
    )


def initial_state(asset: Item, period: Period, fleet: Fleet) -> Before:
    least = _initial_minimum(asset, period, output_blocks(asset, period)[0])
    of_one = _initial_output(asset, period) - asset.power_unit_size * least
    of_one = 0.0 if asset.initial_units_on[period.year_rank] == 0 else of_one
    return Before(of_one * fleet.initial, fleet.initial, of_one, least)


def _initial_output(asset: Item, period: Period) -> float:
    """Of each unit that was on."""
    return asset.initial_output[period.year_rank] / (asset.initial_units_on[period.year_rank] or 1)


def _initial_minimum(asset: Item, period: Period, first: Block) -> float:
    """As a share. The availability before the period is the highest that fits."""
    share = _initial_output(asset, period) / (asset.power_unit_size or math.nan)
    were_none = not asset.initial_units_on[period.year_rank]
    if asset.outage_rule != "trip" or were_none or math.isnan(share):
        return mean(unit_minimum(asset, period), first)
    planned = mean(period.of(asset.min_output), first)
    low, high = (
        asset.min_operating_point * available + min(planned, available)
        for available in (asset.availability.min(), max(asset.availability.max(), 1))
    )
    return min(max(share, low), high)


def _trajectory_power(facts: Facts, asset: Item, period: Period, fleet: Fleet) -> list[float]:
    power = [0.0] * period.steps
    if asset.commitment != "trajectory":
        return power
    falling = asset.shut_down_trajectory[: facts.steps(asset.shut_down_hours)].tolist()
    events = [(step, count, falling) for step, count in enumerate(fleet.stops)]
    if fleet.has_history and math.isfinite(asset.initial_down_time):
        events.append((-facts.steps(asset.initial_down_time), fleet.units - fleet.initial, falling))
    tripped, stops = tripped_steps(asset, period), len(events)
    for starts, rising in fleet.kinds:
        events += [(step - len(rising), count, rising) for step, count in enumerate(starts)]
        if fleet.has_history:
            facts.require(
                "start before its trajectory", sum(starts[: len(rising)]), "<=", 0, asset, period
            )
    for rank, (first, count, shape) in enumerate(events):
        for step, megawatts in enumerate(shape, start=first):
            if 0 <= step < period.steps or period.wraps:
                if rank < stops and tripped[step % period.steps]:
                    break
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
    tripped = tripped_steps(asset, period)
    for start, end in own_blocks(asset, period):
        stopping = fleet.stops[end % period.steps] * (period.wraps or end < period.steps)
        stopping *= not tripped[end % period.steps]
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
    tripped = tripped_steps(asset, period)
    for block in own_blocks(asset, period):
        step, last = block[0], least[block[0] - 1]
        if fleet.has_history and not step:
            last = _initial_output(asset, period)
        for rule, count, output, limit in (
            ("start-up limit", fleet.starts[step], least[step], asset.start_up_limit),
            (
                "shut-down limit",
                fleet.stops[step] * (not tripped[step]),
                last,
                asset.shut_down_limit,
            ),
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
    stock: Units,
    held: Held,
    costs: Costs,
) -> None:
    """All its units count as on."""
    blocks, none, units = output_blocks(asset, period), [0.0] * period.steps, stock.available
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
    initial, existing = (o[period.year_rank] for o in (asset.initial_output, asset.power_existing))
    of_one = initial / max(existing, 1e-9)
    if asset.outage_rule == "trip" and asset.power_retirement_rule == "existing" and existing:
        initial -= of_one * stock.retired
    before = Before(initial, ramping, of_one, 0.0)
    power = [mean(output, block) for block in blocks]
    running = Fleet(units, math.nan, [ramping] * period.steps, none, none)
    check_ramps(facts, asset, period, power, running, before, held)
