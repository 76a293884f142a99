"""A plan's system, with no more than decides whether its demand can be met."""

from functools import cached_property

import numpy as np
import xarray as xr

from trajrun.arrays import Array, Indices, Mask
from trajrun.case.dataset.carriers import ELECTRICITY
from trajrun.case.dataset.simplified import on_blocks, without_commitment
from trajrun.case.dataset.variables import (
    ASSETS,
    CAPACITIES,
    EMISSIONS,
    FLOWS,
    RESERVOIRS,
    CaseArrays,
)
from trajrun.model.data import Data
from trajrun.results.energy import by_owner, still_standing, year_of_step

NOTICEABLE = 1e-6  # of the highest demand


def planned_change(case: xr.Dataset) -> Array:
    """The units that are built less those retired: for each owner of each kind, and each year."""
    changes = []
    for given in (group.read(case) for group in CAPACITIES):
        added = still_standing(case, given, np.nan_to_num(given.planned_investment))
        changes.append(added - np.nan_to_num(given.planned_retirement))
    return np.vstack(changes)


def as_built(case: xr.Dataset, change: Array) -> xr.Dataset:
    """With that change among what exists, and nothing left to choose."""
    data = CaseArrays(case)
    change = np.where(abs(change - change.round()) < 1e-6, change.round(), change)
    power, energy, transport = np.split(change, [len(data.asset), 2 * len(data.asset)])
    stored = data.reservoirs.capacity[:, None] * (data.reservoirs.existing_units + energy)
    stored += (data.assets.energy_to_power * data.assets.capacity)[:, None] * power
    case = case.assign(
        ASSETS.holding(existing_units=(data.assets.existing_units + power).clip(0))
        | RESERVOIRS.holding(capacity=np.ones(len(stored)), existing_units=stored.clip(0))
        | FLOWS.holding(
            existing_units=(data.flows.existing_units + transport).clip(0),
            existing_reverse_units=(data.flows.existing_reverse_units + transport).clip(0),
        )
    )
    for group in CAPACITIES:
        shape = group.read(case).existing_units.shape
        never = np.zeros(shape[0], dtype=bool)
        unset = "planned_investment", "planned_retirement", "capacity_limit", "retirement_limit"
        keys = dict.fromkeys(unset, np.full(shape, np.nan)) | {"min_capacity": np.zeros(shape)}
        case = case.assign(group.holding(investable=never, retirable=never, **keys))
    return case


class Pooled:
    """The producers that feed a node directly are one *pool*, of 1 MW times its availability.

    `whole` is the case as built, and `data` the same in pools.
    """

    def __init__(self, case: xr.Dataset) -> None:
        self.whole = whole = Data(_without_rules(case))
        is_plain = plain_flows(whole) & ~whole.flows.two_way & whole.is_node[whole.target]
        is_plain[whole.term_flow[whole.term_flow >= 0]] = False
        is_alone = np.bincount(whole.source)[whole.source] == 1
        is_producer = whole.is_type("producer") & ~whole.assets.unlimited_power
        feeds = np.flatnonzero(is_plain & is_alone & is_producer[whole.source])
        _, first, node = np.unique(whole.target[feeds], return_index=True, return_inverse=True)
        self.is_pooled = np.isin(np.arange(len(whole.asset)), whole.source[feeds])
        head = np.arange(len(whole.asset))
        head[whole.source[feeds]] = whole.source[feeds[first[node]]]

        is_kept = head == np.arange(len(head))
        is_kept_flow = is_kept[whole.source] & ~self.is_pooled[whole.target]
        self.asset: Indices = (np.cumsum(is_kept) - 1)[head]  # where each of the whole's went
        self.flow: Indices = np.where(is_kept_flow, np.cumsum(is_kept_flow) - 1, -1)
        self.data = Data(self._in_pools(head, is_kept, is_kept_flow))

    def _in_pools(self, head: Indices, is_kept: Mask, is_kept_flow: Mask) -> xr.Dataset:
        whole = self.whole
        assets = whole.assets
        standing = (assets.existing_units * assets.capacity[:, None])[:, year_of_step(whole)]
        megawatts = by_owner(whole, head, standing * assets.availability.clip(0))
        pooled = self.is_pooled
        case = whole.case.assign(
            ASSETS.holding(
                capacity=np.where(pooled, 1.0, assets.capacity),
                existing_units=np.where(pooled[:, None], 1.0, assets.existing_units),
                availability=np.where(pooled[:, None], megawatts, assets.availability),
            )
            | CaseArrays.term_asset.holding(np.append(self.asset, -1)[whole.term_asset])
            | CaseArrays.term_flow.holding(np.append(self.flow, -1)[whole.term_flow])
        )
        return case.isel(asset=is_kept, flow=is_kept_flow)

    @cached_property
    def consumers(self) -> Indices:
        """Those of the `whole` that have a firm demand."""
        return np.flatnonzero(self.whole.is_type("consumer") & (self.whole.assets.balance != "<="))

    @cached_property
    def carrier(self) -> str:
        """That which the figures are of."""
        carriers = list(self.whole.carriers.of_assets[self.consumers])
        return ELECTRICITY if ELECTRICITY in carriers or not carriers else carriers[0]

    @cached_property
    def noticeable_mw(self) -> float:
        return NOTICEABLE * float(abs(self.whole.assets.demand).max())


def plain_flows(data: Data) -> Mask:
    flows = data.flows
    weights = np.hstack([flows.efficiency, flows.capacity_coefficient])
    is_plain = ~data.limited & (flows.loss == 0) & np.isnan(flows.reactance)
    return is_plain & (weights == 1).all(axis=1) & ~data.is_joint_product


def _without_rules(case: xr.Dataset) -> xr.Dataset:
    """No rule of operation or of policy sheds load. Limits of power are a grid's, so they stay."""
    data = Data(case)
    is_of_power = data.limits.of == "power"
    terms = np.flatnonzero(is_of_power[data.term_limit])
    is_consumer = data.is_type("consumer")
    may_overflow = data.is_joint_product.any() or (data.assets.demand < 0).any()
    prices = data.assets.unserved_energy_price
    dearest = np.nan_to_num(prices).max() or 1.0
    case = on_blocks(without_commitment(case), np.array(True)).assign(
        ASSETS.holding(
            min_output=np.zeros_like(data.assets.min_output),
            must_run=np.zeros(len(data.asset)),
            spill=np.ones(len(data.asset), dtype=bool),
            unserved_energy_price=np.where(is_consumer, np.nan_to_num(prices, nan=dearest), np.nan),
            surplus_price=np.where(is_consumer & may_overflow, 1.0, np.nan),
        )
        | FLOWS.holding(min_flow=data.flows.min_flow.clip(max=0))
        | EMISSIONS.holding(cap=np.full(len(data.year), np.nan), budget=np.array(np.nan))
        | CaseArrays.contingency.holding(np.zeros(len(data.source), dtype=bool))
        | CaseArrays.term_limit.holding((np.cumsum(is_of_power) - 1)[data.term_limit])
    )
    none = slice(0)
    return case.isel(limit=is_of_power, limit_term=terms, reserve=none, cost_step=none)
