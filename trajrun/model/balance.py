"""What enters a hub, a consumer or a conversion also leaves it."""

from dataclasses import replace

import numpy as np

from trajrun.model.builder import Builder
from trajrun.model.flows import Flows
from trajrun.model.linear import weighted_sum
from trajrun.model.roles import Suspect, Suspicion
from trajrun.temporal.blocks import coarse, fine, repeated
from trajrun.temporal.overlap import averaging

BALANCES = {"==": "balance", ">=": "balance_at_least", "<=": "balance_at_most"}
UNMET = Suspect(
    Suspicion.DEMAND,
    "demand exceeds what {supply} by {amount} MW",
    "output that cannot be turned down exceeds demand by {amount} MW",
    asset_type="consumer",
)


def add_balance(builder: Builder, flows: Flows) -> None:
    """in − out + unserved = demand, on fine(in, out)"""
    data = builder.data
    nodes = data.is_type("hub", "consumer")
    rows = fine(flows.entering.of(nodes), flows.leaving.of(nodes))
    demand, keys = rows.mean(data.assets.demand), data.asset_keys(rows)
    price = np.nan_to_num(data.assets.unserved_energy_price[rows.owner])
    unserved = builder.variables(
        "unserved", keys, where=price > 0, upper=np.maximum(demand, 0), is_shortfall=True
    )
    builder.charge_hourly("unserved", unserved * price, rows)
    price = np.nan_to_num(data.assets.surplus_price[rows.owner])
    surplus = builder.variables("surplus", keys, where=price > 0, is_shortfall=True)
    builder.charge_hourly("surplus", surplus * price, rows)
    supply = flows.entering.total(rows) - flows.leaving.total(rows) + unserved - surplus
    for sense, name in BALANCES.items():
        chosen = data.assets.balance[rows.owner] == sense
        builder.require(name, supply, sense, demand, keys, chosen, UNMET)


def add_conversion(builder: Builder, flows: Flows) -> None:
    """efficiency · Σ η·c·in = Σ c·out / η, on coarse(flows with c > 0)"""
    data = builder.data
    converts, counted = data.is_type("conversion"), data.flows.conversion_coefficient > 0
    sides = flows.entering, flows.leaving
    rows = coarse(*(s.blocks[converts[s.blocks.owner] & counted[s.flow]] for s in sides))
    weight = data.flows.conversion_coefficient[:, None]
    of_fuel = weight * data.flows.efficiency * data.assets.efficiency[data.target]
    # A steady output takes the mean of the inverse. With one step of 0, that leaves none.
    with np.errstate(divide="ignore"):
        steady = 1 / flows.blocks.mean(1 / of_fuel)
    made = replace(flows.entering, power=flows.entering.power * steady).total(rows)
    given = flows.leaving.total(rows, weight * data.outflow_loss_factor)
    builder.require("conversion", made, "=", given, data.asset_keys(rows))


def add_joint_products(builder: Builder, flows: Flows) -> None:
    """flow = ratio · Σ main output, on coarse(both)"""
    data, blocks = builder.data, flows.blocks
    if not (products := np.flatnonzero(data.is_joint_product)).size:
        return
    rank, main = np.nonzero((data.source[products, None] == data.source) & ~data.is_joint_product)
    pair, block = repeated(blocks, main)
    of_mains = replace(blocks[block], owner=products[rank[pair]])
    rows = coarse(blocks.of(data.is_joint_product), of_mains)
    given = weighted_sum(flows.power, averaging(rows, blocks))
    made = weighted_sum(flows.power[block], averaging(rows, of_mains, data.flows.ratio))
    builder.require("joint_product", given, "=", made, data.flow_keys(rows))
