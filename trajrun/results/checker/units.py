"""The unit-by-unit schedule: each unit obeys its own rules, and together they give the fleet's."""

import math
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import pandas as pd

from trajrun.results.checker.blocks import mean, output_blocks, own_blocks
from trajrun.results.checker.commitment import Fleet
from trajrun.results.checker.delivery import Held
from trajrun.results.checker.facts import Facts, Item, Period
from trajrun.results.checker.network import unit_minimum
from trajrun.results.checker.outages import tripped_steps
from trajrun.results.checker.output import initial_state
from trajrun.results.checker.ramps import check_ramps
from trajrun.results.checker.schedules import Schedules


@dataclass
class Spell:
    """On or off. An end is infinite where the switch is not known; a start may be before step 0."""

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
    running, output = [0] * period.steps, [0.0] * period.steps
    facts.require("unit count", rows["unit"].nunique(), "<=", fleet.units, asset, period)
    tripped = tripped_steps(asset, period)
    edges = {start for start, _ in output_blocks(asset, period)}
    switches_at_edges = all(start in edges for start, _ in own_blocks(asset, period))
    has_ramps_of_its_own = (
        asset.ramp_rule == "elapsed" and asset.ramps_of == "units" and switches_at_edges
    )
    for number, unit in rows.sort_values("hour").groupby("unit"):
        if unit["hour"].tolist() != list(range(1, period.steps + 1)):
            facts.report("tables", f"unit {number} lacks a time step or repeats one", asset, period)
            continue
        states, power = unit["state"].tolist(), unit["output"].tolist()
        # Those that were on before the period have the lowest numbers.
        was_on = number <= fleet.initial + 0.5 if fleet.has_history else None
        for spell in _spells(facts, asset, states, was_on):
            _check_spell(facts, asset, period, spell, power, tripped)
        if has_ramps_of_its_own:
            _check_own_ramps(facts, asset, period, states, power, was_on)
        for step in range(period.steps):
            running[step] += states[step] == "on"
            output[step] += power[step]
    for step in range(period.steps):
        facts.require(
            "unit count", running[step], "==", fleet.on[step], asset, period, (step, step + 1)
        )
    total = schedules.leaving(asset.outflows, period, lambda flow: flow.commitment_coefficient)
    for block in output_blocks(asset, period):
        facts.require(
            "unit output", mean(output, block), "==", mean(total, block), asset, period, block
        )


def _check_own_ramps(
    facts: Facts,
    asset: Item,
    period: Period,
    states: list[str],
    power: list[float],
    was_on: bool | None,
) -> None:
    """The table has no unit's share of a reserve."""
    on = [float(state == "on") for state in states]
    changes = [now - before for before, now in pairwise([on[0] if was_on is None else was_on, *on])]
    starts = [max(change, 0) for change in changes]
    stops = [max(-change, 0) for change in changes]
    unit = Fleet(1, math.nan if was_on is None else was_on, on, starts, stops)
    least = [asset.power_unit_size * share for share in unit_minimum(asset, period)]
    above = [on[step] * (power[step] - least[step]) for step in range(period.steps)]
    means = [mean(above, block) for block in output_blocks(asset, period)]
    none = Held([0.0] * period.steps, [0.0] * period.steps)
    once = replace(period, wraps=False)  # units may change places from one repeat to the next
    check_ramps(facts, asset, once, means, unit, initial_state(asset, period, unit), none, "unit ")


def _spells(facts: Facts, asset: Item, states: list[str], was_on: bool | None) -> list[Spell]:
    spells, start = [], 0
    for is_on, steps in groupby(states, lambda state: state == "on"):
        spells.append(Spell(is_on, start, start := start + len(list(steps))))
    if was_on is not None and was_on != spells[0].is_on:
        spells.insert(0, Spell(was_on, 0, 0))
    age = facts.steps(asset.initial_up_time if was_on else asset.initial_down_time)
    spells[0].start, spells[-1].end = -math.inf if was_on is None else -age, math.inf
    return spells


def _check_spell(
    facts: Facts,
    asset: Item,
    period: Period,
    spell: Spell,
    power: list[float],
    tripped: tuple[bool, ...],
) -> None:
    start, end = int(max(spell.start, 0)), int(min(spell.end, period.steps))
    if spell.is_on and end < period.steps and tripped[end]:
        spell = Spell(True, spell.start, math.inf)  # neither up-time nor limit holds at an outage
    if asset.commitment != "basic" and math.isfinite(length := spell.end - spell.start):
        rule, least = ("up", asset.min_up_time) if spell.is_on else ("down", asset.min_down_time)
        facts.require(
            f"unit {rule}-time",
            length,
            ">=",
            facts.steps(least),
            asset,
            period,
            (start, max(end, 1)),
        )
    if spell.is_on:
        _check_running(facts, asset, period, spell, range(start, end), power)
        return
    follows = asset.commitment == "trajectory"
    falling = asset.shut_down_trajectory[: facts.steps(asset.shut_down_hours) * follows].tolist()
    if outage := [step for step in range(start, end) if tripped[step]]:
        falling = falling[: int(min(outage[0] - spell.start, len(falling)))]
    rising = _rising(facts, asset, spell.end - spell.start) if follows else []
    # In a wrapped period, the spell may go on in another repeat.
    is_open = period.wraps and math.isinf(spell.end - spell.start)
    for step in range(start, end):
        where = asset, period, (step, step + 1)
        if step - spell.start < len(falling):
            facts.require(
                "unit trajectory", power[step], "==", falling[int(step - spell.start)], *where
            )
        elif is_open and any(asset.start_type_name):
            continue
        elif spell.end - step <= len(rising):
            facts.require("unit trajectory", power[step], "==", rising[step - end], *where)
        elif not (is_open and (step < len(falling) or period.steps - step <= len(rising))):
            facts.require("unit trajectory", power[step], "==", 0, *where)


def _rising(facts: Facts, asset: Item, steps_off: float) -> list[float]:
    kinds = [rank for rank, name in enumerate(asset.start_type_name) if name]
    if not kinds:
        return asset.start_up_trajectory[: facts.steps(asset.start_up_hours)].tolist()
    kind = max(
        rank
        for rank in kinds
        if rank == 0 or facts.steps(asset.start_type_hours_off[rank]) <= steps_off
    )
    return asset.start_type_trajectory[kind, : facts.steps(asset.start_type_hours[kind])].tolist()


def _check_running(
    facts: Facts, asset: Item, period: Period, spell: Spell, steps: range, power: list[float]
) -> None:
    availability, minimum = period.of(asset.availability), unit_minimum(asset, period)
    first = last = facts.steps_in_an_hour  # or the first and the last block, if those are shorter
    if first > 1:
        blocks = own_blocks(asset, period)
        first = min([first, *(end - start for start, end in blocks if start == spell.start)])
        last = min([last, *(end - start for start, end in blocks if end == spell.end)])
    for step in steps:
        where, size = (asset, period, (step, step + 1)), asset.power_unit_size
        facts.require("unit output", power[step], "<=", availability[step] * size, *where)
        facts.require("unit output", power[step], ">=", minimum[step] * size, *where)
        for is_limited, limit in (
            (spell.start >= 0 and step - spell.start < first, asset.start_up_limit),
            (spell.end - step <= last, asset.shut_down_limit),
        ):
            if is_limited and not math.isnan(limit):
                facts.require("unit limit", power[step], "<=", limit, *where)
