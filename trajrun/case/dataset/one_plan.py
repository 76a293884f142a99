"""Scenarios must agree on what can be built."""

import numpy as np
import xarray as xr

from trajrun.case.dataset.scenarios import scenario_name
from trajrun.case.dataset.standards import requirements_of
from trajrun.case.dataset.variables import CAPACITIES, FLOWS, RESERVOIRS
from trajrun.case.network.splitting import MARK
from trajrun.errors import Findings, some

_MEMBERS = {"asset": "assets", "flow": "flows", "reserve": "reserves", "limit": "limits"}
_OF_NEW_UNITS = """
    investable retirable whole_units capacity investment_cost investment_limit lifetime
    economic_lifetime discount_rate fixed_cost retirement_limit retirement_rule shown_as_existing
    payment annuities
"""
_MEND = "A scenario may change operation, as by 'availability', but all share one plan."


def check_one_plan(cases: list[xr.Dataset], place: str, findings: Findings) -> None:
    for other in cases[1:]:
        pair = f"'{scenario_name(cases[0])}' and '{scenario_name(other)}'"
        if causes := _of_members(cases[0], other):
            mend = "Give it in the system, for all, and change its keys in a scenario."
            if MARK in causes[0]:
                mend = "Let the same number of units go out in each, or set 'split_units'."
            findings.fault(place, f"{pair} differ in {causes[0]}", mend)
            continue
        for cause in _of_capacity(cases[0], other):
            findings.fault(place, f"{pair} differ in {cause}", _MEND)


def _names(case: xr.Dataset, dim: str) -> list[str]:
    names = case["from_asset"] + " -> " + case["to_asset"] if dim == "flow" else case[dim]
    return names.values.tolist()


def _of_members(one: xr.Dataset, other: xr.Dataset) -> list[str]:
    causes = []
    for dim, noun in (_MEMBERS | {"year": "milestone years"}).items():
        if (first := _names(one, dim)) != (second := _names(other, dim)):
            causes.append(f"their {noun} ({some(sorted(set(first) ^ set(second))) or 'the order'})")
    if not causes and not all(one[k].equals(other[k]) for k in ("year_weight", "years_left")):
        causes.append("how the years are weighed")
    if requirements_of(one) != requirements_of(other):
        causes.append("their 'reliability'")
    shares_gains = one["shared_gains"].any() or other["shared_gains"].any()
    of_gains = ("shared_gains", "period_year", "period_hours")
    if not causes and shares_gains and not all(one[k].equals(other[k]) for k in of_gains):
        causes.append("'shared_gains', or the periods whose gains they share")
    return causes


def _of_capacity(one: xr.Dataset, other: xr.Dataset) -> list[str]:
    causes = []
    for group in CAPACITIES:
        first, second = group.read(one), group.read(other)
        is_chosen = first.investable | first.retirable | second.investable | second.retirable
        names = np.array(_names(one, "flow" if group is FLOWS else "asset"))
        for key in (*_OF_NEW_UNITS.split(), "existing_units"):
            ours, theirs = (vars(given)[key].reshape(len(names), -1) for given in (first, second))
            differs = ((ours != theirs) & ((ours == ours) | (theirs == theirs))).any(axis=1)
            differs &= first.retirable if key == "existing_units" else is_chosen
            if differs.any():
                of = "energy." * (group is RESERVOIRS)
                causes.append(f"'{of}{key}' of {some(names[differs])}")
    return causes
