"""Who earns what, at a run's prices. Amounts are those of one year, in that year's money.

What consumers pay is what plants earn less what they buy, plus the lines' congestion rents.
"""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array, Mask
from trajrun.case.dataset.scenarios import scenarios_of
from trajrun.case.dataset.variables import FLOWS
from trajrun.case.schema.parts import PLANTS
from trajrun.model.data import Data
from trajrun.results.energy import (
    Operation,
    by_owner,
    by_step,
    owners_of,
    reserves_by_step,
    standing,
    year_of_step,
    yearly,
)

FULL = 1e-6  # a line is congested within this share of its limit


def is_line(data: Data) -> Mask:
    """The flows between two nodes, but for those that only tie them together."""
    flows = data.flows
    has_keys = data.limited | (np.nan_to_num(flows.reactance) != 0) | (flows.name != "")
    has_keys |= (flows.loss > 0) | flows.tariff.any(axis=1) | data.variable_cost.any(axis=1)
    return data.is_node[data.source] & data.is_node[data.target] & has_keys


def has_lines(case: xr.Dataset) -> bool:
    return any(is_line(Data(own)).any() for own in scenarios_of(case))


class Market:
    def __init__(self, operation: Operation, prices: pd.DataFrame | None) -> None:
        self.operation = operation
        self.data = operation.data
        self.prices = prices

    @cached_property
    def energy_price(self) -> Array:
        """At each node and step, without what reserves and limits add for a consumer."""
        assert self.prices is not None
        net = self.prices.assign(price=self.prices["price"] - self.prices.get("surcharge", 0))
        return np.nan_to_num(by_step(self.data, net, column="price")) * self.data.is_node[:, None]

    @cached_property
    def bought(self) -> Array:
        """For each flow and year: what it takes from a node is worth this."""
        price = self.energy_price[self.data.source]
        return yearly(self.data, price * self.operation.leaving, is_cost=True)

    @cached_property
    def sold(self) -> Array:
        """Likewise what it gives to a node."""
        price = self.energy_price[self.data.target]
        return yearly(self.data, price * self.operation.entering, is_cost=True)

    def economics_table(self, costs: pd.DataFrame) -> pd.DataFrame:
        """For each plant and storage, and each market that trades with a node.

        A plant that feeds another directly does so at cost.
        """
        data = self.data
        flow, back = self.operation.flow, self.operation.back
        tariff = data.flows.tariff[:, year_of_step(data)]
        own_rates = data.own_flow_cost * flow + 2 * data.flows.crossing_cost * back
        own_cost = yearly(data, own_rates + tariff * (flow + 2 * back), is_cost=True)
        is_plant = data.is_type(*PLANTS)
        pays = data.is_free_hub | (data.assets.balance == "<=")

        def at_source(amounts: Array, chosen: Mask | bool = True) -> Array:
            return by_owner(data, data.source, amounts * np.reshape(chosen, (-1, 1)))

        def at_target(amounts: Array, chosen: Mask | bool = True) -> Array:
            return by_owner(data, data.target, amounts * np.reshape(chosen, (-1, 1)))

        from_plant, to_plant = is_plant[data.source], is_plant[data.target]
        is_sale = from_plant & pays[data.target]
        is_export = data.is_node[data.source] & data.is_free_hub[data.target]
        sales = -at_source(own_cost, is_sale)
        revenue = at_source(self.sold) + sales + at_source(own_cost, from_plant & to_plant)
        purchases = at_target(self.bought) + at_target(own_cost, to_plant)
        planned = {name: self._cost(costs, name) for name in ("fixed", "investment")}
        operating = self._cost(costs) - sum(planned.values()) + sales
        operating += at_target(own_cost, is_export) - at_source(own_cost, ~from_plant & to_plant)
        amounts = {
            "revenue": revenue,
            "reserve_revenue": self._reserve_revenue(),
            "purchases": purchases,
            "operating_cost": operating,
            "fixed_cost": planned["fixed"],
            "capital_cost": planned["investment"],
        }
        income, reserves, *expenses = amounts.values()
        amounts["profit"] = income + reserves - sum(expenses)
        trades = np.append(data.source[data.is_node[data.target]], data.target[is_export])
        is_trader = data.is_free_hub & np.isin(np.arange(len(data.asset)), trades)
        labels = {
            "asset": data.asset,
            "country": data.assets.country,
            "technology": data.assets.technology,
        }
        return self._table(is_plant | is_trader, labels, amounts)

    def _cost(self, costs: pd.DataFrame, category: str | None = None) -> Array:
        """For each asset and year."""
        data = self.data
        rows = costs if category is None else costs[costs["category"] == category]
        owner = owners_of(data.case, rows, are_flows=False)
        total = np.zeros((len(data.cost_owner) + 1, len(data.year)))  # the last is nobody's
        np.add.at(total, (owner, np.searchsorted(data.year, rows["year"])), rows["cost"])
        return total[: len(data.asset)] / data.year_weight

    def _reserve_revenue(self) -> Array:
        assert self.prices is not None
        data = self.data
        schedules = self.operation.schedules
        held = schedules[schedules["variable"] == "reserve"]
        prices = np.nan_to_num(reserves_by_step(data, self.prices, "price"))
        earned = np.zeros((len(data.asset), len(data.year)))
        for name, price in zip(data.reserve, prices, strict=True):
            power = by_step(data, held[held["to_asset"] == name])
            earned += yearly(data, power * price, is_cost=True)
        return earned

    def is_congested(self) -> Mask:
        """For each flow and step. A line that is out is not."""
        data = self.data
        flows = data.flows
        flow, back = self.operation.flow, self.operation.back
        year = year_of_step(data)
        size = standing(data.case, self.operation.investments, FLOWS)
        further = (flows.existing_reverse_units - flows.existing_units) * flows.capacity[:, None]
        share_back = np.where(np.isnan(flows.min_flow), flows.availability, -flows.min_flow)
        ways = (
            (flow + back, size[:, year] * self.operation.by_block(flows.availability)),
            (
                np.maximum(back, -flow),
                (size + further)[:, year] * self.operation.by_block(share_back),
            ),
        )
        is_full = [(limit > 1e-6) & (sent >= (1 - FULL) * limit) for sent, limit in ways]
        return (is_full[0] | is_full[1]) & data.limited[:, None]

    def lines_table(self) -> pd.DataFrame:
        data = self.data
        flow = self.operation.flow
        returned = np.maximum(self.operation.back, -flow)
        amounts = {
            "sent_mwh": yearly(data, flow + returned),
            "returned_mwh": yearly(data, returned),
            "congested_hours": yearly(data, self.is_congested()),
        }
        if self.prices is not None:
            amounts["rent"] = self.sold - self.bought
        labels = {"name": data.line_names, "asset": data.from_asset, "to_asset": data.to_asset}
        return self._table(is_line(data), labels, amounts)

    def _table(
        self, chosen: Mask, labels: dict[str, Array], amounts: dict[str, Array]
    ) -> pd.DataFrame:
        """A row for each of the chosen and each year."""
        years = self.data.year
        table = {
            key: pd.array(own[chosen].repeat(len(years)), "string") for key, own in labels.items()
        }
        table["year"] = np.tile(years, chosen.sum())
        return pd.DataFrame(
            table | {key: own[chosen].ravel() + 0.0 for key, own in amounts.items()}
        )
