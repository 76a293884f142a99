"""The carrier of each asset and flow: as given, or from what it is joined to.

A *network* is what may be added up: all balances of one carrier. Balances that name none, and that
no line or storage joins to one that does, are a network of their own.
"""

import re
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from trajrun.arrays import Array, Indices, Mask, first_joined
from trajrun.case.dataset.variables import ASSETS, FLOWS

ELECTRICITY = "electricity"
_LIKE_POWER = re.compile("power|electric|grid", re.IGNORECASE)
_UNLIKE_POWER = re.compile("heat|steam|cool|hydrogen|h2|gas|fuel|water|co2", re.IGNORECASE)


class Carriers:
    def __init__(self, case: xr.Dataset) -> None:
        self.case, self.assets, self.names = case, ASSETS.read(case), case["asset"].values
        ends = (
            case.get_index("asset").get_indexer(case[end].values)
            for end in ("from_asset", "to_asset")
        )
        self.source, self.target = ends
        self.is_main = np.isnan(FLOWS.read(case).ratio[:, 0])
        is_node = np.isin(self.assets.type, ["hub", "consumer"])
        self.is_balance = is_node & ((self.assets.balance != "free") | (self.assets.carrier != ""))
        # A producer or a market may serve two carriers; these pass theirs on.
        self._holds = self.is_balance | (self.assets.type == "storage")

    @cached_property
    def of_flows(self) -> Array:
        return self._at_flows(self._of_holders[0])

    @cached_property
    def of_assets(self) -> Array:
        """A plant's is that of its first main output."""
        return self._at_assets(self._of_holders[0], self.of_flows, ELECTRICITY)

    @cached_property
    def networks(self) -> Array:
        return self._at_assets(
            self._of_holders[1], self._at_flows(self._of_holders[1]), ELECTRICITY
        )

    @cached_property
    def is_named(self) -> Mask:
        given = self._given
        return self._at_assets(given, given[self.target], "") != ""

    @cached_property
    def likeliest_first(self) -> Indices:
        """The balances, in the order in which they are taken for the electricity network."""
        ranks = self._by_likelihood
        others = (self.networks[ranks] != ELECTRICITY, self.of_assets[ranks] != ELECTRICITY)
        return ranks[np.lexsort(others)]

    def giving(self, chosen: Mask) -> Mask:
        """The chosen balances and storages, and the plants whose main output enters them."""
        found = chosen & self._holds
        feeds = found[self.target] & self.is_main & ~self._holds[self.source]
        found[self.source[feeds]] = True
        return found

    def takes(self, carrier: str) -> Mask:
        return np.isin(np.arange(len(self.names)), self.target[self.of_flows == carrier])

    @cached_property
    def _joins(self) -> tuple[Indices, Indices]:
        joins = self._holds[self.source] & self._holds[self.target]
        return self.source[joins], self.target[joins]

    @cached_property
    def _island(self) -> Indices:
        return first_joined(*self._joins, len(self.names))

    @cached_property
    def _given(self) -> Array:
        """That of the nearest balance that names one."""
        given, count = self.assets.carrier, len(self.names)
        if not (named := np.flatnonzero(given != "")).size:
            return given
        ends = tuple(end.astype(np.int32) for end in self._joins)
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(count, count))
        nearest = dijkstra(graph, False, named, True, unweighted=True, min_only=True)[2]
        return np.where(nearest >= 0, given[nearest.clip(0)], "")

    @cached_property
    def _by_likelihood(self) -> Indices:
        """By their islands' names, demand and plants."""
        island, count = self._island, len(self.names)

        def total(owners: Indices, weights: Array) -> Array:
            return np.bincount(island[owners], weights, count)[island]

        balances = np.flatnonzero(self.is_balance)
        hints = [
            bool(_LIKE_POWER.search(n)) - bool(_UNLIKE_POWER.search(n))
            for n in self.names[balances]
        ]
        demand = total(balances, self.assets.demand[balances].clip(0).mean(axis=1))
        is_committed = self.case["own_commitment"].values[self.source] != "none"
        keys = (
            np.sign(total(balances, np.array(hints, dtype=float))),
            demand > 0,
            total(self.target, ~self.is_main) == 0,
            total(self.target, is_committed & self.is_main) > 0,
            demand,
            self.assets.type == "consumer",
        )
        return balances[np.lexsort([-1.0 * key[balances] for key in reversed(keys)])]

    @cached_property
    def _of_holders(self) -> tuple[Array, Array]:
        """Their carriers and their networks.

        An island that a conversion parts from electricity is something else, and takes the name
        of its balance.
        """
        given, island, ranks = self._given, self._island, self._by_likelihood
        is_open = self._holds & (given == "")
        firsts = np.flatnonzero(is_open & (self.names == self.assets.country + "_Balance"))
        if not firsts.size and ELECTRICITY not in given:
            firsts = ranks[is_open[ranks]][:1]
        known = np.where(is_open & np.isin(island, island[firsts]), ELECTRICITY, given)
        head = np.arange(len(island))
        head[island[ranks[::-1]]] = ranks[::-1]
        networks = np.where(known == "", self.names[head[island]], known)
        passes = self._holds | (self.assets.type == "conversion")
        links = passes[self.source] & passes[self.target]
        linked = first_joined(self.source[links], self.target[links], len(island))
        is_converted = np.isin(linked, linked[known == ELECTRICITY])
        return np.where((known == "") & ~is_converted, ELECTRICITY, networks), networks

    def _at_flows(self, of_holders: Array) -> Array:
        """What a plant feeds straight into a conversion is named after that plant."""
        is_fuel = self.assets.type[self.target] == "conversion"
        loose = np.where(is_fuel, self.assets.technology[self.source], ELECTRICITY)
        of_source = np.where(self._holds[self.source], of_holders[self.source], loose)
        return np.where(self._holds[self.target], of_holders[self.target], of_source)

    def _at_assets(self, of_holders: Array, of_flows: Array, otherwise: str) -> Array:
        found = np.full(len(self.names), otherwise, dtype=object)
        found[self.target[::-1]] = of_flows[::-1]
        found[self.source[self.is_main][::-1]] = of_flows[self.is_main][::-1]
        return np.where(self._holds, of_holders, found)
