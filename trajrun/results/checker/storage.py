"""Storage levels, within periods and along the calendar."""

import itertools
import math
from collections import defaultdict

from trajrun.results.checker.blocks import from_marks, level_blocks, mean
from trajrun.results.checker.costs import Costs
from trajrun.results.checker.facts import Block, Facts, Item, Period
from trajrun.results.checker.investments import Available
from trajrun.results.checker.reserves import Held, check_stored
from trajrun.results.checker.schedules import Schedules


def check_storage(
    facts: Facts,
    schedules: Schedules,
    asset: Item,
    available: Available,
    held: dict[Period, Held],
    costs: Costs,
) -> None:
    all_gains = {p: _gains(facts, schedules, asset, p, costs) for p in facts.periods}
    if asset.seasonal:
        _check_seasonal(facts, schedules, asset, available, held, all_gains)
        return
    for period, gains in all_gains.items():
        levels = schedules.values("storage_level", asset, period, list(gains))
        pinned, price = period.of(asset.pinned_levels), asset.level_cost[period.year_rank]
        for (start, end), level in zip(gains, levels, strict=True):
            costs.add("variable", asset.name, period, price * level * (end - start))
            if given := [value for value in pinned[start:end] if not math.isnan(value)]:
                facts.require("pinned level", level, "==", given[-1], asset, period, (start, end))
        kept = [(1 - asset.standing_loss) ** (end - start) for start, end in gains]
        _check_levels(facts, asset, period, gains, levels, kept, 1.0, available)
        capacity = _capacity(asset, period.year_rank, available)
        lowest, highest = period.of(asset.min_level), period.of(asset.max_level)
        ends = [
            (level, (mean(lowest, block) * capacity, mean(highest, block) * capacity))
            for block, level in zip(gains, levels, strict=True)
        ]
        opening = (
            ends[-1] if math.isnan(asset.initial_level) else (asset.initial_level, (0, capacity))
        )
        for block, *both in zip(gains, [opening, *ends], ends, strict=False):
            for level, limits in both:
                check_stored(facts, asset, period, block, held[period], level, limits)


def _gains(
    facts: Facts, schedules: Schedules, asset: Item, period: Period, costs: Costs
) -> dict[Block, float]:
    charged = schedules.entering(asset.inflows, period, lambda flow: flow.flow_efficiency)
    drawn = schedules.leaving(asset.outflows, period, lambda flow: 1 / flow.flow_efficiency)
    hourly = [
        asset.charge_efficiency * into - out / asset.discharge_efficiency + natural
        for into, out, natural in zip(charged, drawn, period.of(asset.inflow), strict=True)
    ]
    gains = {block: sum(hourly[block[0] : block[1]]) for block in level_blocks(asset, period)}
    inflow = period.of(asset.inflow)
    wet = [block for block in gains if asset.spill and mean(inflow, block) > 0]
    for block, spill in zip(wet, schedules.values("spill", asset, period, wet), strict=True):
        facts.require("spill", spill, ">=", 0, asset, period, block)
        facts.require("spill", spill, "<=", mean(inflow, block), asset, period, block)
        spilt = spill * (block[1] - block[0])
        gains[block] -= spilt
        costs.add("variable", asset.name, period, asset.spill_cost[period.year_rank] * spilt)
    return gains


