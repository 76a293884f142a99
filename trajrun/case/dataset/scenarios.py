"""Scenarios as one Dataset. Each of them is an ordinary case, and `scenarios_of` gives it back.

A variable that differs between them has the dimension "scenario" first. Where they differ in their
hours or periods, the shorter ones are padded.
"""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from trajrun.arrays import Array

SCENARIO = "scenario"
_OWN = "of_scenarios"  # the attribute that holds each one's sizes, and its attributes that differ
_ABOUT = "probability", "risk_weight", "risk_level"  # variables of all, and attributes of one
_COMMON = {"name", "settings", "notices", "load_seconds", SCENARIO, *_ABOUT}


def has_scenarios(case: xr.Dataset) -> bool:
    return SCENARIO in case.dims


def scenario_name(case: xr.Dataset) -> str | None:
    return case.attrs.get(SCENARIO)


def scenarios_of(case: xr.Dataset) -> list[xr.Dataset]:
    """A case without scenarios is its own only one."""
    if not has_scenarios(case):
        return [case]
    described, shares = (
        json.loads(case.attrs[_OWN]),
        case["probability"] / case["probability"].sum(),
    )
    attrs = {key: value for key, value in case.attrs.items() if key != _OWN}
    attrs |= {name: float(case[name]) for name in _ABOUT[1:]}
    found = []
    for rank, name in enumerate(case[SCENARIO].values):
        own = described[name]
        parts = {dim: slice(size) for dim, size in own["sizes"].items()}
        one = case.drop_vars([*_ABOUT, *own["lacks"]]).isel({SCENARIO: rank} | parts, drop=True)
        flat = {key: one[key].values for key in own["flat"]}
        one = one.assign(
            {key: (one[key].dims[:-1], v[..., 0]) for key, v in flat.items() if _is_flat(v)}
        )
        about = {SCENARIO: name, "probability": float(shares[rank])}
        one.attrs = {k: v for k, v in (attrs | own["attrs"] | about).items() if v is not None}
        found.append(one)
    return found


def _is_flat(values: Array) -> bool:
    """It was one number, unless a user has edited it since."""
    return not (np.ptp(values, axis=-1) > 0).any()


def with_each(case: xr.Dataset, change: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
    return stacked([change(one) for one in scenarios_of(case)])


def stacked(cases: list[xr.Dataset]) -> xr.Dataset:
    """The reverse of `scenarios_of`."""
    first = cases[0]
    if scenario_name(first) is None:
        return first
    sizes = {dim: max(c.sizes.get(dim, 0) for c in cases) for case in cases for dim in case.dims}
    names = dict.fromkeys(name for case in cases for name in case.variables)
    own: list[dict[str, Any]] = [{"lacks": [], "flat": []} for _ in cases]
    variables = {name: _variable(str(name), cases, sizes, own) for name in names}
    keys = {key for case in cases for key in case.attrs} - _COMMON
    for case, described in zip(cases, own, strict=True):
        described["sizes"] = {dim: n for dim, n in case.sizes.items() if n < sizes[dim]}
        described["attrs"] = {
            key: case.attrs.get(key) for key in keys if case.attrs.get(key) != first.attrs.get(key)
        }
    labels = np.array([scenario_name(case) for case in cases], dtype=object)
    variables |= {name: ((), first.attrs[name]) for name in _ABOUT[1:]} | {
        SCENARIO: ((SCENARIO,), labels),
        "probability": ((SCENARIO,), [case.attrs["probability"] for case in cases]),
    }
    attrs = {key: value for key, value in first.attrs.items() if key not in (SCENARIO, *_ABOUT)}
    attrs[_OWN] = json.dumps(dict(zip(labels, own, strict=True)), sort_keys=True)
    if "notices" in attrs:
        attrs["notices"] = list(dict.fromkeys(n for case in cases for n in case.attrs["notices"]))
    return xr.Dataset(variables, attrs=attrs).set_coords(list(first.coords))


def _variable(
    name: str, cases: list[xr.Dataset], sizes: dict[Any, int], own: list[dict[str, Any]]
) -> tuple[tuple[Any, ...], Any]:
    """Notes in `own` which cases lack it, and which have one number where others have a profile."""
    given = [case.variables.get(name) for case in cases]
    present = [variable for variable in given if variable is not None]
    dims = max((variable.dims for variable in present), key=len)
    shape = tuple(sizes[dim] for dim in dims)
    is_same = len(present) == len(cases) and all(present[0].equals(other) for other in present[1:])
    if is_same and present[0].shape == shape:
        return dims, present[0].values
    kind = np.result_type(*(variable.dtype for variable in present))
    values = np.full((len(cases), *shape), "" if kind.kind in "OU" else 0, kind)
    for row, variable, described in zip(range(len(cases)), given, own, strict=True):
        if variable is None:
            described["lacks"].append(name)
        elif variable.dims != dims:
            described["flat"].append(name)
            values[row] = variable.values[..., None]
        else:
            values[row : row + 1][(slice(None), *(slice(n) for n in variable.shape))] = (
                variable.values
            )
    return (SCENARIO, *dims), values


def risk_weights(case: xr.Dataset, operating_costs: Array) -> Array:
    """What each scenario's operating cost counts for: its probability, and more among the worst."""
    shares, weight = case["probability"].values, float(case["risk_weight"])
    shares, order = shares / shares.sum(), np.argsort(-operating_costs, kind="stable")
    tail = np.empty(len(shares))
    reached = np.minimum(np.cumsum(shares[order]) / (1 - float(case["risk_level"])), 1)
    tail[order] = np.diff(reached, prepend=0)
    return (1 - weight) * shares + weight * tail
