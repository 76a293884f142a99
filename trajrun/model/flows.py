"""Flow variables, their costs, and their sums at the assets' two sides."""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array
from trajrun.model.builder import Builder
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear, weighted_sum
from trajrun.model.roles import Suspect, Suspicion
from trajrun.temporal.blocks import Blocks
from trajrun.temporal.overlap import averaging

TOO_LITTLE = Suspect(Suspicion.RULE, "the flow cannot reach its min_flow, by {amount} MW")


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
    power: Linear  # what is sent forward, less what is sent back
    sent_back: Linear  # only where a loss or a tariff tells the directions apart
    leaving: Side
    entering: Side


def add_flows(builder: Builder) -> Flows:
    """Each end gives what it sends, and gets (1 − loss) times what the other sends."""
    data = builder.data
    blocks = Blocks.from_marks(data.timeline, data.flow_block_start)
    keys, two_way = data.flow_keys(blocks), data.flows.two_way[blocks.owner]
    power = builder.variables("flow", keys, lower=np.where(two_way, -np.inf, 0))
    split = data.has_two_directions[blocks.owner]
    back = builder.variables("reverse_flow", keys, where=split)
    builder.require("forward_flow", power + back, ">=", 0, keys, split)
    loss = data.flows.loss[blocks.owner]
    tariff = data.flows.tariff[blocks.owner, data.year_of(blocks)]
    leaving = Side(blocks.given_to(data.source), blocks.owner, power + back * loss)
    entering = Side(blocks.given_to(data.target), blocks.owner, power * (1 - loss) - back * loss)
    builder.charge_blocks("variable", power * blocks.total(data.variable_cost), leaving.blocks)
    builder.charge_blocks("tariff", (power + back * 2.0) * (tariff * blocks.hours), leaving.blocks)
    return Flows(blocks, power, back, leaving, entering)


def add_transport_limits(builder: Builder, flows: Flows, lines: Stock) -> None:
    """sent forward ≤ a·C·units, and sent back ≤ a·C·(units in reverse)

    With a min_flow m, flow ≥ m·C·units where m > 0, and (−m)⁺ stands for a in reverse.
    """
    data = builder.data
    limited = data.limited[flows.blocks.owner]
    blocks, power, back = flows.blocks[limited], flows.power[limited], flows.sent_back[limited]
    unit = blocks.mean(data.flows.availability) * lines.size[blocks.owner]
    forward, keys = lines.during(blocks), data.flow_keys(blocks)
    surplus = (data.flows.existing_reverse_units - lines.existing)[
        blocks.owner, data.year_of(blocks)
    ]
    builder.require("transport_limit", power + back, "<=", unit * forward, keys)
    returning = power * ~data.has_two_directions[blocks.owner] - back
    least = blocks.mean(data.flows.min_flow) * lines.size[blocks.owner]
    reverse = np.where(np.isnan(least), -unit, np.minimum(least, 0)) * (forward + surplus)
    builder.require(
        "reverse_limit", returning, ">=", reverse, keys, data.flows.two_way[blocks.owner]
    )
    builder.require(
        "least_flow", power, ">=", np.nan_to_num(least) * forward, keys, least > 0, TOO_LITTLE
    )
