"""Unit commitment, alike for generators and links."""

import math

import numpy as np

from trajrun.arrays import Array
from trajrun.formats.pypsa.components import Component, is_steady
from trajrun.formats.pypsa.draft import Entry
from trajrun.formats.pypsa.ramps import AT_SWITCH, has_ramps, ramp_of
from trajrun.formats.pypsa.versions import STARTS_FREELY

_LIMITS = {"up": "start_up_limit", "down": "shut_down_limit"}
_COSTS = ("start_up_cost", "shut_down_cost")
_TIMES = ("min_up_time", "min_down_time")
_EVENTS = ("start at", "stop from"), ("stop from", "start at")
_AS_KEY = "Remove it from the network. For trajrun's own rule, add it as a key over that base."


def read_commitment(entry: Entry, lowest: Array, highest: Array, scale: float) -> None:
    component, snapshots = entry.component, entry.draft.snapshots
    if component["p_nom_extendable"] and not component["p_nom_mod"] > 0:
        feature = "a committed unit whose size is chosen"
        component.refuse("committable", feature, "Give it a p_nom_mod, or fix its p_nom.")
    if is_steady(lowest) and is_steady(highest) and 0 < lowest[0] <= highest[0]:
        entry.set("min_operating_point", lowest[0] / highest[0], "p_min_pu")
    else:
        entry.set("min_output", lowest, "p_min_pu", 0)
    for key in _COSTS:
        weights = np.array([year.objective for year in snapshots.years])
        entry.set_yearly(key, component.steady(key) / weights, key, 0)  # PyPSA's are not weighted
        if key in entry.data and snapshots.is_weighted:
            entry.set("weighted_switching", False)
    entry.set("no_load_cost", component.steady("stand_by_cost"), "stand_by_cost", 0)
    for key in _TIMES:
        entry.set(key, snapshots.in_hours(component[key]) * (component[key] > 1), key, 0)
    _read_limits(entry, lowest)
    _read_ramps(entry, lowest)
    _read_history(entry, scale)
    _refuse_other_rules(entry)
    if entry.draft.is_linearized:
        _linearize(entry, lowest, highest)
    else:
        _notice_wide_switches(entry, lowest)


def has_limits_within_a_snapshot(entry: Entry) -> bool:
    """Ours bind for an hour or a time step, and PyPSA's for a snapshot."""
    snapshots = entry.draft.snapshots
    is_longer = (snapshots.hours > 1) & (snapshots.steps > 1)
    return _has_limits(entry) and bool(is_longer.any())


def _has_limits(entry: Entry) -> bool:
    return any(key in entry.data for key in _LIMITS.values())


def _has_switch_rows(component: Component, direction: str) -> bool:
    """PyPSA's row exists if the ramp or the limit is given, and the other is then 1."""
    ramps = component.with_gaps(f"ramp_limit_{direction}")
    return not (np.isnan(ramps).all() and math.isnan(component[AT_SWITCH[direction]]))


def _leaps(entry: Entry, direction: str, lowest: Array) -> bool:
    """Whether a switch may be more than one ramp from the minimum, and a limit can say so."""
    component, hours = entry.component, entry.draft.snapshots.hours
    ramps = ramp_of(component, direction)
    if ramps is None or entry.draft.is_linearized or not (is_steady(hours) or hours.max() <= 1):
        return False
    return _is_wide(component, direction, lowest)


def _is_wide(component: Component, direction: str, lowest: Array) -> bool:
    ramp = np.nan_to_num(component.with_gaps(f"ramp_limit_{direction}"), nan=1.0)
    limit = np.nan_to_num(component[AT_SWITCH[direction]], nan=1.0)
    most = min(limit, component.series("p_max_pu").max())
    return bool((most > _beside(lowest, direction) + ramp + 1e-9).any())


