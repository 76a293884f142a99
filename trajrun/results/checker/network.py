"""Flows, balances, capacities and emissions."""

import math

from trajrun.results.checker.blocks import coarsest, finest, flow_blocks, mean
from trajrun.results.checker.costs import Costs
from trajrun.results.checker.facts import Facts, Item, Period
from trajrun.results.checker.investments import Available
from trajrun.results.checker.outages import excused_steps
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
    forward = available["transport", flow, rank]
    backward = forward - flow.transport_existing[rank] + flow.transport_existing_reverse[rank]
    sent, sent_back = schedules.directions(flow, period)
    # What is sent back pays the crossing cost, and earns the rest of the price.
    paid = [
        price * there + (crossing - (price - crossing)) * back
        for price, crossing, there, back in zip(
            prices, period.of(flow.crossing_cost), sent, sent_back, strict=True
        )
    ]
    costs.add("variable", flow.from_asset, period, paid)
    for direction in (sent, sent_back):
        costs.add("tariff", flow.from_asset, period, direction, flow.tariff[rank])
    size, least_shares = flow.transport_unit_size, period.of(flow.min_flow)
    for block in flow_blocks([flow], period)[0]:
        where, step = (flow, period, block), block[0]
        share, least = mean(availability, block), mean(least_shares, block)
        share_back = share if math.isnan(least) else max(-least, 0)
        for value, units in (sent[step], share * forward), (sent_back[step], share_back * backward):
            facts.require("flow direction", value, ">=", 0, *where)
            if flow.limited:
                facts.require("transport capacity", value, "<=", size * units, *where)
        if flow.loss and flow.two_way:
            facts.require("both ways", min(sent[step], sent_back[step]), "<=", 0, *where)
        if least > 0:
            facts.require("least flow", power[step], ">=", least * size * forward, *where)


def check_balance(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, costs: Costs
) -> None:
    blocks = finest(flow_blocks(asset.inflows + asset.outflows, period))
    entering = schedules.entering(asset.inflows, period)
    leaving = schedules.leaving(asset.outflows, period)
    demand, unserved = period.of(asset.demand), [0.0] * period.steps
    if blocks and not math.isnan(asset.unserved_energy_price):
        unserved = schedules.by_step("unserved", asset, period, blocks)
        costs.add("unserved", asset.name, period, unserved, asset.unserved_energy_price)
    surplus = [0.0] * period.steps
    if blocks and not math.isnan(asset.surplus_price):
        surplus = schedules.by_step("surplus", asset, period, blocks)
        costs.add("surplus", asset.name, period, surplus, asset.surplus_price)
    for block in blocks if asset.balance != "free" else []:
        where, step, wanted = (asset, period, block), block[0], mean(demand, block)
        facts.require("unserved energy", min(unserved[step], surplus[step]), ">=", 0, *where)
        facts.require("unserved energy", unserved[step], "<=", max(wanted, 0), *where)
        facts.require(
            "balance",
            entering[step] + unserved[step],
            asset.balance,
            leaving[step] + surplus[step] + wanted,
            *where,
        )


def check_conversion(facts: Facts, schedules: Schedules, asset: Item, period: Period) -> None:
    inflows, outflows = (
        [flow for flow in side if flow.conversion_coefficient > 0]
        for side in (asset.inflows, asset.outflows)
    )
    made = [0.0] * period.steps
    for flow in inflows:
        yields = period.of(flow.conversion_coefficient * flow.flow_efficiency * asset.efficiency)
        arriving = schedules.entering([flow], period)
        for start, end in flow_blocks([flow], period)[0]:
            own = yields[start:end]
            steady = len(own) / sum(1 / value for value in own) if all(own) else 0.0
            for step in range(start, end):
                made[step] += steady * arriving[step]
    given = schedules.leaving(
        outflows, period, lambda flow: flow.conversion_coefficient / flow.flow_efficiency
    )
    for block in coarsest(flow_blocks(inflows + outflows, period)):
        facts.require(
            "conversion", mean(given, block), "==", mean(made, block), asset, period, block
        )
    for product in asset.joint_products:
        main = zip(period.of(product.ratio), _sent(schedules, asset.outflows, period), strict=True)
        due, given = [ratio * power for ratio, power in main], schedules.flows[product, period]
        for block in coarsest(flow_blocks([product, *asset.outflows], period)):
            facts.require(
                "joint product", mean(given, block), "==", mean(due, block), product, period, block
            )


