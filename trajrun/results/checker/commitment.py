"""Units on, minimum times, trajectories, output bounds and ramps."""

from trajrun.results.checker.blocks import finest, flow_blocks, mean, own_blocks
from trajrun.results.checker.costs import Costs
from trajrun.results.checker.facts import Block, Facts, Item, Period
from trajrun.results.checker.ramps import check_ramps
from trajrun.results.checker.schedules import Schedules


def check_commitment(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, units: float, costs: Costs
) -> list[float]:
    """Returns the units on in each hour."""
    blocks = own_blocks(asset, period)
    switching = blocks if facts.wraps else blocks[1:]
    on = schedules.hourly("units_on", asset, period, blocks)
    starts, stops = [0.0] * period.hours, [0.0] * period.hours
    for name, series in (("start_ups", starts), ("shut_downs", stops)):
        for block, value in zip(
            switching, schedules.values(name, asset, period, switching), strict=True
        ):
            series[block[0]] = value

    def recent(series: list[float], hour: int, window: int) -> float:
        window = 1 if asset.commitment == "basic" else max(window, 1)
        hours = range(hour - window + 1, hour + 1)
        return sum(series[past % period.hours] for past in hours if past >= 0 or facts.wraps)

    for block in blocks:
        hour, where = block[0], (asset, period, block)
        for value in on[hour], starts[hour], stops[hour]:
            facts.require("commitment sign", value, ">=", 0, *where)
            if asset.whole_commitment:
                facts.require_whole(value, *where)
        facts.require("units available", on[hour], "<=", units, *where)
        if hour or facts.wraps:
            facts.require(
                "transition", on[hour] - on[hour - 1], "==", starts[hour] - stops[hour], *where
            )
            facts.require(
                "minimum up-time", recent(starts, hour, asset.min_up_time), "<=", on[hour], *where
            )
            resting = recent(stops, hour, asset.min_down_time)
            facts.require("minimum down-time", resting + on[hour], "<=", units, *where)
    for category, prices, series in (
        ("start_up", asset.start_up_cost, starts),
        ("shut_down", asset.shut_down_cost, stops),
        ("no_load", asset.no_load_cost, on),
    ):
        costs.add(category, asset.name, period, prices[period.year_rank] * sum(series))
    _check_output(
        facts, schedules, asset, period, on, _trajectory_power(facts, asset, starts, stops)
    )
    return on


def _trajectory_power(
    facts: Facts, asset: Item, starts: list[float], stops: list[float]
) -> list[float]:
    hours = len(starts)
    power = [0.0] * hours
    if asset.commitment != "trajectory":
        return power
    rising = asset.start_up_trajectory[: asset.start_up_hours].tolist()
    falling = asset.shut_down_trajectory[: asset.shut_down_hours].tolist()
    for event in range(hours):
        for count, shape, first in (
            (starts[event], rising, event - len(rising)),
            (stops[event], falling, event),
        ):
            for hour, megawatts in enumerate(shape, start=first):
                if 0 <= hour < hours or facts.wraps:
                    power[hour % hours] += count * megawatts
    return power


def output_blocks(asset: Item, period: Period) -> list[Block]:
    partitions = flow_blocks(asset.outflows, period)
    if asset.commitment != "trajectory" or not partitions:
        partitions.append(own_blocks(asset, period))
    return finest(partitions)


def _check_output(
    facts: Facts,
    schedules: Schedules,
    asset: Item,
    period: Period,
    on: list[float],
    trajectory: list[float],
) -> None:
    blocks = output_blocks(asset, period)
    output = schedules.leaving(asset.outflows, period, lambda flow: flow.commitment_coefficient)
    usable = [
        asset.power_unit_size * a * u
        for a, u in zip(period.of(asset.availability), on, strict=True)
    ]
    above_minimum = []
    for block in blocks:
        most, passing, where = mean(usable, block), mean(trajectory, block), (asset, period, block)
        least = asset.min_operating_point * most + passing
        facts.require("minimum output", output[block[0]], ">=", least, *where)
        facts.require("maximum output", output[block[0]], "<=", most + passing, *where)
        above_minimum.append(output[block[0]] - least)
    check_ramps(facts, asset, period, blocks, above_minimum, [mean(on, block) for block in blocks])
