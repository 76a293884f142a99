"""The sums behind the report. Each takes `Results`, and gives a table.

Amounts are those of one year. With scenarios, a table has a last column `scenario`.
"""

from trajrun.statistics.markets import (
    congestion,
    income,
    mean_prices,
    nodal_prices,
    profit,
    purchases_and_sales,
    trade,
)
from trajrun.statistics.plan import capacity, capacity_by_country, capital, costs, demand, energy
from trajrun.statistics.reserves import reserves, start_types

__all__ = [
    "capacity",
    "capacity_by_country",
    "capital",
    "congestion",
    "costs",
    "demand",
    "energy",
    "income",
    "mean_prices",
    "nodal_prices",
    "profit",
    "purchases_and_sales",
    "reserves",
    "start_types",
    "trade",
]