def _sent(schedules: Schedules, flows: list[Item], period: Period) -> list[float]:
    return [
        sum(own) for own in zip(*(schedules.flows[flow, period] for flow in flows), strict=True)
    ]


def check_capacity(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, units: float
) -> None:
    installed, availability = asset.power_unit_size * units, period.of(asset.availability)
    output = schedules.leaving(asset.outflows, period, lambda flow: flow.capacity_coefficient)
    intake = schedules.entering(asset.inflows, period, lambda flow: flow.capacity_coefficient)
    least = least_share(facts, asset, period)
    for block in finest(flow_blocks(asset.outflows, period)):
        value, where = mean(output, block), (asset, period, block)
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
        value, where = mean(intake, block), (asset, period, block)
        facts.require("least input", value, ">=", 0, *where)
        if asset.asset_type == "storage" and not asset.unlimited_power:
            facts.require("input capacity", value, "<=", mean(charging, block) * installed, *where)
    if not asset.simultaneous_charging:
        for block in finest(flow_blocks(asset.inflows + asset.outflows, period)):
            both = min(mean(intake, block), mean(output, block))
            facts.require("simultaneous charging", both, "<=", 0, asset, period, block)
    elif math.isnan(asset.simultaneous_charging):
        _check_one_direction(facts, schedules, asset, period)


def _check_one_direction(facts: Facts, schedules: Schedules, asset: Item, period: Period) -> None:
    """At each network that the storage both draws on and feeds."""
    for network in dict.fromkeys(facts.network[flow.to_asset] for flow in asset.outflows):
        inflows = [
            f for f in asset.inflows if facts.network[f.from_asset] == network and not f.two_way
        ]
        outflows = [
            f for f in asset.outflows if facts.network[f.to_asset] == network and not f.two_way
        ]
        if not (inflows and outflows):
            continue
        taken, given = _sent(schedules, inflows, period), _sent(schedules, outflows, period)
        for block in finest(flow_blocks(inflows + outflows, period)):
            both = min(taken[block[0]], given[block[0]])
            facts.require("simultaneous charging", both, "<=", 0, asset, period, block)


def charge_share(asset: Item, period: Period) -> list[float]:
    """Of a storage's capacity, in each step."""
    pairs = zip(period.of(asset.availability), period.of(asset.charge_availability), strict=True)
    return [asset.charge_ratio * (usual if math.isnan(own) else own) for usual, own in pairs]


def least_share(facts: Facts, asset: Item, period: Period) -> list[float]:
    """Of the asset's whole capacity, in each step."""
    series = period.of(asset.availability), period.of(asset.min_output)
    return [
        asset.must_run * (available * (not is_excused) if asset.must_run_of == "available" else 1)
        + min(planned, available) * (asset.commitment == "none")
        for available, planned, is_excused in zip(
            *series, excused_steps(facts, asset, period), strict=True
        )
    ]


def unit_minimum(asset: Item, period: Period) -> list[float]:
    """Of a unit that is on, as a share, in each step."""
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
        for period in facts.periods:
            if not any(factors := period.of(asset.emission_factor)):
                continue
            output = schedules.leaving(asset.outflows, period)
            rates = [factor * power for factor, power in zip(factors, output, strict=True)]
            emitted[period.year_rank] += period.weight * facts.energy(rates, period)
            costs.add("emissions", asset.name, period, rates, prices[period.year_rank])
    for year, tonnes, cap in zip(facts.years, emitted, caps, strict=True):
        if not math.isnan(cap):
            facts.require("emission cap", tonnes, "<=", cap, None, year)
    if not math.isnan(budget := float(facts.case["emission_budget"])):
        left = [*facts.case["years_left"].values.tolist(), 0]
        total = sum(tonnes * (left[rank] - left[rank + 1]) for rank, tonnes in enumerate(emitted))
        facts.require("emission budget", total, "<=", budget, None)
