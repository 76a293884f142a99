"""What an unknown key was meant to be. A wrong guess is worse than none."""

import difflib
import re
from collections.abc import Collection

from trajrun.errors import some

TYPO = 0.8  # the least likeness of a key that is misspelt
# For each key, what the field and other tools call it.
_CALLED = {
    "capacity": "p_nom pnom p_max pmax max_capacity rating nameplate size unit_size s_nom mw ntc",
    "existing_units": "units number_of_units num_units n_units count initial_units",
    "investment_cost": "capex capital_cost overnight_cost build_cost inv_cost",
    "investable": "p_nom_extendable extendable candidate new_build expandable",
    "investment_limit": "p_nom_max max_build max_investment",
    "capacity_limit": "potential",
    "min_capacity": "p_nom_min",
    "whole_units": "integer investment_integer discrete",
    "lifetime": "technical_lifetime life technical_life",
    "discount_rate": "wacc interest_rate interest",
    "fixed_cost": "fom fom_cost fixed_om fixed_o_m fixed_opex",
    "variable_cost": "marginal_cost vom variable_om fuel_cost fuel_price srmc opex running_cost",
    "tariff": "variable_cost marginal_cost wheeling_charge wheeling hurdle_rate",
    "availability": "p_max_pu capacity_factor cf profile availability_profile s_max_pu",
    "outages": "maintenance planned_outages planned_outage",
    "forced_outage_rate": "for efor eford outage_rate unavailability",
    "repair_hours": "mttr mean_time_to_repair repair_time outage_duration",
    "emission_factor": "co2 co2_emissions co2_intensity emission_rate emissions carbon_intensity",
    "min_operating_point": "p_min_pu pmin p_min min_stable_level msl min_load",
    "min_up_time": "mut up_time min_up min_run_time",
    "min_down_time": "mdt down_time min_down",
    "ramp_up": "ramp_limit_up ramp_rate ramp max_ramp_up ramp_up_rate",
    "ramp_down": "ramp_limit_down max_ramp_down ramp_down_rate",
    "start_up_cost": "start_cost",
    "start_up_limit": "ramp_limit_start_up",
    "shut_down_limit": "ramp_limit_shut_down",
    "no_load_cost": "stand_by_cost units_on_cost",
    "commitment": "committable unit_commitment uc",
    "cost_steps": "heat_rate_curve cost_curve",
    "efficiency": "heat_rate",
    "energy_to_power": "max_hours duration hours storage_hours",
    "charge_efficiency": "efficiency_store round_trip_efficiency roundtrip_efficiency rte",
    "discharge_efficiency": "efficiency_dispatch",
    "standing_loss": "self_discharge",
    "initial_level": "initial_soc soc_initial state_of_charge_initial e_initial",
    "min_level": "min_soc soc_min e_min_pu",
    "max_level": "max_soc soc_max e_max_pu",
    "demand": "load p_set",
    "peak_demand": "peak_load peak",
    "unserved_energy_price": "voll value_of_lost_load load_shedding_cost ens_cost",
    "loss": "efficiency losses",
    "reactance": "x impedance",
    "longitude": "lon lng",
    "latitude": "lat",
    "country": "bus zone node region area",
    "countries": "buses zones nodes regions areas",
    "links": "lines interconnectors branches transmission",
    "assets": "generators plants",
    "n_minus_1": "n_1 n1 contingencies security",
    "loss_of_load_hours": "lole lolh",
    "unserved_mwh": "eens eue",
    "price": "co2_price carbon_price",
    "cap": "co2_cap co2_limit",
    "gap": "mip_gap mipgap mip_rel_gap",
    "time_limit": "timeout",
}


def _plain(name: object) -> str:
    return re.sub(r"[\W_]+", "_", str(name).casefold()[:200])


def keys_called(name: object, keys: Collection[str]) -> list[str]:
    return [key for key in keys if _plain(name) in _CALLED.get(key, "").split()]


def guess_key(name: object, keys: Collection[str]) -> str:
    """A mend: the key that is called so or spelt nearly so, or else where to look."""
    found = keys_called(name, keys) or difflib.get_close_matches(_plain(name), keys, 1, TYPO)
    if found:
        return f"Did you mean '{found[0]}'?"
    if len(keys) > 12:
        return "Remove it, or look up the keys in docs/case-files.md."
    return f"Choose from {some(keys, most=12)}."
