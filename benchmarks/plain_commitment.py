"""pglib-uc's published model, row for row in its plain form, to compare with on the same HiGHS."""

import json
import time
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import highspy


def solve_plain(path: Path, cap: float, gap: float = 1e-4, seed: int = 0) -> dict[str, Any]:
    instance, highs = json.loads(path.read_text(encoding="utf-8")), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    hours, supply, held = range(instance["time_periods"]), defaultdict(list), defaultdict(list)
    for unit in instance["thermal_generators"].values():
        for hour, (output, reserve) in enumerate(_add_unit(highs, unit, hours)):
            supply[hour].append(output)
            held[hour].append(reserve)
    for plant in instance["renewable_generators"].values():
        for hour in hours:
            limits = (plant[f"power_output_{end}"][hour] for end in ("minimum", "maximum"))
            supply[hour].append(highs.addVariable(*limits))
    for hour in hours:
        highs.addConstr(highs.qsum(supply[hour]) == instance["demand"][hour])
        highs.addConstr(highs.qsum(held[hour]) >= instance["reserves"][hour])
    for name, value in {
        "threads": 1,
        "time_limit": float(cap),
        "mip_rel_gap": gap,
        "random_seed": seed,
    }.items():
        highs.setOptionValue(name, value)
    started = time.perf_counter()
    highs.resetGlobalScheduler(True)
    highs.run()
    info, seconds = highs.getInfo(), time.perf_counter() - started
    status = (
        highs.modelStatusToString(highs.getModelStatus())
        .lower()
        .replace(" limit reached", "_limit")
    )
    found = {
        "objective": info.objective_function_value,
        "bound": info.mip_dual_bound,
        "gap": info.mip_gap,
    }
    return found | {"status": status, "seconds": seconds}


def _add_unit(highs: Any, unit: dict[str, Any], hours: range) -> list[tuple[Any, Any]]:
    """Returns its output and its reserve in each hour."""
    least = unit["power_output_minimum"]
    most = unit["power_output_maximum"]
    points = unit["piecewise_production"]
    was_on = unit["unit_on_t0"]
    on = [highs.addIntegral(unit["must_run"], 1, points[0]["cost"]) for _ in hours]
    start, stop = ([highs.addBinary() for _ in hours] for _ in range(2))
    above, reserve = ([highs.addVariable() for _ in hours] for _ in range(2))
    kept = (
        unit["time_up_minimum"] - unit["time_up_t0"]
        if was_on
        else unit["time_down_minimum"] - unit["time_down_t0"]
    )
    starting, stopping = (
        max(most - unit[f"ramp_{event}_limit"], 0) for event in ("startup", "shutdown")
    )
    initial = was_on * (unit["power_output_t0"] - least)
    highs.addConstr(stopping * stop[0] <= (most - least) * was_on - initial)
    for hour in hours:
        weights = [highs.addVariable(0, 1, point["cost"] - points[0]["cost"]) for point in points]
        highs.addConstr(highs.qsum(weights) == on[hour])
        highs.addConstr(
            highs.qsum(w * (p["mw"] - least) for w, p in zip(weights, points, strict=True))
            == above[hour]
        )
        highs.addConstr(on[hour] - (on[hour - 1] if hour else was_on) == start[hour] - stop[hour])
        if hour < kept:
            highs.addConstr(on[hour] == was_on)
        up, down = (
            slice(max(hour - max(unit[f"time_{way}_minimum"], 1) + 1, 0), hour + 1)
            for way in ("up", "down")
        )
        highs.addConstr(highs.qsum(start[up]) <= on[hour])
        highs.addConstr(highs.qsum(stop[down]) <= 1 - on[hour])
        offered, before = above[hour] + reserve[hour], above[hour - 1] if hour else initial
        highs.addConstr(offered <= (most - least) * on[hour] - starting * start[hour])
        if hour + 1 in hours:
            highs.addConstr(offered <= (most - least) * on[hour] - stopping * stop[hour + 1])
        highs.addConstr(offered - before <= unit["ramp_up_limit"])
        highs.addConstr(before - above[hour] <= unit["ramp_down_limit"])
        _add_start_cost(highs, unit, hour, start, stop)
    return [(above[hour] + least * on[hour], reserve[hour]) for hour in hours]


def _add_start_cost(
    highs: Any, unit: dict[str, Any], hour: int, start: list[Any], stop: list[Any]
) -> None:
    """A type but the coldest needs a stop within its span, which may be the one before hour 1."""
    chosen = [highs.addBinary(entry["cost"]) for entry in unit["startup"]]
    highs.addConstr(highs.qsum(chosen) == start[hour])
    for kind, (own, colder) in zip(
        chosen, pairwise(entry["lag"] for entry in unit["startup"]), strict=False
    ):
        if unit["unit_on_t0"] or not own <= unit["time_down_t0"] + hour < colder:
            stops = [stop[hour - lag] for lag in range(own, min(colder, hour + 1))]
            highs.addConstr(kind - highs.qsum(stops) <= 0 if stops else kind <= 0)
