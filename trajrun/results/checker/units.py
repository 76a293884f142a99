"""The unit-by-unit schedule: each unit obeys its own rules, and together they give the fleet's."""

from itertools import groupby

import pandas as pd

from trajrun.results.checker.blocks import mean
from trajrun.results.checker.commitment import output_blocks
from trajrun.results.checker.facts import Facts, Item, Period
from trajrun.results.checker.schedules import Schedules


def check_units(
    facts: Facts,
    schedules: Schedules,
    asset: Item,
    period: Period,
    rows: pd.DataFrame,
    fleet_on: list[float],
    available: float,
) -> None:
    running, output = [0] * period.hours, [0.0] * period.hours
    facts.require("unit count", rows["unit"].nunique(), "<=", available, asset, period)
    for number, unit in rows.sort_values("hour").groupby("unit"):
        if unit["hour"].tolist() != list(range(1, period.hours + 1)):
            facts.report("tables", f"unit {number} lacks an hour or repeats one", asset, period)
            continue
        states, power = unit["state"].tolist(), unit["output"].tolist()
        _check_unit(facts, asset, period, states, power)
        for hour in range(period.hours):
            running[hour] += states[hour] == "on"
            output[hour] += power[hour]
    for hour in range(period.hours):
        facts.require(
            "unit count", running[hour], "==", fleet_on[hour], asset, period, (hour, hour + 1)
        )
    total = schedules.leaving(asset.outflows, period, lambda flow: flow.commitment_coefficient)
    for block in output_blocks(asset, period):
        facts.require(
            "unit output", mean(output, block), "==", total[block[0]], asset, period, block
        )


def _check_unit(
    facts: Facts, asset: Item, period: Period, states: list[str], power: list[float]
) -> None:
    availability, start = period.of(asset.availability), 0
    follows = asset.commitment == "trajectory"
    rising = asset.start_up_trajectory[: asset.start_up_hours * follows].tolist()
    falling = asset.shut_down_trajectory[: asset.shut_down_hours * follows].tolist()
    for is_on, spell in groupby(states, lambda state: state == "on"):
        end = start + len(list(spell))
        if start > 0 and end < period.hours and asset.commitment != "basic":
            rule, least = ("up", asset.min_up_time) if is_on else ("down", asset.min_down_time)
            facts.require(
                f"unit {rule}-time", end - start, ">=", least, asset, period, (start, end)
            )
        for hour in range(start, end):
            where = asset, period, (hour, hour + 1)
            if is_on:
                most = availability[hour] * asset.power_unit_size
                facts.require("unit output", power[hour], "<=", most, *where)
                facts.require(
                    "unit output", power[hour], ">=", asset.min_operating_point * most, *where
                )
            elif start > 0 and hour - start < len(falling):
                facts.require("unit trajectory", power[hour], "==", falling[hour - start], *where)
            elif end < period.hours and end - hour <= len(rising):
                facts.require("unit trajectory", power[hour], "==", rising[hour - end], *where)
            # In a wrapped period, a trajectory may belong to a switch in another repeat.
            elif not (facts.wraps and (hour < len(falling) or period.hours - hour <= len(rising))):
                facts.require("unit trajectory", power[hour], "==", 0, *where)
        start = end
