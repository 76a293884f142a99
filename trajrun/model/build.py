"""The whole model."""

import linopy
import xarray as xr

from trajrun.case.storing import fingerprint
from trajrun.model.balance import add_balance, add_conversion
from trajrun.model.builder import Builder
from trajrun.model.capacity import add_capacity, add_one_direction
from trajrun.model.commitment import add_commitment
from trajrun.model.emissions import add_emissions
from trajrun.model.flows import add_flows, add_transport_limits
from trajrun.model.investment import add_stocks
from trajrun.model.linear import strict_semantics
from trajrun.model.output import add_output_bounds
from trajrun.model.ramping import add_committed_ramping, add_uncommitted_ramping
from trajrun.model.seasonal import add_seasonal_storage
from trajrun.model.storage import Stores, add_storage


def build_model(case: xr.Dataset) -> linopy.Model:
    """The MILP of a loaded case. Change it as you like, then pass it to `solve(case, model=...)`.

    `keys_of` tells what the entries of its variables and constraints stand for.
    """
    with strict_semantics():
        builder = Builder(case)
        plants, reservoirs, lines = add_stocks(builder)
        stores = Stores(plants, reservoirs, builder.data.assets.energy_to_power)
        flows = add_flows(builder)
        add_transport_limits(builder, flows, lines)
        add_balance(builder, flows)
        add_conversion(builder, flows)
        add_capacity(builder, flows, plants)
        add_one_direction(builder, flows, plants)
        add_storage(builder, flows, stores)
        add_seasonal_storage(builder, flows, stores)
        output = add_output_bounds(builder, flows, add_commitment(builder, plants))
        add_committed_ramping(builder, flows, output)
        add_uncommitted_ramping(builder, flows, plants)
        add_emissions(builder, flows)
        model = builder.finish()
    model.parameters.attrs["case"] = fingerprint(case)
    return model
