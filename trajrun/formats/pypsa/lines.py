"""Lines and transformers, and any other flow that has a capacity of its own."""

import math

import numpy as np

from trajrun.arrays import Array, first_joined
from trajrun.formats.pypsa.capacity import check_range, is_unlimited, read_capacity
from trajrun.formats.pypsa.components import Component
from trajrun.formats.pypsa.draft import Draft, Ends, Entry, Translated


def add_limited_flow(
    draft: Draft, component: Component, ends: Ends, shares: tuple[Array, Array], scale: float = 1.0
) -> tuple[Entry, Ends]:
    """Between the lowest and the highest share of the component's capacity."""
    nominal, (lowest, highest) = "s_nom" if "s_nom" in component.table.static else "p_nom", shares
    is_two_way, (source, target) = bool(lowest.min() < 0), ends
    if ends in draft.flows or source == target:
        # A flow is known by its two ends, so a parallel one ends in a hub of its own.
        target = draft.add_asset(component, "hub", [component["bus1"]], "Balance")[0]
        rest = draft.add_flow(component, target, ends[1])
        rest.set("two_way", is_two_way, usual=False)
        rest.set("reactance", 0 if nominal == "s_nom" else None)
    entry = draft.add_flow(component, source, target)
    entry.set("two_way", is_two_way, usual=False)
    draft.name_flow(entry)
    most, least = f"{nominal[0]}_max_pu", "p_min_pu" if nominal == "p_nom" else "s_max_pu"
    if highest.min() < 0:
        component.refuse(most, "a flow that is forced one way at times and the other way at others")
    if is_unlimited(component, nominal):
        if highest.min() <= 0 or lowest.max() > 0 or (is_two_way and lowest.max() == 0):
            component.refuse(
                nominal, "an infinite capacity with a minimum or an outage", "Give a number."
            )
        return entry, (source, target)
    read_capacity(entry, nominal, scale)
    entry.set("availability", highest, most, 1)
    lowest = check_range(entry, lowest, highest, least)
    if (lowest != (-highest if is_two_way else 0)).any():
        entry.set("min_flow", lowest, least)
    return entry, (source, target)


def add_controlled_flow(
    draft: Draft, component: Component, ends: Ends, sign: float = 1.0
) -> Translated:
    """PyPSA's p, times `sign`, flows from the first end to the second."""
    lowest, highest = component.series("p_min_pu"), component.series("p_max_pu")
    scale, way = abs(sign), 1.0
    if highest.max() <= 0 and lowest.min() < 0:
        lowest, highest, way = -highest, -lowest, -1.0
    turned = ends if way * sign > 0 else (ends[1], ends[0])
    entry, own = add_limited_flow(draft, component, turned, (lowest, highest), scale)
    entry.set_costs(component.series("marginal_cost") * way / scale)
    return Translated(component, {own: way / scale}, own, 1 / scale)


def read_lines(draft: Draft, lines: list[Component]) -> list[Translated]:
    is_alternating, translated = _is_alternating(draft, lines), []
    attributes = ["x" if is_alternating[line["bus0"]] else "r" for line in lines]
    for line, attribute in zip(lines, attributes, strict=True):
        shares, ends = (
            line.series("s_max_pu"),
            (draft.nodes[line["bus0"]], draft.nodes[line["bus1"]]),
        )
        is_tied = line["s_nom_extendable"] or not (line["s_nom"] and shares.all())
        if not line.stands.all():  # in the other periods it is open
            if line["s_nom_extendable"] and line["s_nom_mod"]:
                line.refuse("s_nom_mod", "a modular line that stands in some periods only")
            has_capacity = line["s_nom"] or line["s_nom_extendable"]
            is_ever_out = not (has_capacity and shares[draft.stands(line)].all())
            if is_ever_out and _is_bypassed(draft, line, lines):
                feature = "a line in a loop that has no capacity, and stands in some periods only"
                line.refuse("s_nom or s_max_pu", feature, "Give it some, or set 'active' to False.")
            shares, is_tied = shares * draft.stands(line), False
        if math.isinf(reactance := line[f"{attribute}_pu_eff"]) and not line.get("num_parallel", 1):
            is_bypassed = _is_bypassed(draft, line, lines)
            if is_bypassed:
                line.notice(
                    "num_parallel", "0 makes its reactance infinite, so it carries nothing."
                )
            shares, is_tied, reactance = shares * (not is_bypassed), False, float(is_bypassed)
        entry, own = add_limited_flow(draft, line, ends, (-shares, shares))
        entry.set("two_way", True)
        if own != ends:
            draft.flows[own[1], ends[1]].set("two_way", True)
        if not math.isfinite(reactance):
            line.fault(attribute, "it has no finite value per unit", "Give an s_nom and a v_nom.")
        entry.set("reactance", reactance if math.isfinite(reactance) else 0, attribute)
        if is_tied:
            entry.set("reactance_rule", "fixed")
        elif line["s_nom_extendable"]:
            entry.set("reactance_rule", "in-service")
        if line.kind == "Transformer":
            entry.set("phase_shift", np.radians(line.series("phase_shift")), "phase_shift", 0)
        translated.append(Translated(line, {own: 1.0}, own))
    return translated


def _is_bypassed(draft: Draft, line: Component, lines: list[Component]) -> bool:
    first = _first_joined(draft, [other for other in lines if other is not line])
    return first[line["bus0"]] is first[line["bus1"]]


def _is_alternating(draft: Draft, lines: list[Component]) -> dict[str, bool]:
    """For each bus. PyPSA goes by the first bus of those that lines join."""
    return {name: bus["carrier"] == "AC" for name, bus in _first_joined(draft, lines).items()}


def _first_joined(draft: Draft, lines: list[Component]) -> dict[str, Component]:
    rank, buses = {name: rank for rank, name in enumerate(draft.buses)}, list(draft.buses.values())
    source, target = (
        np.array([rank[line[end]] for line in lines], int) for end in ("bus0", "bus1")
    )
    first = first_joined(source, target, len(buses))
    return {bus.name: buses[own] for bus, own in zip(buses, first, strict=True)}
