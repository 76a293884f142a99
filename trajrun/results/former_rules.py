"""The rules that have changed since a stored case was solved."""

import numpy as np
import xarray as xr

from trajrun.case.dataset.variables import ASSETS
from trajrun.case.time.dating import years_covered
from trajrun.model.data import Data

# What held before each of these keys existed. Other tools' readers still ask for these rules.
FORMER_RULES = {
    "outage_rule": "derate",
    "must_run_of": "installed",
    "ramp_rule": "shortest-block",
    "spill": False,
    "seasonal_limits": "between-blocks",
    "reactance_rule": "fixed",
}
CHANGED = "changed_rules"  # the attribute of a stored case that lacked some


def changed_rules(case: xr.Dataset) -> list[str]:
    """Those that were others when this stored case was solved."""
    return case.attrs.get(CHANGED, [])


def changed_in_format_6(case: xr.Dataset) -> list[str]:
    """Those that this case meets."""
    data = Data(case)
    assets = data.assets
    flows = data.flows
    is_fleet = (assets.existing_units > 1).any(axis=1) | assets.investable
    is_derated = (assets.availability < 1).all(axis=1) & ~np.isnan(assets.initial_output[:, 0])
    of_units = (is_fleet & (assets.ramp_rule == "elapsed")) | data.has_limits | is_derated
    is_line = ~np.isnan(flows.reactance) & (flows.reactance_rule == "circuits")
    is_coarse = not data.flow_block_start.all()
    concerns = {
        "ramps": data.has_ramps & np.where(data.is_committed, of_units, data.wrap_commitment == 1),
        "outages": assets.availability != ASSETS.read(case).availability,
        "lines": (flows.two_way & (flows.loss > 0))
        | (is_line & (flows.investable | flows.retirable)),
        "efficiencies": is_coarse & (np.ptp(data.fuel_yield, axis=1) > 0),
        "final levels": (years_covered(case, data.year) < 1).any() & ~np.isnan(assets.final_level),
    }
    return [rule for rule, applies in concerns.items() if applies.any()]


def as_it_was_solved(case: xr.Dataset) -> xr.Dataset:
    """For the checker, as far as there still are keys for that."""
    former = (key for key in changed_rules(case) if key in FORMER_RULES)
    return case.assign({key: xr.full_like(case[key], FORMER_RULES[key]) for key in former})


def for_solving(case: xr.Dataset) -> xr.Dataset:
    """A new solution owes nothing to former rules."""
    case = case.copy()
    case.attrs.pop(CHANGED, None)
    return case
