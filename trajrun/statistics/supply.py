"""How the demand for each carrier is met, step by step."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trajrun.arrays import Array, Indices, Mask
from trajrun.case.dataset.carriers import ELECTRICITY
from trajrun.model.data import Data
from trajrun.results.energy import Operation, yearly

SOLD = "Optional demand"
LOSSES = "Line losses"


@dataclass(frozen=True, eq=False)
class Supply:
    """MW in each time step."""

    name: str
    nodes: Mask
    demand: Array
    block: Array  # numbers the steps that no flow tells apart
    layers: dict[str, Array]  # net, by technology: the cheapest first, and storage last
    unserved: Array
    weather: Array  # what wind and sun could give
    curtailed: Array
    price: Array | None = None  # of the market that stands in for a demand, where there is none

    @property
    def output(self) -> Array:
        return np.sum(list(self.layers.values()), axis=0)

    @property
    def peak(self) -> float:
        load = self.demand if self.price is None else abs(self.output)
        return float(np.maximum(load, self.weather).max())

    def buyers(self, data: Data) -> Indices:
        """Its consumers with a firm demand, the largest first."""
        own = np.flatnonzero(self.nodes & data.is_type("consumer") & (data.assets.balance != "<="))
        return own[np.argsort(-data.assets.demand[own].sum(axis=1), kind="stable")]

    def by_block(self, power: Array) -> Array:
        """Each step gets the mean of its block, which is all that the model sees."""
        return pd.Series(power).groupby(self.block).transform("mean").to_numpy()


def is_market(data: Data) -> Mask:
    """Free hubs, and consumers whose demand is optional."""
    return data.is_free_hub | (data.is_type("consumer") & (data.assets.balance == "<="))


def is_merchant(data: Data) -> bool:
    """Whether it serves no demand, and only trades at given prices."""
    has_demand = data.assets.demand[~is_market(data)].any()
    return not has_demand and _sale(data) is not None


def _sale(data: Data) -> tuple[int, Array] | None:
    """The first market that pays for what it takes, and its price in each step."""
    returns = is_market(data)[data.source] & data.flows.two_way
    prices = data.own_flow_cost * np.where(returns, 1, -1)[:, None]
    pays = (is_market(data)[data.target] | returns) & (prices > 0).any(axis=1)
    if not pays.any():
        return None
    flow = pays.argmax()
    return int(np.where(returns, data.source, data.target)[flow]), prices[flow]


def supplies(operation: Operation) -> list[Supply]:
    """Of each carrier that has a demand; electricity first, and then the largest."""
    if is_merchant(operation.data):
        return [_of_merchant(operation)]
    data, networks = operation.data, operation.data.carriers.networks
    firm = yearly(data, abs(data.assets.demand)).sum(axis=1) * (data.assets.balance != "<=")
    demands = pd.Series(firm).groupby(networks).sum().sort_values(ascending=False, kind="stable")
    names = sorted(demands.index[demands > 0], key=lambda name: name != ELECTRICITY) or [
        ELECTRICITY
    ]
    return [_supply(operation, name, (networks == name) & data.is_node) for name in names]


def _of_merchant(operation: Operation) -> Supply:
    data = operation.data
    sale = _sale(data)
    assert sale is not None
    market, price = sale
    carriers = data.carriers
    name = carriers.of_flows[(data.source == market) | (data.target == market)][0]
    nodes = (data.is_node & (carriers.networks == name)) | (np.arange(len(data.asset)) == market)
    supply = _supply(operation, name, nodes)
    del supply.layers[SOLD]
    return replace(supply, price=price)


def _supply(operation: Operation, name: str, nodes: Mask) -> Supply:
    data = operation.data
    into, out = nodes[data.target] & ~nodes[data.source], nodes[data.source] & ~nodes[data.target]
    plant = np.append(data.source[into], data.target[out])
    power = np.vstack([operation.entering[into], -operation.leaving[out]])
    price = np.append(data.variable_cost[into].mean(axis=1), np.full(out.sum(), -np.inf))
    price[data.is_type("storage")[plant]] = np.inf
    names = data.assets.technology[plant]
    order = sorted(dict.fromkeys(names), key=lambda own: price[names == own].max())
    layers = {own: power[names == own].sum(axis=0) for own in order}
    optional, inner = nodes & (data.assets.balance == "<="), nodes[data.source] & nodes[data.target]
    layers[SOLD] = operation.leaving[optional[data.source]].sum(axis=0) - operation.entering[
        optional[data.target]
    ].sum(axis=0)
    layers[LOSSES] = (operation.entering - operation.leaving)[inner].sum(axis=0)
    firm, feeding = nodes & ~optional, np.unique(data.source[into])
    return Supply(
        name,
        nodes,
        data.assets.demand[firm].sum(axis=0),
        np.cumsum(data.flow_block_start[nodes[data.source] | nodes[data.target]].any(axis=0)),
        layers,
        operation.of("unserved")[firm].sum(axis=0),
        operation.weather[feeding].sum(axis=0),
        (operation.curtailed * data.is_type("producer")[:, None])[feeding].sum(axis=0),
    )
