"""A plan's reserves, and its starts by type."""

from functools import cached_property

import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.case.dataset.variables import ASSETS
from trajrun.results.energy import by_step, reserves_by_step, standing, year_of_step, yearly
from trajrun.results.run import Results, block_weights
from trajrun.statistics.sums import NOTICEABLE, for_each_scenario

MOST_NAMED = 4


class Reserves:
    """MW for each reserve and time step."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.data = results.operation.data

    @cached_property
    def asked(self) -> Array:
        data = self.data
        power = standing(data.case, self.results.operation.investments, ASSETS)
        available = data.assets.availability * power[:, year_of_step(data)]
        basis = data.assets.demand.clip(0) + available
        return data.reserves.requirement + data.reserve_share @ basis

    @cached_property
    def short(self) -> Array:
        return reserves_by_step(self.data, self.results.rows_of("reserve_shortfall"))

    def held(self, reserve: int) -> pd.DataFrame:
        """By technology. What is held beyond the need is arbitrary, so it is scaled away."""
        rows = self.results.rows_of("reserve")
        power = by_step(self.data, rows[rows["to_asset"] == self.data.reserve[reserve]])
        total = power.sum(axis=0)
        power *= np.minimum(self.asked[reserve] / np.maximum(total, NOTICEABLE), 1)
        table = pd.DataFrame(power).groupby(self.data.assets.technology, sort=False).sum()
        return table[table.max(axis=1) > NOTICEABLE]


@for_each_scenario
def reserves(results: Results) -> pd.DataFrame:
    """By year, reserve and direction: mean_mw, shortfall_mwh, any mean_price, and held_by."""
    own = Reserves(results)
    data = own.data
    hours = yearly(data, np.ones(data.timeline.total)).clip(1e-12)
    prices = None if results.prices is None else reserves_by_step(data, results.prices, "price")
    tables = []
    for reserve, name in enumerate(data.reserve):
        held = own.held(reserve)
        asked = yearly(data, own.asked[reserve])
        shares = pd.DataFrame(yearly(data, held.to_numpy()) / asked.clip(1e-12), held.index)
        columns = {
            "year": data.year,
            "reserve": name,
            "direction": data.reserves.direction[reserve],
            "mean_mw": asked / hours,
            "shortfall_mwh": yearly(data, own.short[reserve]),
        }
        if prices is not None:
            columns["mean_price"] = yearly(data, np.nan_to_num(prices[reserve])) / hours
        columns["held_by"] = [_largest(shares[year]) for year in shares]
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _largest(shares: pd.Series) -> str:
    givers = shares[shares >= 0.005].nlargest(MOST_NAMED)
    return ", ".join(f"{giver} {share:.0%}" for giver, share in givers.items())


@for_each_scenario
def start_types(results: Results) -> pd.DataFrame:
    """By year, technology and type: the start_ups."""
    case = results.case
    rows = results.rows_of("typed_start_ups")
    asset = case.get_index("asset").get_indexer(rows["asset"])
    counted = rows.assign(
        technology=results.operation.data.assets.technology[asset],
        type=rows["to_asset"],
        start_ups=rows["value"] * block_weights(case, rows, False),
    )
    keys = ["year", "technology", "type"]
    table = counted.groupby(keys, sort=False, as_index=False)["start_ups"].sum()
    return table.sort_values(keys[:2], kind="stable", ignore_index=True)
