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
    """One asset's MW in each step, and the MWh by which keeping them up would move its level."""

    up: list[float]
    down: list[float]
    energy_up: list[float]
    energy_down: list[float]
    directions: set[str]  # in which it is a provider

    @classmethod
    def nothing(cls, period: Period) -> "Held":
        up, down, energy_up, energy_down = ([0.0] * period.steps for _ in range(4))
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
        total, asked = [0.0] * period.steps, period.of(reserve.reserve_requirement)
        partitions = [[(0, period.steps)]]
        for asset, provides, share in zip(
            facts.assets, reserve.reserve_provider, reserve.reserve_share, strict=True
        ):
            if provides:
                partitions.append(_offered_blocks(asset, period))
                own = schedules.by_step("reserve", asset, period, partitions[-1], reserve.name)
                total = [sum(pair) for pair in zip_longest(total, own, fillvalue=0.0)]
                _add(facts, held[asset], reserve, own, (asset, period))
            if share:
                partitions += flow_blocks(asset.inflows + asset.outflows, period)
                installed = asset.power_unit_size * available["power", asset, period.year_rank]
                of_steps = zip(period.of(asset.demand), period.of(asset.availability), strict=True)
                for step, (demand, usable) in enumerate(of_steps):
                    asked[step] += share * (max(demand, 0) + usable * installed)
        blocks, short = finest(partitions), [0.0] * period.steps
        if not math.isnan(reserve.reserve_shortfall_price):
            short = schedules.by_step("reserve_shortfall", reserve, period, blocks)
            costs.add(
                "reserve_shortfall",
                reserve.name,
                period,
                short,
                reserve.reserve_shortfall_price,
            )
        for block in blocks:
            step, where = block[0], (reserve, period, block)
            facts.require("reserve sign", short[step], ">=", 0, *where)
            facts.require("reserve", total[step] + short[step], ">=", mean(asked, block), *where)
    return held


def _add(
    facts: Facts, held: Held, reserve: Item, own: list[float], where: tuple[Item, Period]
) -> None:
    held.directions.add(reserve.reserve_direction)
    is_up = reserve.reserve_direction == "up"
    power, energy = (held.up, held.energy_up) if is_up else (held.down, held.energy_down)
    asset, period = where
    shares = period.of(1 / asset.discharge_efficiency if is_up else asset.charge_efficiency)
    for step, value in enumerate(own):
        facts.require("reserve sign", value, ">=", 0, *where, (step, step + 1))
        power[step] += value
        energy[step] += value * reserve.reserve_duration * shares[step]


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
        step, where, most = block[0], (asset, period, block), mean(availability, block) * installed
        lowest, net = mean(least, block) * installed, mean(output, block) - mean(intake, block)
        if "up" in held.directions:
            facts.require("headroom", net + held.up[step], "<=", most, *where)
        if "down" in held.directions:
            facts.require("headroom", net - held.down[step], ">=", lowest, *where)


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
    where, steps = (asset, period, block), slice(*block)
    if "up" in held.directions:
        drawn = max(held.energy_up[steps])
        facts.require("stored reserve", level, ">=", limits[0] + drawn, *where)
    if "down" in held.directions:
        charged = max(held.energy_down[steps])
        facts.require("stored reserve", level + charged, "<=", limits[1], *where)
