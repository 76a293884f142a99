"""A thermal generator's keys. What can never bind is left out, so alike units compare equal."""

from itertools import pairwise
from typing import Any

from trajrun.formats.pglib.instance import CostPoint, Thermal


def unit_keys(unit: Thermal) -> dict[str, Any]:
    most, least = unit.power_output_maximum, unit.power_output_minimum
    keys: dict[str, Any] = {"capacity": most, "existing_units": 1, "commitment": "min-down"}
    keys |= {"min_operating_point": least / most} if least else {}
    for key, given in (
        ("min_up_time", unit.time_up_minimum),
        ("min_down_time", unit.time_down_minimum),
    ):
        keys |= {key: given} if given > 1 else {}
    starts_within_range = not unit.unit_on_t0 or least <= unit.power_output_t0 <= most
    for key, ramp in ("ramp_up", unit.ramp_up_limit), ("ramp_down", unit.ramp_down_limit):
        keys |= (
            {key: ramp / most} if most and (ramp < most - least or not starts_within_range) else {}
        )
    for key, limit in (
        ("start_up_limit", unit.ramp_startup_limit),
        ("shut_down_limit", unit.ramp_shutdown_limit),
    ):
        keys |= {key: limit} if limit < max(most, unit.power_output_t0) else {}
    if "start_up_limit" in keys and "ramp_up" in keys:  # there, the ramp binds a start too
        keys["start_up_limit"] = min(keys["start_up_limit"], least + unit.ramp_up_limit)
    if "ramp_down" in keys and keys.get("shut_down_limit", 0) > least + unit.ramp_down_limit:
        keys["ramp_rule"] = "shortest-block"  # and a stop, whose limit then binds only the reserve
    keys |= {"min_units_on": 1} if unit.must_run else {}
    keys |= _running_costs(unit.piecewise_production) | _start_costs(unit)
    return keys | _initial_state(unit, keys)


def is_exact_as_fleet(keys: dict[str, Any]) -> bool:
    """Ramps are the only rule that a count of units relaxes."""
    return "ramp_up" not in keys and "ramp_down" not in keys


def _running_costs(points: list[CostPoint]) -> dict[str, Any]:
    def slope(first: CostPoint, second: CostPoint) -> float:
        return (second.cost - first.cost) / (second.mw - first.mw)

    hull: list[CostPoint] = []
    for point in sorted(points, key=lambda point: (point.mw, point.cost)):
        if hull and point.mw - hull[-1].mw < 1e-9:
            continue
        while len(hull) > 1 and slope(hull[-2], hull[-1]) >= slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    first, *others = [slope(*pair) for pair in pairwise(hull)] or [0.0]
    steps = [
        {"above": point.mw, "cost": cost} for point, cost in zip(hull[1:], others, strict=False)
    ]
    keys = {"variable_cost": first, "no_load_cost": hull[0].cost - first * hull[0].mw}
    return keys | ({"cost_steps": steps} if steps else {})


def _start_costs(unit: Thermal) -> dict[str, Any]:
    shortest, costs = max(unit.time_down_minimum, 1), dict[int, float]()
    for start in sorted(unit.startup, key=lambda start: start.lag):
        costs[max(start.lag, shortest) if costs else shortest] = start.cost
    ranked = list(costs.items())
    distinct = [now for before, now in pairwise([(0, -1.0), *ranked]) if now[1] != before[1]]
    if len(distinct) < 2:
        return {"start_up_cost": distinct[0][1]} if distinct else {}
    between = len(distinct) - 2
    names = [
        "hot",
        *(f"warm {rank + 1}" if between > 1 else "warm" for rank in range(between)),
        "cold",
    ]
    kinds = {
        name: {"hours_off": lag, "cost": cost}
        for name, (lag, cost) in zip(names, distinct, strict=True)
    }
    return {"start_types": kinds}


def _initial_state(unit: Thermal, keys: dict[str, Any]) -> dict[str, Any]:
    state: dict[str, Any] = {"initial_units_on": unit.unit_on_t0}
    if not unit.unit_on_t0:
        lags = [kind["hours_off"] for kind in keys.get("start_types", {}).values()]
        if unit.time_down_t0 < max([unit.time_down_minimum, *lags]):
            state |= {
                "initial_down_time": unit.time_down_t0,
                "min_down_time": unit.time_down_minimum,
            }
        return state
    if unit.time_up_t0 < unit.time_up_minimum:
        state |= {"initial_up_time": unit.time_up_t0, "min_up_time": unit.time_up_minimum}
    if not is_exact_as_fleet(keys) or unit.power_output_t0 > unit.ramp_shutdown_limit:
        state["initial_output"] = unit.power_output_t0
    return state
