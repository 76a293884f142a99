"""The schedules table, looked up by what the case says it must hold."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from trajrun.results.checker.blocks import flow_blocks, flow_edges
from trajrun.results.checker.facts import Block, Facts, Item, Period, Violation

COLUMNS = ["variable", "asset", "to_asset", "year", "period", "start", "end", "value"]
OF_FLOWS = ("flow", "reverse_flow")
WITH_TARGET = (*OF_FLOWS, "reserve", "typed_start_ups", "typed_units_off", "typed_initial_off")
Series = tuple[Any, ...]  # a variable, an asset, its target, a year and a period
Weight = Callable[[Item], Any]  # a number or a profile


def _one(flow: Item) -> float:
    return 1.0


def _has_two_directions(flow: Item) -> bool:
    return flow.two_way and (flow.loss > 0 or any(flow.tariff) or bool(np.any(flow.crossing_cost)))


class Schedules:
    def __init__(self, facts: Facts, table: pd.DataFrame) -> None:
        self.facts = facts
        self.numbers = [table[column].to_numpy() for column in COLUMNS[-3:]]
        target = table["to_asset"].where(table["variable"].isin(WITH_TARGET))
        groups = table.groupby(["variable", "asset", target, "year", "period"], dropna=False)
        self.waiting: dict[Series, Any] = {
            (variable, asset, None if pd.isna(to) else to, year, period): rows
            for (variable, asset, to, year, period), rows in groups.indices.items()
        }
        self.unread: dict[Series, dict[Block, float]] = {}
        self.flows = {
            (flow, period): self._power("flow", flow, period)
            for flow in facts.flows
            for period in facts.periods
        }
        self.sent_back = {
            (flow, period): self._power("reverse_flow", flow, period)
            for flow in facts.flows
            if _has_two_directions(flow)
            for period in facts.periods
        }

    def _power(self, variable: str, flow: Item, period: Period) -> np.ndarray:
        """In each step. Only rows that are not just its blocks, in order, are read one by one."""
        series = variable, flow.from_asset, flow.to_asset, period.year, period.number
        edges = flow_edges([flow], period)
        starts, ends, values = (own[self.waiting.get(series, [])] for own in self.numbers)
        is_whole = np.array_equal(starts - 1, edges[:-1]) and np.array_equal(ends, edges[1:])
        if is_whole and values.dtype == float and np.isfinite(values).all():
            del self.waiting[series]
            return np.repeat(values, np.diff(edges))
        return np.array(self.by_step(variable, flow, period, flow_blocks([flow], period)[0]))

    def _rows(self, series: Series) -> dict[Block, float]:
        """Those that are still unread. All at once would take gigabytes for a grid's year."""
        found = self.unread.pop(series, {})
        positions = self.waiting.pop(series, [])
        _, asset, _, year, period = series
        for start, end, value in zip(
            *(own[positions].tolist() for own in self.numbers), strict=True
        ):
            is_number = isinstance(value, int | float) and math.isfinite(value)
            if (start - 1, end) in found or not is_number:
                detail = f"{series[0]} is {'given twice' if is_number else 'not a number'}"
                self.facts.violations.append(
                    Violation("tables", detail, asset, year, period, start, end)
                )
            found[start - 1, end] = value if is_number else 0.0
        return found

    def values(
        self, variable: str, item: Item, period: Period, blocks: list[Block], to: str | None = None
    ) -> list[float]:
        ends = (item.from_asset, item.to_asset) if variable in OF_FLOWS else (item.name, to)
        series = variable, *ends, period.year, period.number
        rows = self._rows(series)
        for block in blocks:
            if block not in rows:
                self.facts.report("tables", f"{variable} is missing", item, period, block)
        values = [rows.pop(block, 0.0) for block in blocks]
        if rows:
            self.unread[series] = rows
        return values

    def by_step(
        self, variable: str, item: Item, period: Period, blocks: list[Block], to: str | None = None
    ) -> list[float]:
        values = self.values(variable, item, period, blocks, to)
        return [value for value, block in zip(values, blocks, strict=True) for _ in range(*block)]

    def events(
        self, variable: str, item: Item, period: Period, blocks: list[Block], to: str | None = None
    ) -> list[float]:
        """For each step; each block's value stands in its first."""
        series = [0.0] * period.steps
        for block, value in zip(
            blocks, self.values(variable, item, period, blocks, to), strict=True
        ):
            series[block[0]] = value
        return series

    def directions(self, flow: Item, period: Period) -> tuple[np.ndarray, np.ndarray]:
        """What is sent forward in each step, and what is sent back."""
        net = self.flows[flow, period]
        back = self.sent_back.get((flow, period), (-net).clip(0) * flow.two_way)
        return net + back, back

    def leaving(self, flows: list[Item], period: Period, weight: Weight = _one) -> list[float]:
        return self.total(flows, period, weight, at_target=False).tolist()

    def entering(self, flows: list[Item], period: Period, weight: Weight = _one) -> list[float]:
        return self.total(flows, period, weight, at_target=True).tolist()

    def total(
        self, flows: list[Item], period: Period, weight: Weight = _one, *, at_target: bool
    ) -> np.ndarray:
        """The weighted sum in each step of some flows, at one of their ends."""
        total = np.zeros(period.steps)
        for flow in flows:
            power = self.flows[flow, period]
            if flow.loss:
                forward, back = self.directions(flow, period)
                arriving = 1 - flow.loss
                power = arriving * forward - back if at_target else forward - arriving * back
            total += period.array(weight(flow)) * power
        return total

    def report_unread(self) -> None:
        for series in [*self.unread, *self.waiting]:
            variable, asset, _, year, period = series
            for start, end in self._rows(series):
                detail = f"the case has no such block of {variable}"
                self.facts.violations.append(
                    Violation("tables", detail, asset, year, period, start + 1, end)
                )
