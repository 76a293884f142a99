"""The unit-by-unit schedule: each unit obeys its own rules, and together they give the fleet's."""

import math
from dataclasses import dataclass
from itertools import groupby

import pandas as pd

from trajrun.results.checker.blocks import mean, output_blocks
from trajrun.results.checker.commitment import Fleet
from trajrun.results.checker.facts import Facts, Item, Period
from trajrun.results.checker.network import unit_minimum
from trajrun.results.checker.schedules import Schedules


@dataclass
class Spell:
    """On or off. An end is infinite where the switch is not known; a start may be before hour 0."""

    is_on: bool
    start: float
    end: float


def check_units(
    facts: Facts,
    schedules: Schedules,
    asset: Item,
    period: Period,
    rows: pd.DataFrame,
    fleet: Fleet,
) -> None:
    running, output = [0] * period.hours, [0.0] * period.hours
    facts.require("unit count", rows["unit"].nunique(), "<=", fleet.units, asset, period)
    for number, unit in rows.sort_values("hour").groupby("unit"):
        if unit["hour"].tolist() != list(range(1, period.hours + 1)):
            facts.report("tables", f"unit {number} lacks an hour or repeats one", asset, period)
            continue
        states, power = unit["state"].tolist(), unit["output"].tolist()
        # Those that were on before the period have the lowest numbers.
        for spell in _spells(asset, states, number <= fleet.initial if fleet.has_history else None):
            _check_spell(facts, asset, period, spell, power)
        for hour in range(period.hours):
            running[hour] += states[hour] == "on"
            output[hour] += power[hour]
    for hour in range(period.hours):
        facts.require(
            "unit count", running[hour], "==", fleet.on[hour], asset, period, (hour, hour + 1)
        )
    total = schedules.leaving(asset.outflows, period, lambda flow: flow.commitment_coefficient)
    for block in output_blocks(asset, period):
        facts.require(
            "unit output", mean(output, block), "==", total[block[0]], asset, period, block
        )


def _spells(asset: Item, states: list[str], was_on: bool | None) -> list[Spell]:
    spells, start = [], 0
    for is_on, hours in groupby(states, lambda state: state == "on"):
        spells.append(Spell(is_on, start, start := start + len(list(hours))))
    if was_on is not None and was_on != spells[0].is_on:
        spells.insert(0, Spell(was_on, 0, 0))
    age = asset.initial_up_time if was_on else asset.initial_down_time
    spells[0].start, spells[-1].end = -math.inf if was_on is None else -age, math.inf
    return spells


def _check_spell(
    facts: Facts, asset: Item, period: Period, spell: Spell, power: list[float]
) -> None:
    start, end = int(max(spell.start, 0)), int(min(spell.end, period.hours))
    if asset.commitment != "basic" and math.isfinite(length := spell.end - spell.start):
        rule, least = ("up", asset.min_up_time) if spell.is_on else ("down", asset.min_down_time)
        facts.require(f"unit {rule}-time", length, ">=", least, asset, period, (start, max(end, 1)))
    if spell.is_on:
        _check_running(facts, asset, period, spell, range(start, end), power)
        return
    follows = asset.commitment == "trajectory"
    falling = asset.shut_down_trajectory[: asset.shut_down_hours * follows].tolist()
    rising = _rising(asset, spell.end - spell.start) if follows else []
    # In a wrapped period, the spell may go on in another repeat.
    is_open = facts.wraps and math.isinf(spell.end - spell.start)
    for hour in range(start, end):
        where = asset, period, (hour, hour + 1)
        if hour - spell.start < len(falling):
            facts.require(
                "unit trajectory", power[hour], "==", falling[int(hour - spell.start)], *where
            )
        elif is_open and any(asset.start_type_name):
            continue
        elif spell.end - hour <= len(rising):
            facts.require("unit trajectory", power[hour], "==", rising[hour - end], *where)
        elif not (is_open and (hour < len(falling) or period.hours - hour <= len(rising))):
            facts.require("unit trajectory", power[hour], "==", 0, *where)


def _rising(asset: Item, hours_off: float) -> list[float]:
    kinds = [rank for rank, name in enumerate(asset.start_type_name) if name]
    if not kinds:
        return asset.start_up_trajectory[: asset.start_up_hours].tolist()
    kind = max(rank for rank in kinds if rank == 0 or asset.start_type_hours_off[rank] <= hours_off)
    return asset.start_type_trajectory[kind, : asset.start_type_hours[kind]].tolist()


def _check_running(
    facts: Facts, asset: Item, period: Period, spell: Spell, hours: range, power: list[float]
) -> None:
    availability, minimum = period.of(asset.availability), unit_minimum(asset, period)
    for hour in hours:
        where, size = (asset, period, (hour, hour + 1)), asset.power_unit_size
        facts.require("unit output", power[hour], "<=", availability[hour] * size, *where)
        facts.require("unit output", power[hour], ">=", minimum[hour] * size, *where)
        for edge, limit in (
            (spell.start, asset.start_up_limit),
            (spell.end - 1, asset.shut_down_limit),
        ):
            if hour == edge and not math.isnan(limit):
                facts.require("unit limit", power[hour], "<=", limit, *where)
