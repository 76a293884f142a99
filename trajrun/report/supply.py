"""How each kind of demand is met, hour by hour.

A case names no carriers. Hubs and consumers that flows join directly have the same one, and those
on different sides of a conversion do not.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.errors import some
from trajrun.model.data import Data
from trajrun.results.energy import Operation, yearly

SOLD = "Optional demand"
LOSSES = "Line losses"


@dataclass(frozen=True, eq=False)
class Supply:
    """MW in each hour."""

    name: str
    nodes: Array
    demand: Array
    block: Array  # numbers the hours that no flow tells apart
    layers: dict[str, Array]  # net, by technology: the cheapest first, and storage last
    unserved: Array
    weather: Array  # what wind and sun could give
    curtailed: Array

    def by_block(self, power: Array) -> Array:
        """Each hour gets the mean of its block, which is all that the model sees."""
        return pd.Series(power).groupby(self.block).transform("mean").to_numpy()


def supplies(operation: Operation) -> list[Supply]:
    """The largest demand first."""
    return [_supply(operation, nodes) for nodes in _carriers(operation.data)]


def _carriers(data: Data) -> list[Array]:
    label = data.joined_nodes()
    firm = yearly(data, abs(data.assets.demand)).sum(axis=1) * (data.assets.balance != "<=")
    demand, converts = np.bincount(label, firm), data.is_type("conversion") | data.is_free_hub
    carriers: list[tuple[Array, set[int]]] = []
    for part in np.argsort(-demand, kind="stable")[: max((demand > 0).sum(), 1)]:
        nodes = (label == part) & data.is_node
        ends = np.append(data.source[nodes[data.target]], data.target[nodes[data.source]])
        conversions = set(ends[converts[ends]])
        if same := next((c for c in carriers if not c[1] & conversions), None):
            same[0][nodes] = True
            same[1].update(conversions)
        else:
            carriers.append((nodes, conversions))
    return [nodes for nodes, _ in carriers]


def _supply(operation: Operation, nodes: Array) -> Supply:
    data = operation.data
    into, out = nodes[data.target] & ~nodes[data.source], nodes[data.source] & ~nodes[data.target]
    plant = np.append(data.source[into], data.target[out])
    power = np.vstack([operation.entering[into], -operation.leaving[out]])
    price = np.append(data.variable_cost[into].mean(axis=1), np.full(out.sum(), -np.inf))
    price[data.is_type("storage")[plant]] = np.inf
    names = data.assets.technology[plant]
    order = sorted(dict.fromkeys(names), key=lambda name: price[names == name].max())
    layers = {name: power[names == name].sum(axis=0) for name in order}
    optional, inner = nodes & (data.assets.balance == "<="), nodes[data.source] & nodes[data.target]
    layers[SOLD] = operation.leaving[optional[data.source]].sum(axis=0) - operation.entering[
        optional[data.target]
    ].sum(axis=0)
    layers[LOSSES] = (operation.entering - operation.leaving)[inner].sum(axis=0)
    firm, feeding = nodes & ~optional, np.unique(data.source[into])
    return Supply(
        some(data.asset[firm & data.is_type("consumer")], 2),
        nodes,
        data.assets.demand[firm].sum(axis=0),
        np.cumsum(data.flow_block_start[nodes[data.source] | nodes[data.target]].any(axis=0)),
        layers,
        operation.of("unserved")[firm].sum(axis=0),
        operation.weather[feeding].sum(axis=0),
        (operation.curtailed * data.is_type("producer")[:, None])[feeding].sum(axis=0),
    )
