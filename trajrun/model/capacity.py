"""An asset's flows stay within its available capacity."""

import numpy as np

from trajrun.arrays import Array
from trajrun.model.builder import Builder
from trajrun.model.flows import Flows, Side
from trajrun.model.investment import Stock
from trajrun.model.roles import Suspect, Suspicion
from trajrun.temporal.blocks import fine

TOO_LOW = Suspect(Suspicion.RULE, "the asset must run {amount} MW higher than it can")


def add_capacity(builder: Builder, flows: Flows, plants: Stock) -> None:
    """must_run·C·N ≤ Σ out ≤ a·C·N on fine(out); storage: Σ in ≤ a·C·N on fine(in)"""
    data = builder.data
    is_plant = data.is_type("producer", "conversion", "storage")
    _add_upper(builder, "output_capacity", flows.leaving, is_plant & ~_implied(builder), plants)
    _add_upper(builder, "input_capacity", flows.entering, data.is_type("storage"), plants)

    assets = np.arange(len(data.asset))
    reversible = np.isin(assets, data.source[data.flows.two_way]) & (data.commitment == "none")
    rows = fine(flows.leaving.of((data.assets.must_run > 0) | (is_plant & reversible)))
    least = (data.assets.must_run * plants.size)[rows.owner] * plants.during(rows)
    output = flows.leaving.total(rows, data.flows.capacity_coefficient)
    builder.require("least_output", output, ">=", least, data.asset_keys(rows), suspect=TOO_LOW)

    reversible = np.isin(assets, data.target[data.flows.two_way]) & data.is_type(
        "storage", "conversion"
    )
    rows = fine(flows.entering.of(reversible))
    intake = flows.entering.total(rows, data.flows.capacity_coefficient)
    builder.require("least_input", intake, ">=", 0, data.asset_keys(rows))


def _add_upper(builder: Builder, name: str, side: Side, assets: Array, plants: Stock) -> None:
    data = builder.data
    rows = fine(side.of(assets))
    most = rows.mean(data.assets.availability) * plants.size[rows.owner] * plants.during(rows)
    total = side.total(rows, data.flows.capacity_coefficient)
    builder.require(name, total, "<=", most, data.asset_keys(rows))


def _implied(builder: Builder) -> Array:
    """Assets whose commitment rows already keep their output within capacity.

    A trajectory is not scaled by availability, so it needs the row unless that is full.
    """
    data = builder.data
    weighted = data.source[data.flows.capacity_coefficient != data.flows.commitment_coefficient]
    full = (data.assets.availability >= 1).all(axis=1)
    committed = (data.commitment != "none") & ~np.isin(np.arange(len(data.asset)), weighted)
    return committed & (full | (data.commitment != "trajectory"))
