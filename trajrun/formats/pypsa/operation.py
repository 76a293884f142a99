"""Output range, ramps and commitment, alike for generators and links."""

import math

import numpy as np

from trajrun.arrays import Array
from trajrun.formats.pypsa.capacity import check_range, is_unlimited, read_capacity
from trajrun.formats.pypsa.components import Component, is_steady
from trajrun.formats.pypsa.draft import Entry
from trajrun.formats.pypsa.snapshots import Snapshots

_AT_SWITCH = {"up": "ramp_limit_start_up", "down": "ramp_limit_shut_down"}
_EVENTS = ("start at", "stop from"), ("stop from", "start at")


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
    return ramps if ramps.min() < span or _starts_outside(component, ramps[0]) else None


def _starts_outside(component: Component, ramp: float) -> bool:
    """Whether some output of the first snapshot is more than a ramp from the one before."""
    if math.isnan(initial := component["p_init"]):
        return False
    size = 0 if component["p_nom_extendable"] else component["p_nom"]
    ends = min(component.series("p_min_pu")[0], 0), component.series("p_max_pu")[0]
    return max(abs(initial - end * size) for end in ends) > ramp * size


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
    if entry.draft.snapshots.has_years and has_ramps(component) and component["p_init"] >= 0:
        component.refuse("p_init", "an initial output for the first of several periods alone")
    entry.set("availability", highest, "p_max_pu", 1)
    can_stop = component["committable"] and (component["p_nom_extendable"] or not highest.all())
    can_drop = has_ramps(component) and not (is_steady(highest) and math.isnan(component["p_init"]))
    if can_stop or can_drop or (component["committable"] and (lowest > highest).any()):
        entry.set("outage_rule", "planned")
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
    for key in ("start_up_cost", "shut_down_cost"):
        weights = np.array([year.objective for year in snapshots.years])
        entry.set_yearly(key, component.steady(key) / weights, key, 0)  # PyPSA's are not weighted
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
    entry.set_yearly("initial_units_on", is_on * component.stands, "up_time_before")
    if snapshots.has_years:
        text = (
            "here each investment period begins in this state. In PyPSA a later one goes on from "
        )
        component.notice("up_time_before", text + "the last, which may save a start.")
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
    _notice_differences(component, snapshots, is_limited)
    if (has_ramps(component) or is_limited) and entry.data["initial_units_on"] == 1:
        given = component["p_init"] * scale
        entry.set("initial_output", None if np.isnan(given) else given, "p_init")


def _notice_differences(component: Component, snapshots: Snapshots, is_limited: bool) -> None:
    """Of a committed unit. PyPSA's ramps bind all its output, and ours that above its minimum."""
    least, most = component.series("p_min_pu"), component.series("p_max_pu")
    for (direction, attribute), (own, other) in zip(_AT_SWITCH.items(), _EVENTS, strict=True):
        given = component.with_gaps(f"ramp_limit_{direction}")
        if np.isnan(given).all() and math.isnan(component[attribute]):
            continue
        ramp, limit = np.nan_to_num(given, nan=1.0), np.nan_to_num(component[attribute], nan=1.0)
        if (np.minimum(limit, most) > least + ramp + 1e-9).any():
            component.notice(
                f"ramp_limit_{direction}",
                f"in PyPSA a unit may {own} its {attribute}, or its capacity if that is unset. "
                "Here the most is its minimum plus one ramp, so our cost may be higher.",
            )
        if (limit - ramp > least + 1e-9).any():
            component.notice(
                f"ramp_limit_{direction}",
                f"in PyPSA a unit cannot {other} less than its {attribute} (1 if unset) minus this "
                "ramp. Here it can, down to its minimum, so our cost may be much lower.",
            )
    if has_ramps(component) and not is_steady(least):
        text = "it moves, and here a ramp binds only the output above it. PyPSA's binds all."
        component.notice("p_min_pu", text)
    if has_ramps(component) and not is_steady(snapshots.hours):
        text = "PyPSA's are for a snapshot. Here they are for the mean length, and go by the hours."
        component.notice("ramp limits", text)
    if is_limited and snapshots.hours.max() > 1 and snapshots.steps.max() > 1:
        text = "in PyPSA they bind a whole snapshot, and here one hour, so our cost may be lower."
        component.notice("start and stop limits", text)
    if (is_limited or has_ramps(component)) and component["p_nom_mod"]:
        text = "here they are those of each module that runs. PyPSA's go by the change in modules, "
        component.notice("ramp limits", text + "and by the whole p_nom if that is fixed.")
