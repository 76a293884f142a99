"""The costs, added up again and compared with the stored ones."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from trajrun.results.checker.facts import Facts, Item, Period, Violation

Steps = list[float] | np.ndarray
RELATIVE_TOLERANCE = 1e-9


class Costs:
    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.year_weights = facts.case["year_weight"].values.tolist()
        self.step_weights = facts.case["cost_weight"].values
        self.amounts: dict[tuple[str, int, str], float] = defaultdict(float)

    def add_yearly(self, category: str, asset: str, year_rank: int, amount: float) -> None:
        self.amounts[asset, self.facts.years[year_rank], category] += (
            self.year_weights[year_rank] * amount
        )

    def add(
        self, category: str, asset: str, period: Period, rates: Steps, price: float = 1.0
    ) -> None:
        """What is paid for an hour is the price times each step's rate."""
        self.add_events(category, asset, period, rates, price * self.facts.step_hours)

    def add_events(
        self, category: str, asset: str, period: Period, counts: Steps, price: float
    ) -> None:
        total = float(period.array(self.step_weights) @ counts) if price else 0.0
        self.add_yearly(category, asset, period.year_rank, period.weight * price * total)

    def add_switches(
        self, category: str, asset: Item, period: Period, counts: list[float], price: float
    ) -> None:
        if asset.weighted_switching:
            self.add_events(category, asset.name, period, counts, price)
        else:
            self.add_yearly(category, asset.name, period.year_rank, price * sum(counts))

    @property
    def size(self) -> float:
        return sum(map(abs, self.amounts.values()))

    def compare(self, table: pd.DataFrame | None, run: Mapping[str, Any]) -> float:
        """Returns the total."""
        tolerance, total = 1e-6 + RELATIVE_TOLERANCE * self.size, sum(self.amounts.values())
        if table is not None:
            stored: dict[Any, float] = defaultdict(float)
            for row in table.itertuples():
                stored[row.asset, row.year, row.category] += row.cost
                # A user's own terms in the objective cannot be recomputed.
                if row.category == "extension" and run.get("own_model"):
                    total += stored.pop((row.asset, row.year, row.category))
            for key in dict.fromkeys([*self.amounts, *stored]):
                if not abs(stored[key] - self.amounts[key]) <= tolerance:
                    detail = f"{key[2]} cost is {self.amounts[key]:.12g}, not {stored[key]:.12g}"
                    self.facts.violations.append(Violation("cost", detail, key[0], key[1]))
        return total


def check_objective(run: Mapping[str, Any], total: float, size: float) -> list[Violation]:
    tolerance, found = 1e-6 + RELATIVE_TOLERANCE * size, []
    if not abs(run["objective"] - total) <= tolerance:
        detail = f"it is stored as {run['objective']:.12g}, but is {total:.12g}"
        found.append(Violation("objective", detail))
    if run.get("bound") is not None and not run["bound"] <= total + tolerance:
        found.append(Violation("bound", f"{run['bound']:.12g} is above the cost {total:.12g}"))
    return found


def cost_of_risk(shares: list[float], operating: list[float], weight: float, level: float) -> float:
    """What the mean of the worst 1 − level, at its weight, adds to the mean of all."""
    left, worst = 1 - level, 0.0
    for cost, share in sorted(zip(operating, shares, strict=True), reverse=True):
        worst += cost * min(share, left) / (1 - level)
        left -= min(share, left)
    return weight * (worst - sum(c * share for c, share in zip(operating, shares, strict=True)))
