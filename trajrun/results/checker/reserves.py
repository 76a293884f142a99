"""Reserves: that enough is held, and by providers that have the room."""

import math
from collections import defaultdict
from itertools import zip_longest

from trajrun.results.checker.blocks import finest, flow_blocks, level_blocks, mean, output_blocks
from trajrun.results.checker.costs import Costs
from trajrun.results.checker.delivery import Call, Held, Provider
from trajrun.results.checker.facts import Block, Facts, Item, Period
from trajrun.results.checker.investments import Available
from trajrun.results.checker.schedules import Schedules


def _offered_blocks(asset: Item, period: Period) -> list[Block]:
    if asset.asset_type != "storage":
        return output_blocks(asset, period)
    return finest(
        [*flow_blocks(asset.inflows + asset.outflows, period), level_blocks(asset, period)]
    )


def check_reserves(
    facts: Facts, schedules: Schedules, period: Period, available: Available, costs: Costs
) -> dict[Item, Held]:
    calls: dict[Item, list[Call]] = defaultdict(list)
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
                calls[asset].append(Call.of(facts, reserve, asset, own))
                for step, value in enumerate(own):
                    facts.require("reserve sign", value, ">=", 0, asset, period, (step, step + 1))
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
    held: dict[Item, Held] = defaultdict(lambda: Held([0.0] * period.steps, [0.0] * period.steps))
    for asset, own_calls in calls.items():
        provider = Provider(facts, schedules, asset, period, available, own_calls)
        held[asset] = provider.check(_offered_blocks(asset, period))
    return held
