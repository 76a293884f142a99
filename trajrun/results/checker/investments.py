"""Investments and retirements, and the units that they leave available."""

import math
from typing import Any

import pandas as pd

from trajrun.results.checker.costs import Costs
from trajrun.results.checker.facts import Facts, Item, Violation

# Available units, by kind, asset or flow, and the year's rank.
Available = dict[tuple[str, Item, int], float]


def check_investments(facts: Facts, table: pd.DataFrame, costs: Costs) -> Available:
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
    for kind, items in (
        ("power", facts.assets),
        ("energy", facts.assets),
        ("transport", facts.flows),
    ):
        for item in items:
            ends = (item.from_asset, item.to_asset) if kind == "transport" else (item.name, None)
            own = [rows.pop((kind, *ends, year), None) for year in facts.years]
            for rank, units in enumerate(_check_item(facts, kind, item, own, ends[0], costs)):
                available[kind, item, rank] = units
    for kind, asset, _, year in rows:
        facts.violations.append(
            Violation("tables", f"the case has no such {kind} investment", asset, year)
        )
    return available


def _check_item(
    facts: Facts, kind: str, item: Item, rows: list[Any], payer: str, costs: Costs
) -> list[float]:
    given = item.capacity(kind)
    size, lifetime, existing = given.unit_size, given.lifetime, given.existing
    reverse = given.existing_reverse if kind == "transport" else existing
    retirable = [
        min(pair) if given.retirable else 0 for pair in zip(existing, reverse, strict=True)
    ]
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
        facts.require("retirement limit", retired[rank], "<=", retirable[rank], item, year)
        if rank:
            expired = max(retirable[rank - 1] - retirable[rank], 0)
            facts.require(
                "stays retired", retired[rank], ">=", retired[rank - 1] - expired, item, year
            )

        change = -retired[rank]
        for earlier in range(rank + 1):
            if year < facts.years[earlier] + lifetime:
                change += built[earlier]
                price = given.investment_cost[earlier] * size * built[earlier]
                costs.add_yearly(
                    "investment", payer, rank, price * _annuity(given.discount_rate, lifetime)
                )
        kept = (existing[rank] + reverse[rank]) / 2 + change
        costs.add_yearly("fixed", payer, rank, given.fixed_cost[rank] * size * kept)
        available.append(float(existing[rank] + change))
        if not math.isnan(ceiling := given.capacity_limit[rank]):
            facts.require("capacity limit", available[-1] * size, "<=", ceiling, item, year)
    return available


def _annuity(rate: float, lifetime: float) -> float:
    if rate == 0:
        return 1 / lifetime
    return rate / ((1 + rate) * (1 - (1 + rate) ** -lifetime))
