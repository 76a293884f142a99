"""Fixed, extendable and modular capacity, alike for plants, stores and branches."""

import math
from typing import Any

import numpy as np

from trajrun.arrays import Array
from trajrun.formats.pypsa.components import Component
from trajrun.formats.pypsa.draft import Entry


def is_unlimited(component: Component, nominal: str) -> bool:
    found = not component[f"{nominal}_extendable"] and component[nominal] == math.inf
    if found and not component.stands.all():
        component.refuse(nominal, "an infinite capacity in some periods only", "Give a number.")
    return found


def read_capacity(entry: Entry, nominal: str, scale: float = 1.0) -> None:
    """An extendable component pays for all its capacity, so the model builds all of it."""
    component, stands = entry.component, entry.component.stands
    module = component[f"{nominal}_mod"]
    if not component[f"{nominal}_extendable"]:
        is_fleet = module > 0 and component.get("committable", False)
        units = component[nominal] / module if is_fleet else 1
        if abs(units - round(units)) > 1e-6:
            component.fault(nominal, "it is no multiple of its modules", f"Change {nominal}_mod.")
        entry.set("capacity", (module if is_fleet else component[nominal]) * scale, nominal)
        entry.set_yearly("existing_units", round(units) * stands)
        return
    is_new = np.arange(len(stands)) == stands.argmax()
    life = int(np.ptp(component.table.periods[stands])) + 1 if len(stands) > 1 else 1
    entry.set("capacity", module * scale if module > 0 else 1, f"{nominal}_mod")
    entry.set("whole_units", module > 0)
    entry.set("investable", True)
    yearly_cost = component.table.yearly_costs[component.rank] / scale
    entry.set("investment_cost", life * yearly_cost, "capital_cost")
    entry.set("lifetime", life)
    if math.isfinite(component[nominal]):
        entry.set_yearly(
            "shown_as_existing", max(component[nominal], 0) * scale * is_new, nominal, 0
        )
    least, most = component[f"{nominal}_min"], component[f"{nominal}_max"]
    if not math.isnan(fixed := component[f"{nominal}_set"]):
        least, most = max(least, fixed), min(most, fixed)
    if least > most:
        component.fault(f"{nominal}_min", "the least capacity is above the most", "Lower it.")
    entry.set_yearly("min_capacity", max(least, 0) * scale * stands, f"{nominal}_min", 0)
    limits = np.where(is_new, most * scale, 0)
    entry.set_yearly("investment_limit", limits, f"{nominal}_max", math.inf)


def share_one_plan(systems: list[dict[str, Any]], shares: list[float]) -> None:
    """PyPSA's scenarios may differ in capital cost, of which the mean counts, and in its limits."""

    def extendable(system: dict[str, Any]) -> dict[Any, dict[str, Any]]:
        found: dict[Any, Any] = {(name, "power"): keys for name, keys in system["assets"].items()}
        found |= {
            (name, "energy"): keys.get("energy", {}) for name, keys in system["assets"].items()
        }
        found |= {(flow["from"], flow["to"], "flow"): flow for flow in system["flows"]}
        return {name: keys for name, keys in found.items() if keys.get("investable")}

    each = list(map(extendable, systems))
    for entries in (
        [own[name] for own in each] for name in each[0] if all(name in o for o in each)
    ):
        for key, usual, joined in (
            ("investment_cost", 0, lambda values: float(np.dot(values, shares))),
            ("investment_limit", math.inf, min),
            ("shown_as_existing", 0, max),
        ):
            values = [entry.get(key, usual) for entry in entries]
            if any(value != values[0] for value in values) and dict not in map(type, values):
                for entry in entries:
                    entry[key] = joined(values)


def check_range(entry: Entry, lowest: Array, highest: Array, attribute: str) -> Array:
    """Returns the lowest shares. Where they are above the highest, no capacity can stand."""
    if (lowest <= highest + 1e-9).all():
        return lowest
    if entry.data.get("investable"):
        entry.set("investment_limit", 0, attribute)
    elif entry.data.get("capacity"):
        entry.component.fault(attribute, "it is above the maximum in a snapshot", "Lower it.")
    return lowest.clip(max=highest)
