"""The schedules table, looked up by what the case says it must hold."""

import math
from collections import defaultdict
from typing import Any

import pandas as pd

from trajrun.results.checker.blocks import flow_blocks
from trajrun.results.checker.facts import Block, Facts, Item, Period, Violation

COLUMNS = ["variable", "asset", "to_asset", "year", "period", "start", "end", "value"]


class Schedules:
    def __init__(self, facts: Facts, table: pd.DataFrame) -> None:
        self.facts = facts
        self.unread: dict[tuple[Any, ...], dict[Block, float]] = defaultdict(dict)
        for variable, asset, target, year, period, start, end, value in zip(
            *(table[column].tolist() for column in COLUMNS), strict=True
        ):
            rows = self.unread[
                variable, asset, target if variable == "flow" else None, year, period
            ]
            is_number = isinstance(value, int | float) and math.isfinite(value)
            if (start - 1, end) in rows or not is_number:
                detail = (
                    f"{variable} is given twice" if is_number else f"{variable} is not a number"
                )
                facts.violations.append(
                    Violation("tables", detail, asset, year, period, start, end)
                )
            rows[start - 1, end] = value if is_number else 0.0
        self.flows = {
            (flow, period): self.hourly("flow", flow, period, flow_blocks([flow], period)[0])
            for flow in facts.flows
            for period in facts.periods
        }

    def values(self, variable: str, item: Item, period: Period, blocks: list[Block]) -> list[float]:
        ends = (item.from_asset, item.to_asset) if variable == "flow" else (item.name, None)
        rows = self.unread[variable, *ends, period.year, period.number]
        for block in blocks:
            if block not in rows:
                self.facts.report("tables", f"{variable} is missing", item, period, block)
        return [rows.pop(block, 0.0) for block in blocks]

    def hourly(self, variable: str, item: Item, period: Period, blocks: list[Block]) -> list[float]:
        values = self.values(variable, item, period, blocks)
        return [value for value, block in zip(values, blocks, strict=True) for _ in range(*block)]

    def total(
        self, flows: list[Item], period: Period, weight: Any = lambda flow: 1.0
    ) -> list[float]:
        """The weighted sum of some flows in each hour."""
        total = [0.0] * period.hours
        for flow in flows:
            factor = weight(flow)
            for hour, value in enumerate(self.flows[flow, period]):
                total[hour] += factor * value
        return total

    def report_unread(self) -> None:
        for (variable, asset, _, year, period), rows in self.unread.items():
            for start, end in rows:
                detail = f"the case has no such block of {variable}"
                self.facts.violations.append(
                    Violation("tables", detail, asset, year, period, start + 1, end)
                )
