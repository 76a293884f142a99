"""The reserves that storage, and plants without commitment, have room for."""

from trajrun.model.builder import Builder
from trajrun.model.capacity import least_share
from trajrun.model.commitment import fleet_blocks
from trajrun.model.data import Data
from trajrun.model.flows import Flows
from trajrun.model.investment import Stock
from trajrun.model.output import output_blocks
from trajrun.model.reserves import Held
from trajrun.model.storage import Margin, level_blocks
from trajrun.temporal.blocks import Blocks, fine
from trajrun.temporal.overlap import shared_spans


def offered_blocks(data: Data, flows: Flows) -> Blocks:
    """Those on which each provider holds its reserves."""
    provides = data.reserve_provider.sum(axis=0) > 0
    stores = provides & data.is_type("storage")
    return fine(
        output_blocks(data, flows.leaving.blocks, fleet_blocks(data)).of(provides),
        flows.leaving.of(provides),
        flows.entering.of(stores),
        level_blocks(data, flows, stores),
    )


def add_headroom(builder: Builder, flows: Flows, plants: Stock, held: Held) -> None:
    """least + down ≤ out − in ≤ a·C·N − up; a storage's least is what it can charge, negated"""
    data, weight = builder.data, builder.data.flows.capacity_coefficient
    rows = fine(held.blocks.of(~data.is_committed))
    is_store, available = data.is_type("storage")[rows.owner], rows.mean(data.assets.availability)
    net = flows.leaving.total(rows, weight) - flows.entering.total(rows, weight) * is_store
    installed, keys = plants.size[rows.owner] * plants.during(rows), data.asset_keys(rows)
    charging = data.assets.charge_ratio[rows.owner] * rows.mean(data.charge_availability)
    least = least_share(data, rows) - is_store * charging
    up, down = held.total(rows, "up"), held.total(rows, "down")
    gives_up, gives_down = (held.givers(direction)[rows.owner] for direction in ("up", "down"))
    builder.require("headroom_up", net + up, "<=", available * installed, keys, gives_up)
    builder.require("headroom_down", net - down, ">=", least * installed, keys, gives_down)


def add_stored_reserves(builder: Builder, held: Held, margins: list[Margin]) -> None:
    """Σ duration·up / η_discharge and Σ duration·down·η_charge fit, before and after each block"""
    data = builder.data
    for margin in margins:
        offered = fine(held.blocks.of(held.givers(margin.direction)))
        row, entry, _ = shared_spans(offered, margin.blocks)
        energy = held.total(offered, margin.direction, data.reserves.duration)[row]
        rows, keys = offered[row], data.asset_keys(offered[row])
        is_up, assets = margin.direction == "up", data.assets
        factor = rows.highest(
            1 / assets.discharge_efficiency if is_up else assets.charge_efficiency
        )
        for when, mwh in (("before", margin.before), ("after", margin.after)):
            name = f"{margin.name}_reserve_{margin.direction}_{when}"
            builder.require(name, energy * factor, "<=", mwh[entry], keys)