def _beside(lowest: Array, direction: str) -> Array:
    """The minimum beside a switch: before a start, and after a stop."""
    return np.append(lowest[0], lowest[:-1]) if direction == "up" else lowest


def _read_limits(entry: Entry, lowest: Array) -> None:
    component, size = entry.component, entry.data["capacity"]
    peak = component.series("p_max_pu").max()
    for direction, attribute in AT_SWITCH.items():
        share = np.nan_to_num(component[attribute], nan=1.0, posinf=math.inf)
        is_above_at_first = direction == "down" and component["p_init"] > share * component["p_nom"]
        if _leaps(entry, direction, lowest):
            entry.set(_LIMITS[direction], min(share, max(peak, 1)) * size, attribute)
        if _has_switch_rows(component, direction) and (share < peak or is_above_at_first):
            entry.set(_LIMITS[direction], share * size, attribute)
            has_gaps = np.isnan(component.with_gaps(f"ramp_limit_{direction}")).any()
            if has_gaps and math.isnan(component[attribute]):
                feature = "a ramp for some snapshots only, where output may exceed the capacity"
                component.refuse(f"ramp_limit_{direction}", feature, f"Give {attribute} too.")


def _read_ramps(entry: Entry, lowest: Array) -> None:
    """PyPSA's bind all output and ours that above the minimum, so a move of that is taken off."""
    component, hours = entry.component, entry.draft.snapshots.hours
    rise = np.diff(lowest, prepend=lowest[0])
    for direction, moved in (("up", rise), ("down", -rise)):
        attribute = f"ramp_limit_{direction}"
        if (ramps := ramp_of(component, direction)) is None:
            continue
        ramps = ramps - moved
        if ramps.min() < -1e-9:
            feature = "a committed unit whose p_min_pu moves by more than its ramp"
            component.refuse(attribute, feature, "Raise it, or smooth p_min_pu.")
        if direction == "up" and _starts_freely(component):
            ramps[0] = component.series("p_max_pu").max()
        entry.set(f"ramp_{direction}", ramps.clip(0) / hours, attribute)
    is_first_ramped = not (_was_on(component) and math.isnan(component["p_init"]))
    differs = rise.any() or not is_steady(hours) or (is_first_ramped and hours[0] > 1)
    if has_ramps(component) and differs:
        entry.set("ramp_rule", "later-block")


def _was_on(component: Component) -> bool:
    return bool(component["down_time_before"] <= 0 < component["up_time_before"])


def _starts_freely(component: Component) -> bool:
    """Whether it can start in the first snapshot, and then at any output."""
    is_resting = 0 < component["down_time_before"] < component["min_down_time"]
    return component.get(STARTS_FREELY, False) and not (_was_on(component) or is_resting)


def _read_history(entry: Entry, scale: float) -> None:
    component, snapshots = entry.component, entry.draft.snapshots
    if _starts_freely(component) and "start_up_limit" in entry.data:
        # Without a history no limit binds at first, but neither does a start's cost or up-time.
        if entry.data.keys() & {"start_up_cost", "min_up_time"}:
            feature = "a limit that spares a start in the first snapshot, as before PyPSA 1.1"
            mend = "Save the network with a later PyPSA, in which it binds that start too."
            component.refuse("ramp_limit_start_up", feature, mend)
        return
    is_on = _was_on(component)
    entry.set_yearly("initial_units_on", is_on * component.stands, "up_time_before")
    state = "up" if is_on else "down"
    # Kept even where no minimum time needs it, since keys may be added.
    if (count := component[f"{state}_time_before"]) > 0:
        entry.set(f"initial_{state}_time", snapshots.in_hours(count), f"{state}_time_before")
    is_needed = has_ramps(component) or _has_limits(entry)
    if is_needed and is_on and not math.isnan(component["p_init"]):
        entry.set("initial_output", component["p_init"] * scale, "p_init")


