"""The whole model."""

import linopy
import xarray as xr

from trajrun.case.dataset.storing import fingerprint
from trajrun.case.size import check_blocks
from trajrun.model.balance import add_balance, add_conversion, add_joint_products
from trajrun.model.builder import Builder
from trajrun.model.capacity import add_capacity, add_one_direction
from trajrun.model.commitment import add_commitment
from trajrun.model.cost_steps import add_cost_steps
from trajrun.model.emissions import add_emissions
from trajrun.model.firm_capacity import add_firm_capacity
from trajrun.model.flows import add_flows, add_transport_limits
from trajrun.model.headroom import Rooms, add_flow_room, add_headroom, offered_blocks
from trajrun.model.investment import add_stocks
from trajrun.model.limits import add_limits
from trajrun.model.linear import strict_semantics
from trajrun.model.output import add_output_bounds
from trajrun.model.power_flow import add_power_flow
from trajrun.model.ramping import add_committed_ramping, add_uncommitted_ramping
from trajrun.model.reserves import add_reserves
from trajrun.model.seasonal import add_seasonal_storage
from trajrun.model.start_types import add_start_types
from trajrun.model.storage import Stores, add_storage
from trajrun.model.stored_reserves import add_stored_reserves
from trajrun.model.switch_limits import add_edges


def build_model(case: xr.Dataset) -> linopy.Model:
    """Of a case without scenarios, or of one scenario."""
    check_blocks(case)
    with strict_semantics():
        builder = Builder(case)
        plants, reservoirs, lines = add_stocks(builder)
        stores = Stores(plants, reservoirs, builder.data.assets.energy_to_power)
        flows = add_flows(builder)
        add_transport_limits(builder, flows, lines)
        add_power_flow(builder, flows, lines)
        add_balance(builder, flows)
        add_conversion(builder, flows)
        add_joint_products(builder, flows)
        add_capacity(builder, flows, plants)
        add_one_direction(builder, flows, plants)
        margins = add_storage(builder, flows, stores) + add_seasonal_storage(builder, flows, stores)
        held = add_reserves(builder, flows, plants, offered_blocks(builder.data, flows))
        if len(held.blocks):
            rooms = Rooms(builder.data, flows, lines)
            add_headroom(builder, flows, plants, held)
            add_flow_room(builder, rooms, held)
            add_stored_reserves(builder, flows, plants, rooms, held, margins)
        fleet = add_commitment(builder, plants)
        edges, typed_starts = add_edges(builder, fleet), add_start_types(builder, fleet)
        output = add_output_bounds(builder, flows, fleet, edges, typed_starts, held)
        add_cost_steps(builder, flows, plants, fleet, edges, output)
        add_committed_ramping(builder, flows, fleet, output, held)
        add_uncommitted_ramping(builder, flows, plants, held)
        add_emissions(builder, flows)
        add_limits(builder, flows, plants, lines)
        add_firm_capacity(builder, plants, reservoirs, lines)
        model = builder.finish()
    model.parameters.attrs["case"] = fingerprint(case)
    return model
