"""Units on, their switches and minimum times, and the types of their starts."""

import math
from dataclasses import dataclass, field

from trajrun.results.checker.blocks import own_blocks
from trajrun.results.checker.costs import Costs
from trajrun.results.checker.facts import Block, Facts, Item, Period
from trajrun.results.checker.investments import Units
from trajrun.results.checker.outages import excused_steps, out_steps, steps_since, tripped_steps
from trajrun.results.checker.schedules import Schedules


@dataclass
class Fleet:
    """One asset's units in each step of one period."""

    units: float
    initial: float  # on before the period; NaN if that is not given
    on: list[float]
    starts: list[float]
    stops: list[float]
    # For each start type, or for all starts: how many in each step, and their trajectory.
    kinds: list[tuple[list[float], list[float]]] = field(default_factory=list)

    @property
    def has_history(self) -> bool:
        return not math.isnan(self.initial)


def check_commitment(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, stock: Units, costs: Costs
) -> Fleet:
    units = stock.available
    blocks, year = own_blocks(asset, period), period.year_rank
    initial = asset.initial_units_on[year]
    switching = blocks if period.wraps or not math.isnan(initial) else blocks[1:]
    on = schedules.by_step("units_on", asset, period, blocks)
    starts, stops = (
        schedules.events(v, asset, period, switching) for v in ("start_ups", "shut_downs")
    )
    if not math.isnan(initial):
        initial = _initial_units(facts, asset, period, stock, on[0] - starts[0] + stops[0])
    is_out, excused = out_steps(asset, period), excused_steps(facts, asset, period)
    since_outage = steps_since(period, tripped_steps(asset, period))
    fleet, timed = Fleet(units, initial, on, starts, stops), asset.commitment != "basic"
    up_time, down_time = (
        facts.steps(asset.min_up_time * timed),
        facts.steps(asset.min_down_time * timed),
    )
    were_on, were_off = (initial, units - initial) if fleet.has_history else (0.0, 0.0)
    for block in blocks:
        step, where = block[0], (asset, period, block)
        _check_counts(facts, asset, (on[step], starts[step], stops[step]), where)
        facts.require("units available", on[step], "<=", units, *where)
        if is_out[step]:
            facts.require("outage", on[step], "<=", 0, *where)
        if not excused[step]:
            facts.require("least units on", on[step], ">=", asset.min_units_on[year], *where)
        if not (step or period.wraps or fleet.has_history):
            continue
        before = initial if fleet.has_history and not step else on[step - 1]
        facts.require("transition", on[step] - before, "==", starts[step] - stops[step], *where)
        window = int(min(up_time, since_outage[step]))
        warming = _recent(period, starts, step, window, were_on, facts.steps(asset.initial_up_time))
        facts.require("minimum up-time", warming, "<=", on[step], *where)
        resting = _recent(
            period, stops, step, down_time, were_off, facts.steps(asset.initial_down_time)
        )
        facts.require("minimum down-time", resting + on[step], "<=", units, *where)
    costs.add_switches("start_up", asset, period, starts, asset.start_up_cost[year])
    costs.add_switches("shut_down", asset, period, stops, asset.shut_down_cost[year])
    costs.add("no_load", asset.name, period, on, asset.no_load_cost[year])
    if any(asset.start_type_name):
        _check_start_types(facts, schedules, asset, period, fleet, switching, costs)
    else:
        fleet.kinds = [
            (starts, asset.start_up_trajectory[: facts.steps(asset.start_up_hours)].tolist())
        ]
    return fleet


def _initial_units(facts: Facts, asset: Item, period: Period, stock: Units, found: float) -> float:
    """Those that were on may be among the retired, or the unbuilt. `found` are the schedule's."""
    given, existing = (
        own[period.year_rank] for own in (asset.initial_units_on, asset.power_existing)
    )
    if asset.outage_rule == "derate" or not (asset.power_retirable or given > existing):
        return given
    least, most = max(min(given, existing) - stock.retired, 0), min(given, stock.available)
    facts.require("initial units", found, ">=", least, asset, period)
    facts.require("initial units", found, "<=", most, asset, period)
    return found


def _check_counts(facts: Facts, asset: Item, counts: tuple[float, ...], where: tuple) -> None:
    for value in counts:
        facts.require("commitment sign", value, ">=", 0, *where)
        if asset.whole_commitment:
            facts.require_whole(value, *where)


def _recent(
    period: Period, series: list[float], step: int, window: int, past: float, age: float
) -> float:
    """The switches of the last steps, this one's always, and those `age` before the period."""
    steps = range(step - max(window, 1) + 1, step + 1)
    own = sum(series[when % len(series)] for when in steps if when >= 0 or period.wraps)
    return own + past * (step + age < window)


def _check_start_types(
    facts: Facts,
    schedules: Schedules,
    asset: Item,
    period: Period,
    fleet: Fleet,
    switching: list[Block],
    costs: Costs,
) -> None:
    """The units that are off are counted by the type of their next start."""
    names, blocks = [name for name in asset.start_type_name if name], own_blocks(asset, period)
    offs = [schedules.by_step("typed_units_off", asset, period, blocks, name) for name in names]
    starts = [schedules.events("typed_start_ups", asset, period, switching, name) for name in names]
    for block in blocks:
        step, where = block[0], (asset, period, block)
        facts.require("start types", sum(s[step] for s in starts), "==", fleet.starts[step], *where)
        facts.require(
            "start types", sum(o[step] for o in offs) + fleet.on[step], "==", fleet.units, *where
        )
    pasts, age = [0.0] * len(names), facts.steps(asset.initial_down_time)
    ends = [*map(facts.steps, asset.start_type_hours_off[1 : len(names)]), math.inf]
    if fleet.has_history:
        for rank, name in enumerate(names):
            if age < ends[rank] or rank == len(names) - 1:
                (pasts[rank],) = schedules.values(
                    "typed_initial_off", asset, period, blocks[:1], name
                )
        facts.require("start types", sum(pasts) + fleet.initial, "==", fleet.units, asset, period)
    down_time = asset.min_down_time * (asset.commitment != "basic")
    for rank, (off, started, past) in enumerate(zip(offs, starts, pasts, strict=True)):
        stopped = [0.0] * period.steps
        for step, _ in switching:
            before = past if fleet.has_history and not step else off[step - 1]
            stopped[step] = off[step] - before + started[step]
        least = facts.steps(max(down_time, asset.start_type_hours_off[rank] * (rank > 0)))
        for start, end in blocks:
            where, rule = (asset, period, (start, end)), f"time off before a {names[rank]} start"
            _check_counts(facts, asset, (off[start], started[start], stopped[start], past), where)
            facts.require(
                rule, _recent(period, stopped, start, least, past, age), "<=", off[start], *where
            )
            if math.isfinite(ends[rank]):
                left = int(ends[rank]) - (end - start)
                young = _recent(period, stopped, start, left, past, age) if left > 0 else 0
                facts.require(rule, off[start], "<=", young, *where)
        costs.add_switches(
            "start_up", asset, period, started, asset.start_type_cost[rank, period.year_rank]
        )
        length = facts.steps(asset.start_type_hours[rank])
        fleet.kinds.append((started, asset.start_type_trajectory[rank, :length].tolist()))
