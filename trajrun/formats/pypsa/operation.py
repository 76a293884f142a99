"""Output range, ramps and commitment, alike for generators and links."""

import math

import numpy as np

from trajrun.arrays import Array
from trajrun.formats.pypsa.capacity import check_range, is_unlimited, read_capacity
from trajrun.formats.pypsa.components import Component, is_steady
from trajrun.formats.pypsa.draft import Entry

_AT_SWITCH = {"up": "ramp_limit_start_up", "down": "ramp_limit_shut_down"}


def ramp_of(component: Component, direction: str) -> Array | None:
    """Into each snapshot; None if it cannot bind."""
    ramps, has_switch = (
        component.with_gaps(f"ramp_limit_{direction}"),
        not math.isnan(component[_AT_SWITCH[direction]]),
    )
    if np.isnan(ramps).all() and not has_switch:
        return None
    span = component.series("p_max_pu").max() - min(component.series("p_min_pu").min(), 0)
    ramps = np.nan_to_num(ramps, nan=1.0 if has_switch else max(span, 1.0), posinf=1e6)
    return ramps if ramps.min() < span or component["p_init"] > component["p_nom"] else None


def has_ramps(component: Component) -> bool:
    return any(ramp_of(component, direction) is not None for direction in _AT_SWITCH)


def is_plain(component: Component) -> bool:
    return not (component["committable"] or has_ramps(component))


def read_operation(entry: Entry, scale: float = 1.0) -> None:
    """One MW of PyPSA's p is `scale` MW of the asset."""
    component = entry.component
    lowest, highest = (component.series(f"p_{end}_pu") for end in ("min", "max"))
    if is_unlimited(component, "p_nom"):
        if lowest.any() or highest.min() <= 0 or not is_plain(component):
            feature = "an infinite capacity with a minimum, an outage, ramps or commitment"
            component.refuse("p_nom", feature, "Give a number.")
        entry.set("unlimited_power", True)
        return
    read_capacity(entry, "p_nom", scale)
    entry.set("availability", highest, "p_max_pu", 1)
    if component["committable"]:
        _read_commitment(entry, lowest, highest, scale)
    else:
        entry.set("min_output", check_range(entry, lowest, highest, "p_min_pu"), "p_min_pu", 0)
        _read_ramps(entry, scale)


def _read_ramps(entry: Entry, scale: float) -> None:
    component, hours = entry.component, entry.draft.snapshots.hours
    has_start = not math.isnan(component["p_init"])
    for direction in _AT_SWITCH:
        if (ramps := ramp_of(component, direction)) is not None:
            entry.set(f"ramp_{direction}", ramps / hours, f"ramp_limit_{direction}")
    if has_ramps(component):
        differs = not is_steady(hours) or (has_start and hours[0] > 1)
        entry.set("ramp_rule", "later-block" if differs else None)
        entry.set("initial_output", component["p_init"] * scale if has_start else None, "p_init")


def _read_commitment(entry: Entry, lowest: Array, highest: Array, scale: float) -> None:
    component, snapshots = entry.component, entry.draft.snapshots
    if component["p_nom_extendable"] and not component["p_nom_mod"] > 0:
        feature = "a committed unit whose size is chosen"
        component.refuse("committable", feature, "Give it a p_nom_mod, or fix its p_nom.")
    if is_steady(lowest) and is_steady(highest) and 0 < lowest[0] <= highest[0]:
        entry.set("min_operating_point", lowest[0] / highest[0], "p_min_pu")
    else:
        entry.set("min_output", lowest, "p_min_pu", 0)
    if (lowest > highest + 1e-9).any():
        text = "where p_max_pu is below it, PyPSA's unit must be off; ours may stay on at p_max_pu."
        component.notice("p_min_pu", text)
    for key in ("start_up_cost", "shut_down_cost"):
        entry.set(key, component.steady(key), key, 0)
        if key in entry.data and snapshots.is_weighted:
            entry.set("weighted_switching", False)
    entry.set("no_load_cost", component.steady("stand_by_cost"), "stand_by_cost", 0)
    for key in ("min_up_time", "min_down_time"):
        entry.set(key, snapshots.in_hours(component[key]) * (component[key] > 1), key, 0)
        if key in entry.data and not is_steady(snapshots.hours):
            text = "PyPSA counts snapshots, whose lengths differ. We count hours, at their mean."
            component.notice(key, text)
    if component["p_nom_mod"] > 0 and component["min_down_time"] > 0:
        text = "with this, PyPSA lets only one module run. Here all of them may."
        component.notice("min_down_time", text)
    _read_history(entry)
    _read_committed_ramps(entry, scale)


def _read_history(entry: Entry) -> None:
    component, snapshots = entry.component, entry.draft.snapshots
    is_on = component["down_time_before"] <= 0 < component["up_time_before"]
    entry.set("initial_units_on", int(is_on), "up_time_before")
    state = "up" if is_on else "down"
    # Kept even where no minimum time needs it, since keys may be added.
    if (count := component[f"{state}_time_before"]) > 0:
        entry.set(f"initial_{state}_time", snapshots.in_hours(count), f"{state}_time_before")


def _read_committed_ramps(entry: Entry, scale: float) -> None:
    component, snapshots = entry.component, entry.draft.snapshots
    size, peak = entry.data["capacity"], component.series("p_max_pu").max()
    is_limited = False
    for (direction, attribute), key in zip(
        _AT_SWITCH.items(), ("start_up", "shut_down"), strict=True
    ):
        if (ramps := ramp_of(component, direction)) is not None:
            entry.set(f"ramp_{direction}", ramps / snapshots.usual_hours, f"ramp_limit_{direction}")
        if component[attribute] < peak:
            entry.set(f"{key}_limit", component[attribute] * size, attribute)
            is_limited = True
    is_same = (
        not has_ramps(component)
        and (snapshots.hours.max() <= 1 or snapshots.steps.max() == 1)
        and not component["p_nom_mod"]
    )
    if has_ramps(component) or (is_limited and not is_same):
        component.notice(
            "ramp limits",
            "for a committed unit ours bind the output above its minimum, and start and stop "
            "limits bind one hour. PyPSA's bind all output, so its cost may differ.",
        )
    if (has_ramps(component) or is_limited) and entry.data["initial_units_on"]:
        given = component["p_init"] * scale
        entry.set("initial_output", None if np.isnan(given) else given, "p_init")
