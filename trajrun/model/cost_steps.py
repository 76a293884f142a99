"""Convex running costs: each step pays its rise for the output above its level."""

import numpy as np

from trajrun.model.builder import Builder
from trajrun.model.commitment import Fleet
from trajrun.model.flows import Flows
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear, weighted_sum
from trajrun.model.output import Output
from trajrun.model.roles import Slack
from trajrun.model.switch_limits import Edges
from trajrun.temporal.blocks import fine, joined
from trajrun.temporal.overlap import averaging


def add_cost_steps(
    builder: Builder, flows: Flows, plants: Stock, fleet: Fleet, edges: Edges, output: Output
) -> None:
    """s ≥ Q − H − (the most that the units can give without passing the level), and s ≥ 0"""
    data, amounts = builder.data, []
    for rank, above in enumerate(data.cost_steps.above.T):
        has_step = ~np.isnan(above)
        usable = data.assets.capacity[:, None] * data.assets.availability
        level = np.minimum(np.nan_to_num(above)[:, None], usable)
        chosen = has_step[output.rows.owner]
        rows, free = output.rows[chosen], fine(flows.leaving.of(has_step & ~data.is_committed))
        below = weighted_sum(fleet.units_on, averaging(rows, fleet.blocks, level))
        given = flows.leaving.total(free, data.flows.commitment_coefficient)
        amounts += [
            (rank, rows, output.dispatched[chosen] - below + edges.withheld(data, rows, level)),
            (rank, free, given - free.mean(level) * plants.during(free)),
        ]
    if not amounts:
        return
    step = np.concatenate([np.full(len(rows), rank) for rank, rows, _ in amounts])
    rows = joined([rows for _, rows, _ in amounts])
    keys = data.asset_keys(rows, (step + 1).astype(str).astype(object))
    paid = builder.variables("output_above_step", keys, slack=Slack.FALLS)
    builder.require("cost_step", paid, ">=", Linear.stack([amount for *_, amount in amounts]), keys)
    rise = data.cost_step_rise[rows.owner, step, data.year_of(rows)]
    builder.charge_hourly("variable", paid * rise, rows)
