"""Reserves: what each provider holds ready, and that it adds up to what is asked."""

from dataclasses import dataclass, replace

import numpy as np

from trajrun.arrays import Array, Indices, Mask, ranges
from trajrun.model.builder import Builder
from trajrun.model.data import Data
from trajrun.model.flows import Flows
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear, grouped_sum, weighted_sum
from trajrun.model.roles import Suspect, Suspicion
from trajrun.temporal.blocks import Blocks, fine
from trajrun.temporal.overlap import averaging

UNHELD = Suspect(Suspicion.RESERVE, "the reserve exceeds what can be held by {amount} MW")


@dataclass(frozen=True)
class Held:
    """MW, for each pair of a reserve and a block of one of its providers."""

    data: Data
    blocks: Blocks
    reserve: Indices
    power: Linear

    def givers(self, direction: str) -> Mask:
        return self.data.reserve_provider[self.data.reserves.direction == direction].any(axis=0)

    def total(self, rows: Blocks, direction: str, weight: Array | None = None) -> Linear:
        """The mean over each row of its asset's reserves, each times its weight."""
        factor = (self.data.reserves.direction == direction) * (1.0 if weight is None else weight)
        return weighted_sum(self.power * factor[self.reserve], averaging(rows, self.blocks))


def add_reserves(builder: Builder, flows: Flows, plants: Stock, offered: Blocks) -> Held:
    """Σ held + shortfall ≥ requirement + Σ share·demand + Σ share·a·C·N

    On fine(the providers' blocks, and those of the flows of the assets that have a share).
    """
    data = builder.data
    blocks, reserve = _for_each(offered, data.reserve_provider)
    power = builder.variables("reserve", data.asset_keys(blocks, data.reserve[reserve]))
    given = replace(blocks, owner=reserve)
    cuts = [
        _for_each(side.blocks, data.reserve_share > 0) for side in (flows.entering, flows.leaving)
    ]
    opens = np.tile(ranges(data.period_steps)[1] == 0, (len(data.reserve), 1))
    rows = fine(
        given, Blocks.from_marks(data.timeline, opens), *(replace(b, owner=r) for b, r in cuts)
    )

    keys, price = data.reserve_keys(rows), np.nan_to_num(data.reserves.shortfall_price[rows.owner])
    short = builder.variables("reserve_shortfall", keys, where=price > 0, is_shortfall=True)
    paying = replace(rows, owner=rows.owner + len(data.asset))
    builder.charge_hourly("reserve_shortfall", short * price, paying)
    total = weighted_sum(power, averaging(rows, given)) + short
    builder.require(
        "reserve_requirement", total, ">=", _asked(data, rows, plants), keys, suspect=UNHELD
    )
    return Held(data, blocks, reserve, power)


def _for_each(blocks: Blocks, chosen: Mask) -> tuple[Blocks, Indices]:
    """The blocks of the assets that a (reserve, asset) array picks, each with its reserve."""
    reserve, position = np.nonzero(chosen[:, blocks.owner])
    return blocks[position], reserve


def _asked(data: Data, rows: Blocks, plants: Stock) -> Linear:
    fixed = data.reserves.requirement + data.reserve_share @ data.assets.demand.clip(0)
    row, asset = np.nonzero((data.reserve_share * plants.size)[rows.owner])
    sources = replace(rows[row], owner=asset)
    share = data.reserve_share[rows.owner[row], asset] * sources.mean(data.assets.availability)
    of_plants = plants.during(sources) * (share * plants.size[asset])
    return grouped_sum(of_plants, row, len(rows)) + rows.mean(fixed)