def _check_seasonal(
    facts: Facts,
    schedules: Schedules,
    asset: Item,
    available: Available,
    held: dict[Period, Held],
    all_gains: dict[Period, dict[Block, float]],
) -> None:
    case, guarded = facts.case, asset.seasonal_limits == "throughout"
    hourly = 1 - asset.standing_loss if asset.seasonal_losses == "throughout" else 1.0
    # For each period: what is left of its own gains at the end of each block.
    paths: dict[Period, dict[Block, float]] = defaultdict(dict)
    ends = {}
    for period in facts.periods:
        left = 0.0
        for (start, end), gain in all_gains[period].items():
            paths[period][start, end] = left = left * hourly ** (end - start) + gain
        ends[period] = left
    made_of = facts.periods_of_steps()
    for rank in range(len(facts.years)):
        steps = facts.calendar(rank)
        blocks = from_marks([mark or guarded for mark in steps.of(asset.seasonal_block_start)])
        hours = [sum(steps.of(case["step_hours"].values)[start:end]) for start, end in blocks]
        gains = {
            block: sum(
                weight * ends[period]
                for step in range(*block)
                for period, weight in made_of[steps.first + step].items()
            )
            for block in blocks
        }
        levels = schedules.values("seasonal_level", asset, steps, blocks)
        kept = [(1 - asset.standing_loss) ** length for length in hours]
        _check_levels(facts, asset, steps, gains, levels, kept, hourly ** hours[0], available)
        opening = levels[-1] if math.isnan(asset.initial_level) else asset.initial_level
        for number, before in enumerate([opening, *levels[:-1]] if guarded else []):
            step, capacity = steps.first + number, _capacity(asset, rank, available)
            limits = (
                asset.seasonal_min_level[step] * capacity,
                asset.seasonal_max_level[step] * capacity,
            )
            starts, count = [before], sum(made_of[step].values())
            if count > 1:  # any of the step's periods may also be its last
                passed = (count - 1) / count
                gained = passed * gains[blocks[number]]
                starts.append(before * hourly ** (passed * hours[number]) + gained)
            for period, level in itertools.product(made_of[step], starts):
                _check_path(
                    facts,
                    asset,
                    period,
                    paths[period],
                    level,
                    hourly,
                    limits,
                    held[period],
                    capacity,
                )


def _check_path(
    facts: Facts,
    asset: Item,
    period: Period,
    path: dict[Block, float],
    start: float,
    kept_in_an_hour: float,
    limits: tuple[float, float],
    held: Held,
    capacity: float,
) -> None:
    before = start, (0.0, capacity)
    for block, gained in path.items():
        left, where = start * kept_in_an_hour ** block[1], (asset, period, block)
        facts.require("storage level", left, ">=", limits[0] - gained, *where)
        facts.require("storage level", left, "<=", limits[1] - gained, *where)
        for level, own in before, (before := (left + gained, limits)):
            check_stored(facts, asset, period, block, held, level, own)


def _check_levels(
    facts: Facts,
    asset: Item,
    period: Period,
    gains: dict[Block, float],
    levels: list[float],
    kept: list[float],
    initial_kept: float,
    available: Available,
) -> None:
    capacity = _capacity(asset, period.year_rank, available)
    lowest = period.of(asset.seasonal_min_level if asset.seasonal else asset.min_level)
    highest = period.of(asset.seasonal_max_level if asset.seasonal else asset.max_level)
    is_cyclic = math.isnan(asset.initial_level)
    for rank, (block, gain) in enumerate(gains.items()):
        level, where = levels[rank], (asset, period, block)
        carried = (
            kept[rank] * levels[rank - 1]
            if rank or is_cyclic
            else initial_kept * asset.initial_level
        )
        facts.require(
            "storage balance", level + max(-gain, 0), "==", carried + max(gain, 0), *where
        )
        floor = -math.inf if asset.negative_levels else 0
        facts.require(
            "storage level", level, ">=", max(mean(lowest, block) * capacity, floor), *where
        )
        facts.require("storage level", level, "<=", mean(highest, block) * capacity, *where)
        if rank == len(levels) - 1 and not is_cyclic and asset.final_level != 0:
            final = asset.initial_level if math.isnan(asset.final_level) else asset.final_level
            facts.require("final storage level", level, ">=", final, *where)


def _capacity(asset: Item, year: int, available: Available) -> float:
    added_units = available["power", asset, year] - asset.power_existing[year]
    own = asset.energy_unit_size * available["energy", asset, year]
    return own + asset.energy_to_power * asset.power_unit_size * added_units
