"""Fixed, extendable and modular capacity, alike for plants, stores and branches."""

import math

from trajrun.arrays import Array
from trajrun.formats.pypsa.components import Component
from trajrun.formats.pypsa.draft import Entry


def is_unlimited(component: Component, nominal: str) -> bool:
    return not component[f"{nominal}_extendable"] and component[nominal] == math.inf


def read_capacity(entry: Entry, nominal: str, scale: float = 1.0) -> None:
    """An extendable component pays for all its capacity, so the model builds all of it."""
    component = entry.component
    module = component[f"{nominal}_mod"]
    if not component[f"{nominal}_extendable"]:
        is_fleet = module > 0 and component.get("committable", False)
        units = component[nominal] / module if is_fleet else 1
        if abs(units - round(units)) > 1e-6:
            component.fault(nominal, "it is no multiple of its modules", f"Change {nominal}_mod.")
        entry.set("capacity", (module if is_fleet else component[nominal]) * scale, nominal)
        entry.set("existing_units", round(units))
        return
    entry.set("capacity", module * scale if module > 0 else 1, f"{nominal}_mod")
    entry.set("whole_units", module > 0)
    entry.set("investable", True)
    entry.set(
        "investment_cost", component.table.yearly_costs[component.rank] / scale, "capital_cost"
    )
    entry.set("lifetime", 1)
    if math.isfinite(component[nominal]):
        entry.set("shown_as_existing", max(component[nominal], 0) * scale, nominal, 0)
    least, most = component[f"{nominal}_min"], component[f"{nominal}_max"]
    if not math.isnan(fixed := component[f"{nominal}_set"]):
        least, most = max(least, fixed), min(most, fixed)
    if least > most:
        component.fault(f"{nominal}_min", "the least capacity is above the most", "Lower it.")
    entry.set("min_capacity", max(least, 0) * scale, f"{nominal}_min", 0)
    entry.set("investment_limit", most * scale, f"{nominal}_max", math.inf)


def check_range(entry: Entry, lowest: Array, highest: Array, attribute: str) -> Array:
    """Returns the lowest shares. Where they are above the highest, no capacity can stand."""
    if (lowest <= highest + 1e-9).all():
        return lowest
    if entry.data.get("investable"):
        entry.set("investment_limit", 0, attribute)
    elif entry.data.get("capacity"):
        entry.component.fault(attribute, "it is above the maximum in a snapshot", "Lower it.")
    return lowest.clip(max=highest)
