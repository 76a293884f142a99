"""Flow variables, their costs, and their sums at the assets' two sides."""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, Indices, Mask
from trajrun.model.builder import Builder
from trajrun.model.data import Data
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear, weighted_sum
from trajrun.model.roles import Suspect, Suspicion
from trajrun.temporal.blocks import Blocks
from trajrun.temporal.overlap import averaging

TOO_LITTLE = Suspect(Suspicion.RULE, "the flow cannot reach its min_flow, by {amount} MW")


@dataclass(frozen=True)
class Side:
    """The blocks of flows, each owned by the asset that it leaves, or that it enters."""

    blocks: Blocks
    flow: Indices
    power: Linear

    def total(self, rows: Blocks, weight: Array | None = None) -> Linear:
        """The mean over each row of its asset's flows, each times its (flow, step) weight."""
        if weight is not None and weight.shape[1] > 1:
            return weighted_sum(self.power, averaging(rows, self.blocks, weight, self.flow))
        power = self.power if weight is None else self.power * weight[self.flow, 0]
        return weighted_sum(power, averaging(rows, self.blocks))

    def of(self, assets: Mask) -> Blocks:
        return self.blocks.of(assets)


@dataclass(frozen=True)
class Flows:
    blocks: Blocks
    power: Linear  # what is sent forward, less what is sent back
    sent_back: Linear  # only where a loss or a cost tells the directions apart
    leaving: Side  # without joint products, which count for nothing at their plant
    entering: Side

    @classmethod
    def of(cls, data: Data, blocks: Blocks, power: Linear, back: Linear) -> "Flows":
        """Each end gives what it sends, and gets (1 − loss) times what the other sends."""
        loss, main = data.flows.loss[blocks.owner], ~data.is_joint_product[blocks.owner]
        given = power + back * loss
        leaving = Side(
            blocks[main].given_to(data.source),
            blocks.owner[main],
            given if main.all() else given[main],
        )
        entering = Side(
            blocks.given_to(data.target), blocks.owner, power * (1 - loss) - back * loss
        )
        return cls(blocks, power, back, leaving, entering)


def add_flows(builder: Builder) -> Flows:
    data = builder.data
    blocks = Blocks.from_marks(data.timeline, data.flow_block_start)
    keys, two_way = data.flow_keys(blocks), data.flows.two_way[blocks.owner]
    power = builder.variables("flow", keys, lower=np.where(two_way, -np.inf, 0))
    split = data.has_two_directions[blocks.owner]
    back = builder.variables("reverse_flow", keys, where=split)
    builder.require("forward_flow", power + back, ">=", 0, keys, split)
    cost = blocks.total(data.variable_cost * data.cost_weight) * data.time_step.hours
    crossing = blocks.total(data.flows.crossing_cost * data.cost_weight) * data.time_step.hours
    tariff = data.flows.tariff[blocks.owner, data.year_of(blocks)]
    of_sources = blocks.given_to(data.source)
    # power·cost refunds what is sent back, so a cost for either way is added twice.
    builder.charge_blocks("variable", power * cost + back * (2 * crossing), of_sources)
    builder.charge_hourly("tariff", (power + back * 2.0) * tariff, of_sources)
    return Flows.of(data, blocks, power, back)


def add_transport_limits(builder: Builder, flows: Flows, lines: Stock) -> None:
    """sent forward ≤ a·C·units, and sent back ≤ a·C·(units in reverse)

    With a min_flow m, flow ≥ m·C·units where m > 0, and (−m)⁺ stands for a in reverse.
    """
    data = builder.data
    limited = data.limited[flows.blocks.owner]
    blocks, power, back = flows.blocks[limited], flows.power[limited], flows.sent_back[limited]
    keys = data.flow_keys(blocks)
    most, least = transport_limits(data, blocks, lines)
    builder.require("transport_limit", power + back, "<=", most, keys)
    returning = power * ~data.has_two_directions[blocks.owner] - back
    builder.require("reverse_limit", returning, ">=", least, keys, data.flows.two_way[blocks.owner])
    unit = np.nan_to_num(blocks.mean(data.flows.min_flow)) * lines.size[blocks.owner]
    builder.require(
        "least_flow", power, ">=", unit * lines.during(blocks), keys, unit > 0, TOO_LITTLE
    )


def transport_limits(data: Data, blocks: Blocks, lines: Stock) -> tuple[Linear, Linear]:
    """The most MW forward, and as a negative number the most in reverse."""
    unit = blocks.mean(data.flows.availability) * lines.size[blocks.owner]
    forward = lines.during(blocks)
    further = data.flows.existing_reverse_units - lines.existing
    backward = forward + further[blocks.owner, data.year_of(blocks)]
    least = blocks.mean(data.flows.min_flow) * lines.size[blocks.owner]
    return unit * forward, np.where(np.isnan(least), -unit, np.minimum(least, 0)) * backward
