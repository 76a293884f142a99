"""Results of earlier releases, brought up to date as they are read. Their files are not changed.

A stored case gets what it lacks, so that solving or replaying it uses today's rules.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.carriers import Carriers
from trajrun.case.dataset.parameters import plain_array
from trajrun.case.dataset.scenarios import scenarios_of, with_each
from trajrun.case.dataset.storing import read_case
from trajrun.case.dataset.variables import ASSETS, GROUPS, CaseArrays, Derived, Variables
from trajrun.errors import refusal
from trajrun.results.files import reading
from trajrun.results.former_rules import CHANGED, FORMER_RULES, changed_in_format_6

FORMAT_VERSION = 7
# In place of the default. A case without `annuities` lacks the discounts that `by-year` needs.
_FILLED = {
    "carrier": "",
    "flow_name": "",
    "reserve_carrier": "electricity",
    "annuities": "by-milestone",
    "seasonal": False,
    "simultaneous_charging": True,
}


def read_record(path: Path) -> dict[str, Any]:
    """The JSON file at the head of a run's or a sweep's folder."""
    with reading(path):
        record: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        version = int(record["format_version"])
    if version > FORMAT_VERSION:
        cause = f"it has format version {version}, and this trajrun reads up to {FORMAT_VERSION}"
        raise refusal(path, cause, "Upgrade trajrun.")
    return record


def read_stored_case(folder: Path) -> xr.Dataset:
    with reading(folder / "case"):
        return upgraded(read_case(folder / "case"))


def upgraded(case: xr.Dataset) -> xr.Dataset:
    def filled(dims: tuple[str, ...], value: Array) -> tuple[tuple[str, ...], Array]:
        return dims, np.full([case.sizes.get(dim, 0) for dim in dims], value.reshape(()))

    added: Variables = {}
    for parameter in (p for group in GROUPS for p in group.parameters.values()):
        if parameter.name not in case:
            key = "annuities" if parameter.name.endswith("annuities") else parameter.name
            value = plain_array([_FILLED.get(key, parameter.default)], parameter.usage.unset)
            added[parameter.name] = filled(parameter.dims, value)
    for derived in (entry for entry in vars(CaseArrays).values() if isinstance(entry, Derived)):
        if derived.absent is not None and derived.name not in case:
            added[derived.name] = filled(derived.dims, plain_array([derived.absent]))
    case = case.assign(added)
    changed = [key for key in FORMER_RULES if key in added]
    if "reserve_outflow" in added and case["reserve_provider"].any():
        case = _with_reserve_flows(case)
        changed.append("reserves")
    if "limit_eased_below" in added:
        changed += sorted({rule for own in scenarios_of(case) for rule in changed_in_format_6(own)})
    if (case["ramp_rule"] == "per-block").any():
        case = with_each(case, _with_ramps_by_the_hour)
    return case.assign_attrs({CHANGED: changed}) if changed else case


def _with_reserve_flows(case: xr.Dataset) -> xr.Dataset:
    """A provider delivers by its main flows to balances, and a storage by its inflows too."""
    flows = Carriers(case)
    provides = case["reserve_provider"].values
    is_node = np.isin(flows.assets.type, ["hub", "consumer"])
    is_charging = (flows.assets.type == "storage")[flows.target] & is_node[flows.source]
    outflows = provides[:, flows.source] & flows.is_main & is_node[flows.target]
    return case.assign(
        CaseArrays.reserve_outflow.holding(outflows)
        | CaseArrays.reserve_inflow.holding(provides[:, flows.target] & is_charging)
    )


def _with_ramps_by_the_hour(case: xr.Dataset) -> xr.Dataset:
    """`ramp_rule: per-block` gave a ramp for a block, whatever its length."""
    data = CaseArrays(case)
    chosen = np.flatnonzero(data.assets.ramp_rule == "per-block")
    hours = np.ones((len(data.asset), case.sizes["hour"]))
    for asset in chosen:
        begins = data.flow_block_start[data.from_asset == data.asset[asset]].any(axis=0)
        block = np.cumsum(
            begins | data.asset_block_start[asset] & (data.commitment[asset] != "none")
        )
        hours[asset] = np.bincount(block)[block] * data.time_step.hours
    return case.assign(
        ASSETS.holding(
            ramp_up=data.assets.ramp_up / hours,
            ramp_down=data.assets.ramp_down / hours,
            ramp_rule=np.where(
                data.assets.ramp_rule == "per-block", "later-block", data.assets.ramp_rule
            ),
        )
    )
