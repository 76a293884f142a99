"""A fleet as assets of one unit each: all for `split_units`, and some for `outages`."""

import itertools
import math
from dataclasses import replace
from typing import Any

from trajrun.case.network.commitment import own_commitment
from trajrun.case.network.expansion import Network, Part
from trajrun.case.schema.parts import Asset, Capacity, Flow, is_investable
from trajrun.case.schema.validation import Reporter

MOST_UNITS = 500
MARK = "#"
_EXISTING_ONLY = {"investable": False, "capacity_limit": None, "min_capacity": 0.0}


def with_single_units(network: Network, years: list[int], reporter: Reporter) -> Network:
    fleets = {
        name: _units(part, network, years, reporter) if part.spec.split_units else [part]
        for name, part in network.assets.items()
    }
    return with_fleets(network, fleets)


def with_fleets(network: Network, fleets: dict[str, list[Part[Asset]]]) -> Network:
    """Each asset gives way to these, which all get its flows."""
    flows = {}
    for (source, target), flow in network.flows.items():
        for ends in ((a.name, b.name) for a in fleets[source] for b in fleets[target]):
            spec = flow.spec.model_copy(update={"source": ends[0], "target": ends[1]})
            flows[ends] = replace(flow, name=" -> ".join(ends), spec=spec)
    assets = {unit.name: unit for units in fleets.values() for unit in units}
    return replace(network, assets=assets, flows=flows)


def _units(
    part: Part[Asset], network: Network, years: list[int], reporter: Reporter
) -> list[Part[Asset]]:
    """The fleet itself if it cannot be split."""
    if obstacle := _obstacle(part, network, years) or _obstacle_to_all(part.spec):
        reporter.fault(part.at("split_units"), *obstacle)
        return [part]
    spec, size = part.spec, part.spec.capacity or 1.0

    def yearly(key: str) -> dict[int, float]:
        return in_each_year(vars(spec)[key], years)

    existing = yearly("existing_units")
    # For each unit, the years in which it may be built, and those in which it may stand.
    slots: list[dict[str, Any]] = [{"investable": False}] * int(min(max(existing.values()), 1e6))
    if is_investable(spec) and spec.capacity_limit is not None:
        room = {year: math.floor(mw / size + 1e-9) for year, mw in yearly("capacity_limit").items()}
        slots = [
            {"capacity_limit": {year: size * (rank < room[year]) for year in years}}
            for rank in range(min(max(len(slots), *room.values()), MOST_UNITS + 1))
        ]
    elif is_investable(spec):
        for built, megawatts in yearly("investment_limit").items():
            slot = {"investment_limit": {year: size * (year == built) for year in years}}
            slots += [slot] * math.floor(min(megawatts / size + 1e-9, MOST_UNITS + 1))
    if len(slots) > MOST_UNITS:
        cause = f"the fleet may have more than {MOST_UNITS} units"
        reporter.fault(part.at("split_units"), cause, "Lower its limit, or remove this key.")
        return [part]
    units = [_unit(part, rank, 1, years, slot) for rank, slot in enumerate(slots)]
    return units or [part]


def in_each_year(given: float | dict[int, float] | None, years: list[int]) -> dict[int, float]:
    return {y: (given.get(y) if isinstance(given, dict) else given) or 0.0 for y in years}


def _unit(
    part: Part[Asset], first: int, count: float, years: list[int], own_keys: dict[str, Any]
) -> Part[Asset]:
    """So many of a fleet's units, from this rank on. The first are those that are on."""
    spec = part.spec

    def share(key: str) -> dict[int, float]:
        whole = in_each_year(vars(spec)[key], years)
        return {year: float(min(max(units - first, 0), count)) for year, units in whole.items()}

    counted = {"existing_units"} | {"min_units_on", "initial_units_on"} & spec.model_fields_set
    keys = {key: share(key) for key in counted}
    if spec.initial_output is not None:
        on, output = (
            in_each_year(own, years) for own in (spec.initial_units_on, spec.initial_output)
        )
        mine = share("initial_units_on")
        keys["initial_output"] = {y: output[y] * mine[y] / on[y] if on[y] else 0.0 for y in years}
    name = f"{part.name}{MARK}{first + 1}"
    return replace(part, name=name, spec=spec.model_copy(update=keys | own_keys), fleet=part.name)


def with_units_apart(
    part: Part[Asset], count: int, network: Network, years: list[int], reporter: Reporter
) -> list[Part[Asset]]:
    """The rest, which keeps the fleet's name and may be built on, and then so many single units."""
    if obstacle := _obstacle(part, network, years) or _shared_limit(part.spec):
        reporter.fault(part.at("outages"), f"with 'units', {obstacle[0]}", obstacle[1])
        return [part]
    spec = part.spec
    units = [_unit(part, rank, 1, years, _EXISTING_ONLY) for rank in range(count)]
    rest = _unit(part, count, math.inf, years, _limits_of_rest(spec, count, years))
    if spec.min_units_on:  # a unit that is out cannot be one of those that must stay on
        existing = in_each_year(rest.spec.existing_units, years)
        least = in_each_year(spec.min_units_on, years)
        rest.spec.min_units_on = {year: min(least[year], existing[year]) for year in years}
        for rank, unit in enumerate(reversed(units)):
            unit.spec.min_units_on = {y: float(rank < least[y] - existing[y]) for y in years}
    return [replace(rest, name=part.name), *units]


