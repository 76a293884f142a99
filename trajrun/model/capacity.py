"""An asset's flows stay within its available capacity."""

from dataclasses import replace

import numpy as np

from trajrun.arrays import Array, Mask
from trajrun.model.builder import Builder
from trajrun.model.data import Data
from trajrun.model.flows import Flows, Side
from trajrun.model.investment import Stock
from trajrun.model.roles import Suspect, Suspicion
from trajrun.temporal.blocks import Blocks, fine

TOO_LOW = Suspect(Suspicion.RULE, "the asset must run {amount} MW higher than it can")


def add_capacity(builder: Builder, flows: Flows, plants: Stock) -> None:
    """must_run·a·C·N ≤ Σ out ≤ a·C·N on fine(out); storage: Σ in ≤ ratio·a·C·N on fine(in)"""
    data = builder.data
    is_plant = data.is_type("producer", "conversion", "storage")
    limited, shares = is_plant & ~is_within_capacity(data), data.assets.availability
    _add_upper(builder, "output_capacity", flows.leaving, limited, plants, shares)
    pumps = replace(plants, size=plants.size * data.assets.charge_ratio)
    stores, shares = data.is_type("storage"), data.charge_availability
    _add_upper(builder, "input_capacity", flows.entering, stores, pumps, shares)

    assets = np.arange(len(data.asset))
    reversible = np.isin(assets, data.source[data.flows.two_way]) & (data.commitment == "none")
    must = (data.assets.must_run > 0) | (data.assets.min_output.any(axis=1) & ~data.is_committed)
    rows = fine(flows.leaving.of(must | (is_plant & reversible)))
    least = least_share(data, rows) * plants.size[rows.owner] * plants.during(rows)
    output = flows.leaving.total(rows, data.flows.capacity_coefficient)
    builder.require("least_output", output, ">=", least, data.asset_keys(rows), suspect=TOO_LOW)

    reversible = np.isin(assets, data.target[data.flows.two_way]) & data.is_type(
        "storage", "conversion"
    )
    rows = fine(flows.entering.of(reversible))
    intake = flows.entering.total(rows, data.flows.capacity_coefficient)
    builder.require("least_input", intake, ">=", 0, data.asset_keys(rows))


def least_share(data: Data, rows: Blocks) -> Array:
    """The share of its capacity that an asset must give in each row."""
    follows = data.assets.must_run_of[rows.owner] == "available"
    steady = data.assets.must_run[rows.owner] * np.where(
        follows, rows.mean(data.assets.availability * ~data.cannot_be_on), 1
    )
    return steady + rows.mean(data.scheduled_minimum) * ~data.is_committed[rows.owner]


def add_one_direction(builder: Builder, flows: Flows, plants: Stock) -> None:
    """Σ in ≤ M·charging and Σ out ≤ M·(1 − charging), on fine(in, out); M is the most power"""
    data = builder.data
    chosen = (
        (data.assets.simultaneous_charging == 0)
        & (data.assets.charge_ratio > 0)
        & (plants.size > 0)
    )
    rows = fine(flows.entering.of(chosen), flows.leaving.of(chosen))
    keys, weight = data.asset_keys(rows), data.flows.capacity_coefficient
    charging = builder.variables("charging", keys, upper=1.0, whole=np.ones(len(rows), dtype=bool))
    peak = np.maximum(data.assets.availability, data.charge_availability).max(axis=1) * plants.size
    most = peak[rows.owner] * plants.most_units[rows.owner, data.year_of(rows)]
    most_in = most * data.assets.charge_ratio[rows.owner]
    taken, given = flows.entering.total(rows, weight), flows.leaving.total(rows, weight)
    builder.require("only_charging", taken, "<=", most_in * charging, keys)
    builder.require("only_discharging", given + most * charging, "<=", most, keys)


def _add_upper(
    builder: Builder, name: str, side: Side, assets: Mask, plants: Stock, availability: Array
) -> None:
    data = builder.data
    rows = fine(side.of(assets & ~data.assets.unlimited_power))
    most = rows.mean(availability) * plants.size[rows.owner] * plants.during(rows)
    total = side.total(rows, data.flows.capacity_coefficient)
    builder.require(name, total, "<=", most, data.asset_keys(rows))


def is_within_capacity(data: Data) -> Mask:
    """Assets whose commitment rows already keep their output within capacity.

    A trajectory is not scaled by availability, so it needs the row unless that is full.
    """
    differs = data.flows.capacity_coefficient != data.flows.commitment_coefficient
    weighted = data.source[differs.any(axis=1)]
    full = (data.assets.availability >= 1).all(axis=1)
    committed = (data.commitment != "none") & ~np.isin(np.arange(len(data.asset)), weighted)
    return committed & (full | (data.commitment != "trajectory"))
