"""Storage levels, within periods and along the calendar."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

from trajrun.results.checker.blocks import from_marks, level_blocks, mean
from trajrun.results.checker.costs import Costs
from trajrun.results.checker.delivery import Held, Margins
from trajrun.results.checker.facts import Block, Facts, Item, Period
from trajrun.results.checker.investments import Available
from trajrun.results.checker.schedules import Schedules


def check_storage(
    facts: Facts,
    schedules: Schedules,
    asset: Item,
    available: Available,
    held: dict[Period, Held],
    costs: Costs,
) -> None:
    all_gains, stored = {}, {}
    for period in facts.periods:
        all_gains[period], spilt = _gains(facts, schedules, asset, period, costs)
        stored[period] = _Reserves(held[period], spilt)
    if asset.seasonal:
        _check_seasonal(facts, schedules, asset, available, stored, all_gains)
        return
    all_levels = {
        p: schedules.values("storage_level", asset, p, list(all_gains[p])) for p in all_gains
    }
    for period, gains in all_gains.items():
        levels, ends = all_levels[period], _ends(facts, asset, period, all_levels)
        pinned, price = period.of(asset.pinned_levels), asset.level_cost[period.year_rank]
        costs.add("variable", asset.name, period, _in_each_step(list(gains), levels, period), price)
        for (start, end), level in zip(gains, levels, strict=True):
            if given := [value for value in pinned[start:end] if not math.isnan(value)]:
                facts.require("pinned level", level, "==", given[-1], asset, period, (start, end))
        left = _kept_in_each_step(facts, asset, period)
        kept = [math.prod(left[start:end]) for start, end in gains]
        _check_levels(facts, asset, period, gains, levels, kept, 1.0, available, ends)
        margins = _margins(facts, asset, period, list(gains), levels, available, ends)
        for block, own in zip(gains, margins, strict=True):
            stored[period].check(block, own)


class _Ends(NamedTuple):
    before: float  # the level before a period
    is_given: bool  # it is the initial level
    is_final: bool  # the period must end at the final level


def _ends(facts: Facts, asset: Item, period: Period, levels: dict[Period, list[float]]) -> _Ends:
    """A level runs through one period, or through the periods of several years."""
    run = [period]
    if (number := asset.level_runs[period.year_rank]) > 0:
        runs = itertools.groupby(facts.periods, lambda own: asset.level_runs[own.year_rank])
        run = next(own for _, periods in runs if period in (own := list(periods)))
    initial = _initial_level(facts, asset, period)
    has_initial = not math.isnan(initial) and number != 0
    is_given = has_initial and period == run[0]
    before = initial if is_given else levels[run[run.index(period) - 1]][-1]
    return _Ends(before, is_given, has_initial and period == run[-1])


def _initial_level(facts: Facts, asset: Item, period: Period) -> float:
    first = next(own for own in facts.periods if own.year == period.year)
    return first.of(asset.initial_level)[0]


class _Reserves(NamedTuple):
    """Those that a storage holds in one period, and the MW that it spills."""

    held: Held
    spilt: list[float]

    def check(self, block: Block, margins: Margins) -> None:
        if self.held.provider:
            self.held.provider.check_stored(block, margins, self.spilt[block[0]])


def _margins(
    facts: Facts,
    asset: Item,
    period: Period,
    blocks: list[Block],
    levels: list[float],
    available: Available,
    own_ends: _Ends,
) -> list[Margins]:
    """An initial level need not obey the limits, so empty and full stand for them."""
    capacity, (lowest, highest) = (
        _capacity(asset, period.year_rank, available),
        _limits(asset, period),
    )
    ends = [
        (level - mean(lowest, block) * capacity, mean(highest, block) * capacity - level)
        for block, level in zip(blocks, levels, strict=True)
    ]
    floor = min(mean(lowest, blocks[0]), 0) * capacity * asset.negative_levels
    initial = own_ends.before
    more = own_ends.before - levels[-1]
    opening = (ends[-1][0] + more, ends[-1][1] - more)
    opening = (initial - floor, capacity - initial) if own_ends.is_given else opening
    return [
        {"up": (before[0], after[0]), "down": (before[1], after[1])}
        for before, after in itertools.pairwise([opening, *ends])
    ]


def _limits(asset: Item, period: Period) -> tuple[list[float], list[float]]:
    return (
        period.of(asset.seasonal_min_level if asset.seasonal else asset.min_level),
        period.of(asset.seasonal_max_level if asset.seasonal else asset.max_level),
    )


def _in_each_step(blocks: list[Block], values: list[float], period: Period) -> list[float]:
    series = [0.0] * period.steps
    for (start, end), value in zip(blocks, values, strict=True):
        series[start:end] = [value] * (end - start)
    return series


def _kept_in_each_step(facts: Facts, asset: Item, period: Period) -> list[float]:
    return [(1 - loss) ** facts.step_hours for loss in period.of(asset.standing_loss)]


def _gains(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, costs: Costs
) -> tuple[dict[Block, float], list[float]]:
    """MWh in each block, and the MW that are spilt in each step."""
    charged = schedules.entering(
        asset.inflows, period, lambda flow: flow.flow_efficiency * asset.charge_efficiency
    )
    drawn = schedules.leaving(
        asset.outflows, period, lambda flow: 1 / flow.flow_efficiency / asset.discharge_efficiency
    )
    blocks, inflow = level_blocks(asset, period), period.of(asset.inflow)
    wet = [block for block in blocks if asset.spill and mean(inflow, block) > 0]
    spills = schedules.values("spill", asset, period, wet)
    for block, spill in zip(wet, spills, strict=True):
        facts.require("spill", spill, ">=", 0, asset, period, block)
        facts.require("spill", spill, "<=", mean(inflow, block), asset, period, block)
    spilt = _in_each_step(wet, spills, period)
    costs.add("variable", asset.name, period, spilt, asset.spill_cost[period.year_rank])
    power = [a - b + c - d for a, b, c, d in zip(charged, drawn, inflow, spilt, strict=True)]
    return {(start, end): facts.step_hours * sum(power[start:end]) for start, end in blocks}, spilt


def _check_seasonal(
    facts: Facts,
    schedules: Schedules,
    asset: Item,
    available: Available,
    stored: dict[Period, _Reserves],
    all_gains: dict[Period, dict[Block, float]],
) -> None:
    guarded, loses = asset.seasonal_limits == "throughout", asset.seasonal_losses == "throughout"
    # For each period, at the end of each block: the share of its first level, and its own gains.
    paths: dict[Period, dict[Block, tuple[float, float]]] = defaultdict(dict)
    ends = {}
    for period in facts.periods:
        share, left, of_steps = 1.0, 0.0, _kept_in_each_step(facts, asset, period)
        for (start, end), gain in all_gains[period].items():
            retained = math.prod(of_steps[start:end]) if loses else 1.0
            paths[period][start, end] = share, left = share * retained, left * retained + gain
        ends[period] = left
        if asset.shared_gains:
            facts.shared_gains[asset.name, period.year, period.number] = left
    made_of = facts.periods_of_steps()
    for rank in range(len(facts.years)):
        calendar = facts.calendar(rank)
        blocks = from_marks([mark or guarded for mark in calendar.of(asset.seasonal_block_start)])
        hours, gains, kept = calendar.of(facts.case["step_hours"].values), {}, []
        for start, end in blocks:
            parts = [
                part for at in range(start, end) for part in made_of[calendar.first + at].items()
            ]
            gains[start, end] = sum(weight * ends[period] for period, weight in parts)
            kept.append(_kept_in_an_hour(facts, asset, parts) ** sum(hours[start:end]))
        levels = schedules.values("seasonal_level", asset, calendar, blocks)
        of_year, first = (
            _ends(facts, asset, calendar, {calendar: levels}),
            kept[0] if loses else 1.0,
        )
        _check_levels(facts, asset, calendar, gains, levels, kept, first, available, of_year)
        for number, before in enumerate([of_year.before, *levels[:-1]] if guarded else []):
            at, capacity = calendar.first + number, _capacity(asset, rank, available)
            limits = (
                asset.seasonal_min_level[at] * capacity,
                asset.seasonal_max_level[at] * capacity,
            )
            starts, count = [before], sum(made_of[at].values())
            if count > 1:  # any of the calendar step's periods may also be its last
                passed = (count - 1) / count
                starts.append(
                    before * kept[number] ** (passed * loses) + passed * gains[blocks[number]]
                )
            for period, level in itertools.product(made_of[at], starts):
                _check_path(
                    facts, asset, period, paths[period], level, limits, stored[period], capacity
                )
        if guarded:
            continue
        # No level is known within a period, so its reserves need the least of its calendar blocks.
        least: dict[Period, dict[str, float]] = defaultdict(lambda: defaultdict(lambda: math.inf))
        margins = _margins(facts, asset, calendar, blocks, levels, available, of_year)
        for (start, end), own in zip(blocks, margins, strict=True):
            for period in {p for at in range(start, end) for p in made_of[calendar.first + at]}:
                least[period] |= {way: min(least[period][way], *own[way]) for way in own}
        for period, mwh in least.items():
            for block in all_gains[period]:
                stored[period].check(block, {way: (own, own) for way, own in mwh.items()})


def _kept_in_an_hour(facts: Facts, asset: Item, parts: list[tuple[Period, float]]) -> float:
    """The geometric mean over these periods, with their weights."""
    if isinstance(asset.standing_loss, float) or not parts:
        return 1 - facts.periods[0].of(asset.standing_loss)[0]
    steps = sum(weight * period.steps for period, weight in parts)
    return math.prod(
        (1 - loss) ** (weight / steps)
        for period, weight in parts
        for loss in period.of(asset.standing_loss)
    )


def _check_path(
    facts: Facts,
    asset: Item,
    period: Period,
    path: dict[Block, tuple[float, float]],
    start: float,
    limits: tuple[float, float],
    stored: _Reserves,
    capacity: float,
) -> None:
    before = start, capacity - start
    for block, (share, gained) in path.items():
        left, where = start * share, (asset, period, block)
        facts.require("storage level", left, ">=", limits[0] - gained, *where)
        facts.require("storage level", left, "<=", limits[1] - gained, *where)
        after = left + gained - limits[0], limits[1] - left - gained
        stored.check(block, {"up": (before[0], after[0]), "down": (before[1], after[1])})
        before = after


def _check_levels(
    facts: Facts,
    asset: Item,
    period: Period,
    gains: dict[Block, float],
    levels: list[float],
    kept: list[float],
    initial_kept: float,
    available: Available,
    ends: _Ends,
) -> None:
    capacity = _capacity(asset, period.year_rank, available)
    lowest, highest = _limits(asset, period)
    for rank, (block, gain) in enumerate(gains.items()):
        level, where = levels[rank], (asset, period, block)
        share = initial_kept if ends.is_given and not rank else kept[rank]
        carried = share * (levels[rank - 1] if rank else ends.before)
        facts.require(
            "storage balance", level + max(-gain, 0), "==", carried + max(gain, 0), *where
        )
        floor = -math.inf if asset.negative_levels else 0
        facts.require(
            "storage level", level, ">=", max(mean(lowest, block) * capacity, floor), *where
        )
        facts.require("storage level", level, "<=", mean(highest, block) * capacity, *where)
        is_free = asset.negative_levels and asset.final_level == 0
        if rank == len(levels) - 1 and ends.is_final and not is_free:
            initial = _initial_level(facts, asset, period)
            final = initial if math.isnan(asset.final_level) else asset.final_level
            if not asset.negative_levels:  # a part of a year has its share of the change
                final = initial + (final - initial) * min(facts.years_of_data[period.year_rank], 1)
            final -= asset.final_level_missed[period.year_rank]
            facts.require("final storage level", level, ">=", final, *where)


def _capacity(asset: Item, year: int, available: Available) -> float:
    added_units = available["power", asset, year] - asset.power_existing[year]
    own = asset.energy_unit_size * available["energy", asset, year]
    return own + asset.energy_to_power * asset.power_unit_size * added_units
