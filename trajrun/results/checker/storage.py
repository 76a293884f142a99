"""Storage levels, within periods and along the calendar."""

import math
from collections import defaultdict

from trajrun.results.checker.blocks import coarsest, flow_blocks, from_marks, mean, own_blocks
from trajrun.results.checker.facts import Block, Facts, Item, Period
from trajrun.results.checker.investments import Available
from trajrun.results.checker.schedules import Schedules


def check_storage(facts: Facts, schedules: Schedules, asset: Item, available: Available) -> None:
    if asset.seasonal:
        _check_seasonal(facts, schedules, asset, available)
        return
    for period in facts.periods:
        gains = _gains(schedules, asset, period)
        levels = schedules.values("storage_level", asset, period, list(gains))
        kept = [(1 - asset.standing_loss) ** (end - start) for start, end in gains]
        _check_levels(facts, asset, period, gains, levels, kept, 1.0, available)


def _gains(schedules: Schedules, asset: Item, period: Period) -> dict[Block, float]:
    charged = schedules.total(asset.inflows, period, lambda flow: flow.flow_efficiency)
    drawn = schedules.total(asset.outflows, period, lambda flow: 1 / flow.flow_efficiency)
    hourly = [
        asset.charge_efficiency * into - out / asset.discharge_efficiency + natural
        for into, out, natural in zip(charged, drawn, period.of(asset.inflow), strict=True)
    ]
    partitions = [own_blocks(asset, period), *flow_blocks(asset.inflows + asset.outflows, period)]
    return {block: sum(hourly[block[0] : block[1]]) for block in coarsest(partitions)}


def _check_seasonal(facts: Facts, schedules: Schedules, asset: Item, available: Available) -> None:
    case, throughout = facts.case, asset.seasonal_losses == "throughout"
    period_gains = []
    for period in facts.periods:
        left = 0.0
        for (start, end), gain in _gains(schedules, asset, period).items():
            left = left * ((1 - asset.standing_loss) ** (end - start) if throughout else 1) + gain
        period_gains.append(left)
    step_gains: dict[int, float] = defaultdict(float)
    for step, rank, weight in zip(
        *(case[f"calendar_{key}"].values for key in ("step", "period", "weight")), strict=True
    ):
        step_gains[step] += weight * period_gains[rank]
    step_years = case["step_year"].values.tolist()
    for rank, year in enumerate(facts.years):
        steps = Period(year, rank, 0, step_years.index(year), step_years.count(year), 1.0)
        blocks, hours = (
            from_marks(steps.of(asset.seasonal_block_start)),
            steps.of(case["step_hours"].values),
        )
        gains = {
            block: sum(step_gains[steps.first + step] for step in range(*block)) for block in blocks
        }
        levels = schedules.values("seasonal_level", asset, steps, blocks)
        kept = [(1 - asset.standing_loss) ** sum(hours[start:end]) for start, end in blocks]
        _check_levels(
            facts, asset, steps, gains, levels, kept, kept[0] if throughout else 1.0, available
        )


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
    year = period.year_rank
    added_units = available["power", asset, year] - asset.power_existing[year]
    capacity = asset.energy_unit_size * available["energy", asset, year]
    capacity += asset.energy_to_power * asset.power_unit_size * added_units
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
        facts.require("storage level", level, ">=", max(mean(lowest, block) * capacity, 0), *where)
        facts.require("storage level", level, "<=", mean(highest, block) * capacity, *where)
        if rank == len(levels) - 1 and not is_cyclic:
            facts.require("final storage level", level, ">=", asset.initial_level, *where)
