"""Reserves: that enough is held, and that storage and plants without commitment have the room."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import zip_longest

from trajrun.results.checker.blocks import finest, flow_blocks, level_blocks, mean, output_blocks
from trajrun.results.checker.costs import Costs
from trajrun.results.checker.facts import Block, Facts, Item, Period
from trajrun.results.checker.investments import Available
from trajrun.results.checker.network import charge_share, least_share
from trajrun.results.checker.schedules import Schedules


@dataclass(frozen=True)
class Held:
    """One asset's MW in each hour, and the MWh that keeping them up would take."""

    up: list[float]
    down: list[float]
    energy_up: list[float]
    energy_down: list[float]
    directions: set[str]  # in which it is a provider

    @classmethod
    def nothing(cls, period: Period) -> "Held":
        up, down, energy_up, energy_down = ([0.0] * period.hours for _ in range(4))
        return cls(up, down, energy_up, energy_down, set())


def _offered_blocks(asset: Item, period: Period) -> list[Block]:
    if asset.asset_type != "storage":
        return output_blocks(asset, period)
    return finest(
        [*flow_blocks(asset.inflows + asset.outflows, period), level_blocks(asset, period)]
    )


def check_reserves(
    facts: Facts, schedules: Schedules, period: Period, available: Available, costs: Costs
) -> dict[Item, Held]:
    held: dict[Item, Held] = defaultdict(lambda: Held.nothing(period))
    for reserve in facts.reserves:
        total, asked = [0.0] * period.hours, period.of(reserve.reserve_requirement)
        partitions = [[(0, period.hours)]]
        for asset, provides, share in zip(
            facts.assets, reserve.reserve_provider, reserve.reserve_share, strict=True
        ):
            if provides:
                partitions.append(_offered_blocks(asset, period))
                own = schedules.hourly("reserve", asset, period, partitions[-1], reserve.name)
                total = [sum(pair) for pair in zip_longest(total, own, fillvalue=0.0)]
                _add(facts, held[asset], reserve, own, (asset, period))
            if share:
                partitions += flow_blocks(asset.inflows + asset.outflows, period)
                installed = asset.power_unit_size * available["power", asset, period.year_rank]
                hourly = zip(period.of(asset.demand), period.of(asset.availability), strict=True)
                for hour, (demand, usable) in enumerate(hourly):
                    asked[hour] += share * (max(demand, 0) + usable * installed)
        blocks, short = finest(partitions), [0.0] * period.hours
        if not math.isnan(reserve.reserve_shortfall_price):
            short = schedules.hourly("reserve_shortfall", reserve, period, blocks)
            costs.add(
                "reserve_shortfall",
                reserve.name,
                period,
                reserve.reserve_shortfall_price * sum(short),
            )
        for block in blocks:
            hour, where = block[0], (reserve, period, block)
            facts.require("reserve sign", short[hour], ">=", 0, *where)
            facts.require("reserve", total[hour] + short[hour], ">=", mean(asked, block), *where)
    return held


def _add(
    facts: Facts, held: Held, reserve: Item, own: list[float], where: tuple[Item, Period]
) -> None:
    held.directions.add(reserve.reserve_direction)
    is_up = reserve.reserve_direction == "up"
    power, energy = (held.up, held.energy_up) if is_up else (held.down, held.energy_down)
    for hour, value in enumerate(own):
        facts.require("reserve sign", value, ">=", 0, *where, (hour, hour + 1))
        power[hour] += value
        energy[hour] += value * reserve.reserve_duration


def check_headroom(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, units: float, held: Held
) -> None:
    is_store, installed = asset.asset_type == "storage", asset.power_unit_size * units
    output = schedules.leaving(asset.outflows, period, lambda flow: flow.capacity_coefficient)
    intake = schedules.entering(
        asset.inflows * is_store, period, lambda flow: flow.capacity_coefficient
    )
    availability = period.of(asset.availability)
    least = [-s for s in charge_share(asset, period)] if is_store else least_share(asset, period)
    for block in _offered_blocks(asset, period):
        hour, where, most = block[0], (asset, period, block), mean(availability, block) * installed
        lowest = mean(least, block) * installed
        if "up" in held.directions:
            facts.require(
                "headroom", output[hour] - intake[hour] + held.up[hour], "<=", most, *where
            )
        if "down" in held.directions:
            facts.require(
                "headroom", output[hour] - intake[hour] - held.down[hour], ">=", lowest, *where
            )


def check_stored(
    facts: Facts,
    asset: Item,
    period: Period,
    block: Block,
    held: Held,
    level: float,
    limits: tuple[float, float],
) -> None:
    """At one end of the block."""
    where, hours = (asset, period, block), slice(*block)
    if "up" in held.directions:
        drawn = max(held.energy_up[hours]) / asset.discharge_efficiency
        facts.require("stored reserve", level, ">=", limits[0] + drawn, *where)
    if "down" in held.directions:
        charged = max(held.energy_down[hours]) * asset.charge_efficiency
        facts.require("stored reserve", level + charged, "<=", limits[1], *where)
