"""`split_units`: a fleet as assets of one unit each."""

import math
from dataclasses import replace
from typing import Any

from trajrun.case.network.commitment import own_commitment
from trajrun.case.network.expansion import Network, Part
from trajrun.case.schema.parts import Asset, is_investable
from trajrun.case.schema.validation import Reporter

MOST_UNITS = 500
MARK = "#"


def with_single_units(network: Network, years: list[int], reporter: Reporter) -> Network:
    fleets = {
        name: _units(part, network, years, reporter) if part.spec.split_units else [part]
        for name, part in network.assets.items()
    }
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
    if obstacle := _obstacle(part, network, years):
        reporter.fault(part.at("split_units"), *obstacle)
        return [part]
    spec, size = part.spec, part.spec.capacity or 1.0

    def yearly(key: str) -> dict[int, float]:
        given = vars(spec)[key]
        return {y: (given.get(y) if isinstance(given, dict) else given) or 0.0 for y in years}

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
    units = []
    for rank, slot in enumerate(slots):
        counted = {"existing_units"} | {"min_units_on", "initial_units_on"} & spec.model_fields_set
        keys = {key: {y: float(rank < n) for y, n in yearly(key).items()} for key in counted}
        if spec.initial_output is not None:
            on, output = yearly("initial_units_on"), yearly("initial_output")
            keys["initial_output"] = {y: output[y] / on[y] if rank < on[y] else 0.0 for y in years}
        name, own = f"{part.name}{MARK}{rank + 1}", spec.model_copy(update=keys | slot)
        units.append(replace(part, name=name, spec=own, fleet=part.name))
    return units or [part]


def _obstacle(part: Part[Asset], network: Network, years: list[int]) -> tuple[str, str] | None:
    spec, existing = part.spec, part.spec.existing_units
    limits = [limit for limit in (spec.investment_limit, spec.capacity_limit) if limit is not None]
    own_flows = (flow.spec for ends, flow in network.flows.items() if part.name in ends)
    counts = existing.values() if isinstance(existing, dict) else [existing]
    by_year = (value for value in vars(spec).values() if isinstance(value, dict))
    if any(isinstance(y, int) and sorted(value) != years for value in by_year for y in value):
        return "a key by year does not give the milestone years", "Give each of them once."
    if own_commitment(spec) == "none":
        return "without commitment, the units of a fleet are not told apart", "Remove it."
    if not (spec.whole_units and spec.whole_commitment) or any(count % 1 for count in counts):
        return "a fleet with fractions of units cannot be split", "Use whole units."
    if is_investable(spec) and len(limits) != 1:
        mend = "Give either 'investment_limit' or 'capacity_limit'."
        return "one limit must say how many units there can be", mend
    if spec.must_run:
        return "'must_run' is a share of the whole fleet", "Give 'min_units_on' instead."
    for key in ("min_capacity", "retirement_limit"):
        if vars(spec)[key]:
            return f"'{key}' is of the whole fleet", "Remove one of the two keys."
    if any(flow.capacity is not None for flow in own_flows):
        return "each unit would get the whole capacity of its flow", "Lead it through a hub."
    if any(name.startswith(part.name + MARK) for name in network.assets):
        return f"another asset's name begins with {part.name}{MARK}", "Rename that."
    return None