def with_circuits_apart(
    network: Network, ends: tuple[str, str], count: int, years: list[int], reporter: Reporter
) -> tuple[Network, list[Part[Flow]]]:
    """Likewise. A flow is known by its ends, so each circuit ends in a hub of its own."""
    part = network.flows[ends]
    spec = part.spec
    if obstacle := _shared_limit(spec):
        reporter.fault(part.at("outages"), f"with 'units', {obstacle[0]}", obstacle[1])
        return network, [part]

    def circuits(first: int, most: float) -> dict[str, Any]:
        keys = {"existing_units"} | {"existing_reverse_units"} & spec.model_fields_set
        whole = {key: in_each_year(vars(spec)[key], years) for key in keys}
        return {
            key: {year: float(min(max(units - first, 0), most)) for year, units in own.items()}
            for key, own in whole.items()
        }

    rest = spec.model_copy(update=circuits(count, math.inf) | _limits_of_rest(spec, count, years))
    lines = [replace(part, spec=rest)]
    assets, flows = dict(network.assets), dict(network.flows)
    line = part.line or part.name
    target = assets[spec.target]
    hub = Asset(type="hub", country=target.spec.country, technology="Balance")
    for rank in range(count):
        number = next(n for n in itertools.count(1) if f"{target.name}{MARK}{n}" not in assets)
        end = f"{target.name}{MARK}{number}"
        assets[end] = Part(end, hub, part.path, fleet=target.name)
        rigid = {"from": end, "to": target.name, "two_way": True, "reactance": 0}
        flows[end, target.name] = Part(end, Flow.model_validate(rigid), part.path)
        own = spec.model_copy(update=circuits(rank, 1) | _EXISTING_ONLY | {"target": end})
        lines.append(replace(part, spec=own, line=f"{line}{MARK}{rank + 1}", fleet=line))
    return replace(network, assets=assets, flows=flows), lines


def _limits_of_rest(spec: Capacity, count: int, years: list[int]) -> dict[str, Any]:
    apart = in_each_year(spec.existing_units, years)
    apart = {year: min(units, count) * (spec.capacity or 0) for year, units in apart.items()}
    return {
        key: {y: max(mw - apart[y], 0) for y, mw in in_each_year(vars(spec)[key], years).items()}
        for key in ("capacity_limit", "min_capacity")
        if vars(spec)[key]
    }


def _shared_limit(spec: Capacity) -> tuple[str, str] | None:
    for key in ("capacity_limit", "min_capacity", "retirement_limit"):
        if spec.retirable and vars(spec)[key]:
            return f"'{key}' is of the whole fleet", "Remove one of the two keys."
    return None


def _obstacle(part: Part[Asset], network: Network, years: list[int]) -> tuple[str, str] | None:
    spec, existing = part.spec, part.spec.existing_units
    own_flows = (flow.spec for ends, flow in network.flows.items() if part.name in ends)
    counts = existing.values() if isinstance(existing, dict) else [existing]
    by_year = (value for value in vars(spec).values() if isinstance(value, dict))
    if any(isinstance(y, int) and sorted(value) != years for value in by_year for y in value):
        return "a key by year does not give the milestone years", "Give each of them once."
    if own_commitment(spec) == "none":
        return "without commitment, the units of a fleet are not told apart", "Remove it."
    if not (spec.whole_units and spec.whole_commitment) or any(count % 1 for count in counts):
        return "a fleet with fractions of units cannot be split", "Use whole units."
    if spec.must_run:
        return "'must_run' is a share of the whole fleet", "Give 'min_units_on' instead."
    if any(flow.capacity is not None for flow in own_flows):
        return "each unit would get the whole capacity of its flow", "Lead it through a hub."
    if any(name.startswith(part.name + MARK) for name in network.assets):
        return f"another asset's name begins with {part.name}{MARK}", "Rename that."
    return None


def _obstacle_to_all(spec: Asset) -> tuple[str, str] | None:
    limits = [limit for limit in (spec.investment_limit, spec.capacity_limit) if limit is not None]
    if is_investable(spec) and len(limits) != 1:
        mend = "Give either 'investment_limit' or 'capacity_limit'."
        return "one limit must say how many units there can be", mend
    for key in ("min_capacity", "retirement_limit"):
        if vars(spec)[key]:
            return f"'{key}' is of the whole fleet", "Remove one of the two keys."
    return None
