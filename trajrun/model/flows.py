"""Flow variables, their costs, and their sums at the assets' two sides."""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array
from trajrun.model.builder import Builder
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear, weighted_sum
from trajrun.temporal.blocks import Blocks
from trajrun.temporal.overlap import averaging


@dataclass(frozen=True)
class Side:
    """The blocks of all flows, each owned by the asset that it leaves, or that it enters."""

    blocks: Blocks
    flow: Array
    power: Linear

    def total(self, rows: Blocks, weight: Array | None = None) -> Linear:
        """The mean over each row of its asset's flows, each times its weight."""
        power = self.power if weight is None else self.power * weight[self.flow]
        return weighted_sum(power, averaging(rows, self.blocks))

    def of(self, assets: Array) -> Blocks:
        return self.blocks.of(assets)


@dataclass(frozen=True)
class Flows:
    blocks: Blocks
    power: Linear
    leaving: Side
    entering: Side


def add_flows(builder: Builder) -> Flows:
    data = builder.data
    blocks = Blocks.from_marks(data.timeline, data.flow_block_start)
    lower = np.where(data.flows.two_way[blocks.owner], -np.inf, 0)
    power = builder.variables("flow", data.flow_keys(blocks), lower=lower)
    leaving, entering = (
        Side(blocks.given_to(end), blocks.owner, power) for end in (data.source, data.target)
    )
    builder.charge_blocks("variable", power * blocks.total(data.variable_cost), leaving.blocks)
    return Flows(blocks, power, leaving, entering)


def add_transport_limits(builder: Builder, flows: Flows, lines: Stock) -> None:
    """−a·C·(units in reverse) ≤ flow ≤ a·C·units"""
    data = builder.data
    limited = data.limited[flows.blocks.owner]
    blocks, power = flows.blocks[limited], flows.power[limited]
    unit = blocks.mean(data.flows.availability) * lines.size[blocks.owner]
    forward, keys = lines.during(blocks), data.flow_keys(blocks)
    surplus = (data.flows.existing_reverse_units - lines.existing)[
        blocks.owner, data.year_of(blocks)
    ]
    builder.require("transport_limit", power, "<=", unit * forward, keys)
    reverse = -unit * (forward + surplus)
    builder.require("reverse_limit", power, ">=", reverse, keys, data.flows.two_way[blocks.owner])
