"""Links: a line, a conversion, or else flows round a free hub that keep their ratios.

All that PyPSA says of a link is of the power p that it draws at bus0.
"""

import re
from collections import defaultdict

import numpy as np

from trajrun.arrays import Array
from trajrun.formats.pypsa.components import Component, is_steady
from trajrun.formats.pypsa.draft import Draft, Terms, Translated, label
from trajrun.formats.pypsa.lines import add_controlled_flow
from trajrun.formats.pypsa.operation import is_plain, read_operation

LEAST_OF_A_LINE = 0.5  # a link that delivers no more than this share is taken to convert


def output_ports(link: Component) -> list[str]:
    named = (name for name in link.table.static if re.fullmatch(r"bus[1-9]\d*", str(name)))
    return [port for port in named if label(link, port)]


def port_yields(link: Component) -> dict[str, Array]:
    """What each port but the first gives for one MW that is drawn."""
    numbers = {port: port.removeprefix("bus") for port in output_ports(link)}
    return {
        port: link.series("efficiency" if number == "1" else f"efficiency{number}")
        for port, number in numbers.items()
    }


def read_link(draft: Draft, link: Component) -> Translated:
    yields: dict[str, Array] = defaultdict(lambda: np.zeros(link.table.snapshots))
    for port, share in port_yields(link).items():
        yields[link[port]] += share
    yields = {bus: own for bus, own in yields.items() if own.any()}
    is_forward = link.series("p_min_pu").min() >= 0
    main = next((bus for bus, own in yields.items() if own.min() > 0), None)
    is_one_way = all(
        own.min() >= 0 or (own.max() <= 0 and bus != link["bus0"]) for bus, own in yields.items()
    )
    if is_plain(link) and main and _is_line(draft, link, yields, is_forward):
        translated = add_controlled_flow(
            draft, link, (draft.nodes[link["bus0"]], draft.nodes[main])
        )
        draft.flows[next(iter(translated.power))].set("loss", 1 - yields[main], "efficiency", 0)
    elif is_forward and main and is_one_way:
        translated = _read_conversion(draft, link, yields, main)
    else:
        translated = _read_round_a_hub(draft, link, yields, is_forward)
    draft.fix_dispatch(link, "p_set", translated.power)
    return translated


def _is_line(draft: Draft, link: Component, yields: dict[str, Array], is_forward: bool) -> bool:
    (bus, share), *others = yields.items()
    if others or not is_steady(share):
        return False
    if not is_forward:
        return share[0] == 1
    is_alike = draft.buses[bus]["carrier"] == draft.buses[link["bus0"]]["carrier"]
    return is_alike and LEAST_OF_A_LINE < share[0] <= 1


def _read_conversion(
    draft: Draft, link: Component, yields: dict[str, Array], main: str
) -> Translated:
    """Its capacity stays in MW at bus0, by the weight of its `main` outflow."""
    name, entry = draft.add_asset(link, "conversion", [link["bus0"], *yields])
    read_operation(entry)
    entry.set("efficiency", yields[main], "efficiency", 1)
    draft.add_flow(link, *(intake := (draft.nodes[link["bus0"]], name)))
    for bus, share in yields.items():
        if share.min() < 0:  # a further input
            flow = draft.add_flow(link, *(ends := (draft.nodes[bus], name)))
            flow.data |= {"capacity_coefficient": 0, "conversion_coefficient": 0}
            draft.relate(link, f"{name} at {bus}", {ends: 1, intake: share})
        elif bus == main:
            flow = draft.add_flow(link, name, draft.nodes[bus])
            flow.set("capacity_coefficient", 1 / share, usual=1)
            flow.set_costs(link.series("marginal_cost") / share, entry)
        else:
            draft.add_flow(link, name, draft.nodes[bus]).set("ratio", share / yields[main])
    return Translated(link, {intake: 1.0}, name)


def _read_round_a_hub(
    draft: Draft, link: Component, yields: dict[str, Array], is_forward: bool
) -> Translated:
    if not is_plain(link):
        feature = "ramps or commitment on a link that runs in reverse, or has no steady output"
        link.refuse("p_min_pu or efficiency", feature, "Give a link for each direction.")
    if not is_forward and len(yields) == 1 and 0 < next(iter(yields.values())).min() < 1:
        text = "as in PyPSA, this lossy link creates energy when it runs in reverse."
        link.notice("p_min_pu", text + " A link for each direction would lose it both ways.")
    name, entry = draft.add_asset(link, "hub", [link["bus0"], *yields])
    entry.set("balance", "free")
    translated = add_controlled_flow(draft, link, (draft.nodes[link["bus0"]], name))
    for bus, share in yields.items():
        ends = name, draft.nodes[bus]
        way, ends = (-1, (ends[1], name)) if ends in draft.flows else (1, ends)
        draft.add_flow(link, *ends).set("two_way", True)
        drawn: Terms = {own: -share * weight for own, weight in translated.power.items()}
        draft.relate(link, f"{name} at {bus}", {ends: way} | drawn)
    return translated
