"""Flows, balances, capacities and emissions."""

import math

from trajrun.results.checker.blocks import coarsest, finest, flow_blocks, mean
from trajrun.results.checker.costs import Costs
from trajrun.results.checker.facts import Facts, Item, Period
from trajrun.results.checker.investments import Available
from trajrun.results.checker.schedules import Schedules


def check_flow(
    facts: Facts,
    schedules: Schedules,
    flow: Item,
    period: Period,
    available: Available,
    costs: Costs,
) -> None:
    power, rank = schedules.flows[flow, period], period.year_rank
    prices, availability = period.of(flow.variable_cost), period.of(flow.flow_availability)
    costs.add(
        "variable", flow.from_asset, period, sum(p * v for p, v in zip(prices, power, strict=True))
    )
    forward = available["transport", flow, rank]
    backward = forward - flow.transport_existing[rank] + flow.transport_existing_reverse[rank]
    sent, sent_back = schedules.directions(flow, period)
    costs.add("tariff", flow.from_asset, period, flow.tariff[rank] * (sum(sent) + sum(sent_back)))
    size, least_shares = flow.transport_unit_size, period.of(flow.min_flow)
    for block in flow_blocks([flow], period)[0]:
        where, hour = (flow, period, block), block[0]
        share, least = mean(availability, block), mean(least_shares, block)
        share_back = share if math.isnan(least) else max(-least, 0)
        for value, units in (sent[hour], share * forward), (sent_back[hour], share_back * backward):
            facts.require("flow direction", value, ">=", 0, *where)
            if flow.limited:
                facts.require("transport capacity", value, "<=", size * units, *where)
        if least > 0:
            facts.require("least flow", power[hour], ">=", least * size * forward, *where)


def check_balance(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, costs: Costs
) -> None:
    blocks = finest(flow_blocks(asset.inflows + asset.outflows, period))
    entering = schedules.entering(asset.inflows, period)
    leaving = schedules.leaving(asset.outflows, period)
    demand, unserved = period.of(asset.demand), [0.0] * period.hours
    if blocks and not math.isnan(asset.unserved_energy_price):
        unserved = schedules.hourly("unserved", asset, period, blocks)
        costs.add("unserved", asset.name, period, asset.unserved_energy_price * sum(unserved))
    surplus = [0.0] * period.hours
    if blocks and not math.isnan(asset.surplus_price):
        surplus = schedules.hourly("surplus", asset, period, blocks)
        costs.add("surplus", asset.name, period, asset.surplus_price * sum(surplus))
    for block in blocks if asset.balance != "free" else []:
        where, hour, wanted = (asset, period, block), block[0], mean(demand, block)
        facts.require("unserved energy", min(unserved[hour], surplus[hour]), ">=", 0, *where)
        facts.require("unserved energy", unserved[hour], "<=", max(wanted, 0), *where)
        facts.require(
            "balance",
            entering[hour] + unserved[hour],
            asset.balance,
            leaving[hour] + surplus[hour] + wanted,
            *where,
        )


def check_conversion(facts: Facts, schedules: Schedules, asset: Item, period: Period) -> None:
    inflows, outflows = (
        [flow for flow in side if flow.conversion_coefficient > 0]
        for side in (asset.inflows, asset.outflows)
    )
    taken = schedules.entering(
        inflows, period, lambda flow: flow.conversion_coefficient * flow.flow_efficiency
    )
    given = schedules.leaving(
        outflows, period, lambda flow: flow.conversion_coefficient / flow.flow_efficiency
    )
    for block in coarsest(flow_blocks(inflows + outflows, period)):
        made = asset.efficiency * mean(taken, block)
        facts.require("conversion", mean(given, block), "==", made, asset, period, block)


def check_capacity(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, units: float
) -> None:
    installed, availability = asset.power_unit_size * units, period.of(asset.availability)
    output = schedules.leaving(asset.outflows, period, lambda flow: flow.capacity_coefficient)
    intake = schedules.entering(asset.inflows, period, lambda flow: flow.capacity_coefficient)
    least = least_share(asset, period)
    for block in finest(flow_blocks(asset.outflows, period)):
        value, where = output[block[0]], (asset, period, block)
        if not asset.unlimited_power:
            most = mean(availability, block) * installed
            facts.require("output capacity", value, "<=", most, *where)
        if asset.commitment == "none" or asset.must_run > 0:
            facts.require(
                "least output",
                value,
                ">=",
                mean(least, block) * installed,
                *where,
            )
    if asset.asset_type == "producer":
        return
    charging = charge_share(asset, period)
    for block in finest(flow_blocks(asset.inflows, period)):
        value, where = intake[block[0]], (asset, period, block)
        facts.require("least input", value, ">=", 0, *where)
        if asset.asset_type == "storage" and not asset.unlimited_power:
            facts.require("input capacity", value, "<=", mean(charging, block) * installed, *where)
    if not asset.simultaneous_charging:
        for block in finest(flow_blocks(asset.inflows + asset.outflows, period)):
            both = min(intake[block[0]], output[block[0]])
            facts.require("simultaneous charging", both, "<=", 0, asset, period, block)


def charge_share(asset: Item, period: Period) -> list[float]:
    """Of a storage's capacity, in each hour."""
    pairs = zip(period.of(asset.availability), period.of(asset.charge_availability), strict=True)
    return [asset.charge_ratio * (usual if math.isnan(own) else own) for usual, own in pairs]


def least_share(asset: Item, period: Period) -> list[float]:
    """Of the asset's whole capacity, in each hour."""
    pairs = zip(period.of(asset.availability), period.of(asset.min_output), strict=True)
    return [
        asset.must_run * (available if asset.must_run_of == "available" else 1)
        + min(planned, available) * (asset.commitment == "none")
        for available, planned in pairs
    ]


def unit_minimum(asset: Item, period: Period) -> list[float]:
    """Of a unit that is on, as a share, in each hour."""
    pairs = zip(period.of(asset.availability), period.of(asset.min_output), strict=True)
    return [
        (asset.min_operating_point * available + min(planned, available))
        * (asset.commitment != "none")
        for available, planned in pairs
    ]


def check_emissions(facts: Facts, schedules: Schedules, costs: Costs) -> None:
    prices, caps = (facts.case[f"emission_{name}"].values.tolist() for name in ("price", "cap"))
    emitted = [0.0] * len(facts.years)
    for asset in facts.assets:
        for period in facts.periods if asset.emission_factor else []:
            tonnes = asset.emission_factor * sum(schedules.leaving(asset.outflows, period))
            emitted[period.year_rank] += period.weight * tonnes
            costs.add("emissions", asset.name, period, prices[period.year_rank] * tonnes)
    for year, tonnes, cap in zip(facts.years, emitted, caps, strict=True):
        if not math.isnan(cap):
            facts.require("emission cap", tonnes, "<=", cap, None, year)
