"""Prices, trade and profit."""

import numpy as np
import pandas as pd

from trajrun.results.energy import by_step, yearly
from trajrun.results.run import Results
from trajrun.statistics.plan import costs
from trajrun.statistics.sums import NOTICEABLE, for_each_scenario, prices_of, summed
from trajrun.statistics.supply import is_market, supplies

ALL = "All"
INCOME = ["revenue", "reserve_revenue"]
EXPENSES = ["purchases", "operating_cost", "fixed_cost", "capital_cost"]


@for_each_scenario
def mean_prices(results: Results) -> pd.DataFrame:
    """By carrier, consumer and year: the price, weighted by demand. The largest come first."""
    data = results.operation.data
    prices = np.nan_to_num(by_step(data, prices_of(results), column="price"))
    rows = []
    for supply in supplies(results.operation):
        buyers = supply.buyers(data)
        demand = data.assets.demand[buyers].clip(0)
        paid = yearly(data, demand * prices[buyers])
        energy = yearly(data, demand)
        names = list(data.asset[buyers])
        if len(buyers) > 1:
            paid, energy = (np.vstack([own.sum(axis=0), own]) for own in (paid, energy))
            names.insert(0, ALL)
        means = paid / np.where(energy > NOTICEABLE, energy, np.nan)
        for name, own in zip(names, means, strict=True):
            rows += [(supply.name, name, *pair) for pair in zip(data.year, own, strict=True)]
    return pd.DataFrame(rows, columns=["carrier", "consumer", "year", "price"])


@for_each_scenario
def nodal_prices(results: Results) -> pd.DataFrame:
    """By year, hub or consumer, country and carrier: the mean price over all hours."""
    data = results.operation.data
    table = prices_of(results).dropna(subset="price")
    hours = yearly(data, by_step(data, table.assign(value=1.0)))[: len(data.asset)]
    sums = yearly(data, by_step(data, table, column="price"))[: len(data.asset)]
    kept = hours.all(axis=1)
    labels = {
        "asset": data.asset[kept],
        "country": data.assets.country[kept],
        "carrier": data.carriers.of_assets[kept],
    }
    return summed(data, sums[kept] / hours[kept], **labels).rename("price").reset_index()


@for_each_scenario
def profit(results: Results) -> pd.DataFrame:
    """By year and technology: the amounts of the table `economics`."""
    prices_of(results)
    assert results.economics is not None
    amounts = [*INCOME, *EXPENSES, "profit"]
    return results.economics.groupby(["year", "technology"], as_index=False)[amounts].sum()


@for_each_scenario
def congestion(results: Results) -> pd.DataFrame:
    """The rows of the table `lines` that are ever full, with their congested_share of the time.

    The most congested come first.
    """
    data = results.operation.data
    table = results.market.lines_table()
    hours = yearly(data, np.ones(data.timeline.total))[np.searchsorted(data.year, table["year"])]
    table = table.assign(congested_share=table["congested_hours"] / hours)
    table = table[table["congested_hours"] > 0]
    return table.sort_values("congested_hours", ascending=False, kind="stable", ignore_index=True)


@for_each_scenario
def trade(results: Results) -> pd.DataFrame:
    """By year, carrier, country and to_country: sent_mwh and returned_mwh, net in each hour."""
    data = results.operation.data
    ends = data.assets.country[np.column_stack([data.source, data.target])].astype(str)
    crosses = (ends[:, 0] != ends[:, 1]) & (ends != "").all(axis=1)
    way = np.where(ends[crosses, 0] > ends[crosses, 1], -1, 1)
    first, second = np.sort(ends[crosses], axis=1).T
    flows = pd.DataFrame(results.operation.flow[crosses] * way[:, None])
    net = flows.groupby([data.carriers.of_flows[crosses], first, second]).sum()
    names = "carrier", "country", "to_country"
    labels = {name: net.index.get_level_values(rank).to_numpy() for rank, name in enumerate(names)}
    amounts = {
        name: summed(data, yearly(data, (side * net.to_numpy()).clip(0)), **labels)
        for name, side in (("sent_mwh", 1), ("returned_mwh", -1))
    }
    return pd.DataFrame(amounts).reset_index()


@for_each_scenario
def purchases_and_sales(results: Results) -> pd.DataFrame:
    """By year and market: bought_mwh, purchases, sold_mwh and sales, at the given prices.

    A market is a free hub, or a consumer whose demand is optional.
    """
    data = results.operation.data
    leaves, enters = (np.flatnonzero(is_market(data)[end]) for end in (data.source, data.target))
    flows = np.append(leaves, enters)
    market = np.append(data.source[leaves], data.target[enters])
    way = np.repeat([1, -1], [len(leaves), len(enters)])[:, None]
    names = np.where(data.is_free_hub, data.assets.technology, data.asset)[market]
    amounts = {}
    for side, energy, money in (1, "bought_mwh", "purchases"), (-1, "sold_mwh", "sales"):
        power = (side * way * results.operation.flow[flows]).clip(0)
        paid = yearly(data, way * power * data.own_flow_cost[flows], is_cost=True)
        amounts[energy] = summed(data, yearly(data, power), market=names)
        amounts[money] = summed(data, paid, market=names)
    return pd.DataFrame(amounts).reset_index()


@for_each_scenario
def income(results: Results) -> pd.DataFrame:
    """By year: the sales, the purchases, each other category of cost, and the profit.

    It is for a plant or a storage that trades at given prices. Expenses are below zero.
    """
    years = results.operation.data.year
    traded = purchases_and_sales(results).groupby("year")[["sales", "purchases"]].sum()
    traded = traded.reindex(years, fill_value=0.0)
    table = -costs(results).pivot_table("cost", "year", "category", "sum", sort=False)
    table = table.reindex(years).fillna(0.0)
    table["variable"] = table.get("variable", 0.0) - traded["sales"] + traded["purchases"]
    table.insert(0, "sales", traded["sales"])
    table.insert(1, "purchases", -traded["purchases"])
    table["profit"] = table.sum(axis=1)
    return (table + 0.0).rename_axis(index="year", columns=None).reset_index()
