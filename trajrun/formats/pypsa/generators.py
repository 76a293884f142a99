"""Generators: producers, or a market where they can also take power."""

import math

from trajrun.formats.pypsa.components import Component
from trajrun.formats.pypsa.draft import Draft, Translated
from trajrun.formats.pypsa.lines import add_controlled_flow
from trajrun.formats.pypsa.operation import is_plain, read_operation


def read_generator(draft: Draft, generator: Component) -> Translated:
    bus, sign = draft.nodes[generator["bus"]], generator["sign"]
    if not sign:
        generator.refuse("sign", "a generator that does not touch its bus")
        sign = 1.0
    if sign > 0 and generator.series("p_min_pu").min() >= 0:
        name, entry = draft.add_asset(generator, "producer", [generator["bus"]])
        read_operation(entry, sign)
        costs = generator.series("marginal_cost") / sign
        draft.add_flow(generator, name, bus).set_costs(costs, entry)
        translated = Translated(generator, {(name, bus): 1 / sign}, name, 1 / sign)
    else:
        if not is_plain(generator):
            generator.refuse("p_min_pu or sign", "ramps or commitment where power is also taken")
        name, entry = draft.add_asset(generator, "hub", [generator["bus"]])
        entry.set("balance", "free")
        translated = add_controlled_flow(draft, generator, (name, bus), sign)
    draft.fix_dispatch(generator, "p_set", translated.power)
    bounds = {"at_least": generator["e_sum_min"], "at_most": generator["e_sum_max"]}
    if bounds := {key: bound for key, bound in bounds.items() if math.isfinite(bound)}:
        limit = draft.add_limit(generator, f"{generator.name} e_sum", "energy", translated.power)
        limit.set("over", "horizon" if draft.snapshots.has_years else None)
        for key, bound in bounds.items():
            limit.set(key, bound, "e_sum_min" if key == "at_least" else "e_sum_max")
    return translated
