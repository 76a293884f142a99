"""Investments and retirements, and the units that they leave available."""

import math
from typing import Any, NamedTuple

import pandas as pd

from trajrun.results.checker.costs import Costs
from trajrun.results.checker.facts import Facts, Item, Violation

# Available units, by kind, asset or flow, and the year's rank.
Available = dict[tuple[str, Item, int], float]


class Units(NamedTuple):
    """One asset's units in one year."""

    available: float
    retired: float


def check_investments(
    facts: Facts, table: pd.DataFrame, costs: Costs
) -> tuple[Available, Available, Available]:
    """The units that are available, those that are built, and those that are retired."""
    rows: dict[tuple[Any, ...], Any] = {}
    for row in table.to_dict("records"):
        key = (
            row["kind"],
            row["asset"],
            row["to_asset"] if row["kind"] == "transport" else None,
            row["year"],
        )
        numbers = row["units"], row.setdefault("retired_units", 0.0)
        if key in rows or not all(isinstance(n, int | float) and math.isfinite(n) for n in numbers):
            detail = "the investment is given twice, or is not a number"
            facts.violations.append(Violation("tables", detail, row["asset"], row["year"]))
        else:
            rows[key] = row
    available: Available = {}
    built: Available = {}
    retired: Available = {}
    for kind, items in (
        ("power", facts.assets),
        ("energy", facts.assets),
        ("transport", facts.flows),
    ):
        for item in items:
            ends = (item.from_asset, item.to_asset) if kind == "transport" else (item.name, None)
            own = [rows.pop((kind, *ends, year), None) for year in facts.years]
            own = [_as_decided(item.capacity(kind), rank, row) for rank, row in enumerate(own)]
            for rank, units in enumerate(_check_item(facts, kind, item, own, ends[0], costs)):
                available[kind, item, rank] = units
                built[kind, item, rank] = own[rank]["units"] if own[rank] else 0.0
                retired[kind, item, rank] = own[rank]["retired_units"] if own[rank] else 0.0
    for kind, asset, _, year in rows:
        facts.violations.append(
            Violation("tables", f"the case has no such {kind} investment", asset, year)
        )
    return available, built, retired


def _as_decided(given: Item, rank: int, row: Any) -> Any:
    """What is only shown as existing has been built."""
    shown, size = given.shown_as_existing[rank], given.unit_size
    if not (row and shown and size and given.investable) or given.retirable:
        return row
    more = shown / size - row["retired_units"]
    return row | {
        "units": row["units"] + more,
        "capacity": row["capacity"] + more * size,
        "retired_units": 0.0,
    }


def _check_item(
    facts: Facts, kind: str, item: Item, rows: list[Any], cost_owner: str, costs: Costs
) -> list[float]:
    given = item.capacity(kind)
    size, lifetime, existing = given.unit_size, given.lifetime, given.existing
    reverse = given.existing_reverse if kind == "transport" else existing
    built = [row["units"] if row else 0.0 for row in rows]
    retired = [row["retired_units"] if row else 0.0 for row in rows]
    available = []
    for rank, year in enumerate(facts.years):
        if rows[rank]:
            facts.require(
                "capacity column", rows[rank]["capacity"], "==", built[rank] * size, item, year
            )
        elif given.investable:
            facts.report("tables", f"the {kind} investment is missing", item, year)
        for decision, units, planned in (
            ("investment", built[rank], given.planned_investment[rank]),
            ("retirement", retired[rank], given.planned_retirement[rank]),
        ):
            facts.require(f"{decision} sign", units, ">=", 0, item, year)
            if given.whole_units:
                facts.require_whole(units, item, year)
            if not math.isnan(planned):
                facts.require("fixed plan", units, "==", planned, item, year)
        if not given.investable:
            facts.require("investment limit", built[rank], "<=", 0, item, year)
        elif not math.isnan(limit := given.investment_limit[rank]):
            facts.require("investment limit", built[rank] * size, "<=", limit, item, year)

        standing = [then for then in range(rank + 1) if year < facts.years[then] + lifetime]
        added = sum(built[then] for then in standing)
        _check_retirement(facts, item, given, rank, retired, standing, added)
        change = added - retired[rank]
        for then in range(rank + 1):
            price = given.investment_cost[then] * size * built[then]
            if price:
                costs.add_yearly(
                    "investment", cost_owner, rank, price * _due(facts, given, then, rank)
                )
        kept = (existing[rank] + reverse[rank]) / 2 + change
        costs.add_yearly("fixed", cost_owner, rank, given.fixed_cost[rank] * size * kept)
        available.append(float(existing[rank] + change))
        if not math.isnan(ceiling := given.capacity_limit[rank]):
            facts.require("capacity limit", available[-1] * size, "<=", ceiling, item, year)
        facts.require(
            "least capacity", available[-1] * size, ">=", given.min_capacity[rank], item, year
        )
    return available


