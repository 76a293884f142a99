"""Caps and limits that are moved: for a case's periods, or for a plan that misses them."""

import json

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.caps import Caps
from trajrun.case.dataset.variables import ASSETS, LIMITS

CAP_MARGINS = "cap_margins"


def margins_of(case: xr.Dataset) -> dict[str, float]:
    return json.loads(case.attrs.get(CAP_MARGINS, "{}"))


def limit_names(case: xr.Dataset) -> Array:
    """For each limit and year."""
    names = [[f"{name} in {year}" for year in case["year"].values] for name in case["limit"].values]
    return np.array(names, dtype=object).reshape(case.sizes["limit"], case.sizes["year"])


def with_margins(case: xr.Dataset, margins: dict[str, float]) -> xr.Dataset:
    """The named caps and limits are lowered by these amounts, and all others are the case's own."""
    before = margins_of(case)
    caps = Caps(case)
    change = [before.get(name, 0.0) - margins.get(name, 0.0) for name in caps.names]
    names = limit_names(case)
    lowered = np.array([margins.get(name, 0.0) for name in names.flat]).reshape(names.shape)
    case = caps.changed_by(np.array(change))
    case = case.assign(LIMITS.holding(eased_below=lowered, eased_above=0.0 - lowered))
    case = case.assign(ASSETS.holding(final_level_missed=0 * ASSETS.read(case).final_level_missed))
    return case.assign_attrs({CAP_MARGINS: json.dumps(margins)}) if margins or before else case