def _refuse_other_rules(entry: Entry) -> None:
    """Where no key gives PyPSA's optimum."""
    component, snapshots = entry.component, entry.draft.snapshots
    times = [key for key in _TIMES if key in entry.data]
    costs = [key for key in _COSTS if key in entry.data]
    ramps = ["ramp limits"] if has_ramps(component) or _has_limits(entry) else []
    most = component["p_nom_max" if component["p_nom_extendable"] else "p_nom"]
    if not is_steady(snapshots.hours):
        for key in times:
            component.refuse(key, "a minimum time in snapshots of unequal length", _AS_KEY)
    if has_limits_within_a_snapshot(entry):
        feature = "start and stop limits on snapshots of unequal length, above an hour"
        component.refuse("ramp limits", feature, _AS_KEY)
    if component.stands[1:].any():
        for key in times + costs + ramps:
            feature = "commitment that goes on from one investment period to the next"
            component.refuse(key, feature, _AS_KEY)
    if 0 < 1.5 * component["p_nom_mod"] < most:
        for key in ramps:
            component.refuse(key, "ramps that go by the change in the modules on", _AS_KEY)
        if component["min_down_time"] > 0:
            feature = "PyPSA's down-time of modules, under which only one of them can run"
            component.refuse("min_down_time", feature, _AS_KEY)


def _linearize(entry: Entry, lowest: Array, highest: Array) -> None:
    """For fractions of a unit, PyPSA's rows and ours agree only where no ramp or limit binds.

    It adds four such rows where a start costs as much as a stop, even if no ramp is given.
    """
    component, peak = entry.component, highest.max()
    entry.set("whole_commitment", False)
    mend = "Remove it, or set the network's _linearized_uc to 0 for whole units."
    if component["p_nom_mod"] > 0:
        component.fault("p_nom_mod", "PyPSA has no linearized commitment of modules", mend)
    is_tightened = component.steady("start_up_cost") == component.steady("shut_down_cost")
    for direction, attribute in AT_SWITCH.items():
        ramp = np.nan_to_num(component.with_gaps(f"ramp_limit_{direction}"), nan=1.0).min()
        limit = np.nan_to_num(component[attribute], nan=1.0)
        is_free = peak <= limit <= ramp and not (has_ramps(component) or _has_limits(entry))
        if _has_switch_rows(component, direction) and not is_free:
            component.refuse("ramp limits", "ramps or their limits in linearized commitment", mend)
    if is_tightened and not (is_steady(lowest) and is_steady(highest) and peak <= 1):
        feature = (
            "the rows that PyPSA adds to linearized commitment where a start costs as much as a "
            "stop, for a range that changes or exceeds 1"
        )
        mend = "Let the two costs differ, or set the network's _linearized_uc to 0 for whole units."
        component.refuse("p_min_pu or p_max_pu", feature, mend)


def _notice_wide_switches(entry: Entry, lowest: Array) -> None:
    """Where a start or a stop may be more than one ramp from the minimum."""
    component = entry.component
    for (direction, attribute), (own, other) in zip(AT_SWITCH.items(), _EVENTS, strict=True):
        if not _has_switch_rows(component, direction):
            continue
        ramp = np.nan_to_num(component.with_gaps(f"ramp_limit_{direction}"), nan=1.0)
        limit = np.nan_to_num(component[attribute], nan=1.0)
        if _is_wide(component, direction, lowest) and _LIMITS[direction] not in entry.data:
            component.notice(
                f"ramp_limit_{direction}",
                f"in PyPSA a unit may {own} its {attribute}, or its capacity if that is unset. "
                "Here the most is its minimum plus one ramp, so our cost may be higher.",
            )
        if (limit > _beside(lowest, direction) + ramp + 1e-9).any():
            component.notice(
                f"ramp_limit_{direction}",
                f"in PyPSA a unit cannot {other} less than its {attribute} (1 if unset) minus this "
                "ramp. Here it can, down to its minimum, so our cost may be much lower.",
            )