def _check_retirement(
    facts: Facts,
    item: Item,
    given: Item,
    rank: int,
    retired: list[float],
    standing: list[int],
    added: float,
) -> None:
    """`standing` are the years whose investments still stand, and `added` their units."""
    directions = [given.existing, vars(given).get("existing_reverse", given.existing)]
    old = [min(pair) for pair in zip(*directions, strict=True)]
    is_any, year = given.retirement_rule == "any", facts.years[rank]
    most = (old[rank] + added * is_any) * given.retirable
    facts.require("retirement limit", retired[rank], "<=", most, item, year)
    before = retired[rank - 1] if rank else 0.0
    if not math.isnan(limit := given.retirement_limit[rank]):
        newly = (retired[rank] - before) * given.unit_size
        facts.require("retirement limit", newly, "<=", limit, item, year)
    if rank and not is_any:
        before -= max(old[rank - 1] - old[rank], 0)
    can_build = given.investable and any(_may_build(given, then) for then in standing)
    if not is_any or can_build or any(units[rank] for units in directions):
        facts.require("stays retired", retired[rank], ">=", before, item, year)


def _may_build(given: Item, rank: int) -> bool:
    return given.investment_limit[rank] != 0 or given.unit_size == 0


def _due(facts: Facts, given: Item, built: int, now: int) -> float:
    """The share of an investment that is paid in each year that the milestone `now` stands for."""
    life = given.lifetime if math.isnan(given.economic_lifetime) else given.economic_lifetime
    rate = given.discount_rate
    first, again = float(facts.years[now] < facts.years[built] + life), 0.0
    if given.annuities == "by-year" and math.isfinite(given.lifetime):
        first, again = _shares_paid(facts, life, given.lifetime, built, now)
        again *= _annuity(rate, min(life, given.lifetime))
    if given.payment == "yearly":
        return _annuity(rate, life) * first + again
    left, discount, weight = (
        facts.case[name].values[built] for name in ("years_left", "year_discount", "year_weight")
    )
    if life <= left:
        paid = 1.0
    elif rate == 0:
        paid = left / life
    else:
        paid = 1 - _annuity(rate, life) * (1 - (1 + rate) ** (left - life)) / rate
    return paid * discount / weight * (built == now) + again


def _shares_paid(
    facts: Facts, life: float, lifetime: float, built: int, now: int
) -> tuple[float, float]:
    """Of the years that `now` stands for, discounted: with its own annuity, and a replacement's."""
    end = facts.years[0] + int(facts.case["years_left"][0])
    start, stop = [*facts.years, end][now : now + 2]
    born, rate = facts.years[built], float(facts.case["horizon_rate"])
    count = math.ceil((stop - born) / lifetime) if start < born + lifetime else 0
    replacements = [born + rank * lifetime for rank in range(1, count)]
    weights = {year: (1 + rate) ** (start - year) for year in range(start, stop)}

    def share(begin: float, length: float) -> float:
        return sum(
            weight * max(min(begin + length, year + 1) - max(begin, year), 0)
            for year, weight in weights.items()
        ) / sum(weights.values())

    return share(born, life), sum(share(year, min(life, lifetime)) for year in replacements)


def _annuity(rate: float, lifetime: float) -> float:
    if rate == 0:
        return 1 / lifetime
    return rate / ((1 + rate) * (1 - (1 + rate) ** -lifetime))
