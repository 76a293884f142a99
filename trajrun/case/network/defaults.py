"""Keys that, unless given, follow from other keys or from the system."""

import math
from dataclasses import replace
from typing import Any

from trajrun.case.network.expansion import Network, Part, Spec
from trajrun.case.schema.files import Emissions, System
from trajrun.case.schema.parts import Asset, Capacity, Flow, is_investable


def first_given(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)


def completed_asset(part: Part[Asset], system: System) -> Part[Asset]:
    spec = part.spec
    keys = _capacity_keys(spec, spec, system) | {
        "country": spec.country or "",
        "carrier": spec.carrier or "",
        "seasonal": bool(spec.seasonal),
    }
    if spec.type == "consumer":
        price = first_given(spec.unserved_energy_price, system.unserved_energy_price)
        keys["unserved_energy_price"] = price
    else:
        keys["demand"] = 0.0
    if spec.simultaneous_charging is None and (system.converted_from or spec.type != "storage"):
        keys["simultaneous_charging"] = True
    if system.converted_from and "ramps_of" not in spec.model_fields_set:
        keys["ramps_of"] = "fleet"
    if spec.initial_level == "cyclic":
        keys["initial_level"] = None
    if spec.seasonal:  # its limits follow the calendar, and are stored apart
        keys |= {"min_level": 0.0, "max_level": 1.0}
    return _with(part, keys)


def completed_reservoir(asset: Part[Asset], system: System) -> Part[Capacity]:
    spec = asset.spec
    if spec.energy:
        part = Part(asset.name, spec.energy, asset.at("energy"))
    else:
        # Without an `energy` section, the ratio gives the existing units their energy too.
        size = spec.energy_to_power * (spec.capacity or 0)
        implied = Capacity.model_construct(
            capacity=size, existing_units=spec.existing_units if size else 0
        )
        part = Part(asset.name, implied, asset.path, asset.local_paths)
    return _with(part, _capacity_keys(part.spec, spec, system))


def completed_flow(part: Part[Flow], network: Network, system: System) -> Part[Flow]:
    spec = part.spec
    is_market = any(
        network.assets[end].spec.balance == "free" for end in (spec.source, spec.target)
    )
    plant = network.assets[spec.source]
    is_sold = spec.ratio is None and network.assets[spec.target].spec.balance in ("free", "<=")
    paths = {"crossing_cost": part.at("variable_cost"), "plant_cost": plant.at("variable_cost")}
    part = replace(part, local_paths=paths)
    keys = {
        "name": part.line or "",
        "plant_cost": plant.spec.variable_cost if is_sold else 0.0,
        "crossing_cost": spec.variable_cost if spec.two_way and not is_market else 0.0,
        "existing_reverse_units": first_given(spec.existing_reverse_units, spec.existing_units),
        "commitment_coefficient": first_given(
            spec.commitment_coefficient, spec.capacity_coefficient
        ),
    }
    return _with(part, keys | _capacity_keys(spec, spec, system))


def completed_emissions(system: System) -> Emissions:
    if not isinstance(cap := system.emissions.cap, dict) or not cap:
        return system.emissions
    return system.emissions.model_copy(update={"cap": dict.fromkeys(system.years, math.nan) | cap})


def _capacity_keys(spec: Capacity, parent: Capacity, system: System) -> dict[str, Any]:
    inherits_life = spec.lifetime is None and spec.economic_lifetime is None
    return {
        "investable": is_investable(spec),
        "whole_units": (spec if "whole_units" in spec.model_fields_set else parent).whole_units,
        "lifetime": first_given(spec.lifetime, parent.lifetime),
        "economic_lifetime": (parent if inherits_life else spec).economic_lifetime,
        "payment": system.horizon.investments,
        "annuities": system.horizon.annuities,
        "discount_rate": first_given(
            spec.discount_rate, parent.discount_rate, system.discount_rate
        ),
    }


def _with(part: Part[Spec], keys: dict[str, Any]) -> Part[Spec]:
    return replace(part, spec=part.spec.model_copy(update=keys))
