"""Flows, balances, capacities and emissions."""

import math
from typing import Any

import numpy as np

from trajrun.results.checker.blocks import coarsest, finest, flow_blocks, flow_edges, mean, means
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
    rank = period.year_rank
    forward = available["transport", flow, rank]
    backward = forward - flow.transport_existing[rank] + flow.transport_existing_reverse[rank]
    sent, sent_back = schedules.directions(flow, period)
    price, crossing = period.array(flow.variable_cost), period.array(flow.crossing_cost)
    # What is sent back pays the crossing cost, and earns the rest of the price.
    paid = price * sent + (crossing - (price - crossing)) * sent_back
    costs.add("variable", flow.from_asset, period, paid)
    costs.add("tariff", flow.from_asset, period, sent + sent_back, flow.tariff[rank])

    edges = flow_edges([flow], period)
    where = flow, period, edges
    size = flow.transport_unit_size
    share = means(period.array(flow.flow_availability), edges)
    least = means(period.array(flow.min_flow), edges)
    share_back = np.where(np.isnan(least), share, (-least).clip(0))
    there, back = sent[edges[:-1]], sent_back[edges[:-1]]
    for values, units in (there, share * forward), (back, share_back * backward):
        facts.require_each("flow direction", values, ">=", 0, where)
        if flow.limited:
            facts.require_each("transport capacity", values, "<=", size * units, where)
    if flow.loss and flow.two_way:
        facts.require_each("both ways", np.minimum(there, back), "<=", 0, where)
    due = np.where(least > 0, least * size * forward, -np.inf)
    facts.require_each("least flow", there - back, ">=", due, where)


def check_balance(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, costs: Costs
) -> None:
    flows = asset.inflows + asset.outflows
    if not flows:
        return
    edges = flow_edges(flows, period)

    def priced(variable: str, price: float) -> np.ndarray:
        if math.isnan(price):
            return np.zeros(len(edges) - 1)
        power = schedules.by_step(variable, asset, period, finest(flow_blocks(flows, period)))
        costs.add(variable, asset.name, period, power, price)
        return np.array(power)[edges[:-1]]

    unserved = priced("unserved", asset.unserved_energy_price)
    surplus = priced("surplus", asset.surplus_price)
    if asset.balance == "free":
        return
    where = asset, period, edges
    wanted = means(period.array(asset.demand), edges)
    entering = schedules.total(asset.inflows, period, at_target=True)[edges[:-1]]
    leaving = schedules.total(asset.outflows, period, at_target=False)[edges[:-1]]
    facts.require_each("unserved energy", np.minimum(unserved, surplus), ">=", 0, where)
    facts.require_each("unserved energy", unserved, "<=", wanted.clip(0), where)
    taken = leaving + surplus + wanted
    facts.require_each("balance", entering + unserved, asset.balance, taken, where)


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
        due = (period.array(product.ratio) * _sent(schedules, asset.outflows, period)).tolist()
        given = schedules.flows[product, period].tolist()
        for block in coarsest(flow_blocks([product, *asset.outflows], period)):
            facts.require(
                "joint product", mean(given, block), "==", mean(due, block), product, period, block
            )


def _sent(schedules: Schedules, flows: list[Item], period: Period) -> np.ndarray:
    return np.sum([schedules.flows[flow, period] for flow in flows], axis=0)


def _of_capacity(flow: Item) -> Any:
    return flow.capacity_coefficient


def check_capacity(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, units: float
) -> None:
    installed = asset.power_unit_size * units
    output = schedules.total(asset.outflows, period, _of_capacity, at_target=False)
    edges = flow_edges(asset.outflows, period)
    where = asset, period, edges
    if not asset.unlimited_power:
        most = means(period.array(asset.availability), edges) * installed
        facts.require_each("output capacity", means(output, edges), "<=", most, where)
    if asset.commitment == "none" or asset.must_run > 0:
        least = means(least_share(facts, asset, period), edges) * installed
        facts.require_each("least output", means(output, edges), ">=", least, where)
    if asset.asset_type == "producer":
        return

    intake = schedules.total(asset.inflows, period, _of_capacity, at_target=True)
    edges = flow_edges(asset.inflows, period)
    where = asset, period, edges
    facts.require_each("least input", means(intake, edges), ">=", 0, where)
    if asset.asset_type == "storage" and not asset.unlimited_power:
        most = means(charge_share(asset, period), edges) * installed
        facts.require_each("input capacity", means(intake, edges), "<=", most, where)
    if not asset.simultaneous_charging:
        edges = flow_edges(asset.inflows + asset.outflows, period)
        both = np.minimum(means(intake, edges), means(output, edges))
        facts.require_each("simultaneous charging", both, "<=", 0, (asset, period, edges))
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
        edges = flow_edges(inflows + outflows, period)
        both = np.minimum(taken, given)[edges[:-1]]
        facts.require_each("simultaneous charging", both, "<=", 0, (asset, period, edges))


def charge_share(asset: Item, period: Period) -> np.ndarray:
    """Of a storage's capacity, in each step."""
    own = period.array(asset.charge_availability)
    return asset.charge_ratio * np.where(np.isnan(own), period.array(asset.availability), own)


def least_share(facts: Facts, asset: Item, period: Period) -> np.ndarray:
    """Of the asset's whole capacity, in each step."""
    available = period.array(asset.availability)
    planned = np.minimum(period.array(asset.min_output), available) * (asset.commitment == "none")
    if asset.must_run_of != "available":
        return asset.must_run + planned
    return asset.must_run * available * ~np.array(excused_steps(facts, asset, period)) + planned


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
            factors = period.array(asset.emission_factor)
            if not factors.any():
                continue
            rates = factors * schedules.total(asset.outflows, period, at_target=False)
            emitted[period.year_rank] += period.weight * facts.energy(rates.tolist(), period)
            costs.add("emissions", asset.name, period, rates, prices[period.year_rank])
    for year, tonnes, cap in zip(facts.years, emitted, caps, strict=True):
        if not math.isnan(cap):
            facts.require("emission cap", tonnes, "<=", cap, None, year)
    if not math.isnan(budget := float(facts.case["emission_budget"])):
        left = [*facts.case["years_left"].values.tolist(), 0]
        total = sum(tonnes * (left[rank] - left[rank + 1]) for rank, tonnes in enumerate(emitted))
        facts.require("emission budget", total, "<=", budget, None)
