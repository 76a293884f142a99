"""A case whose investments and retirements are fixed."""

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import scenarios_of
from trajrun.case.dataset.variables import CAPACITIES
from trajrun.results.energy import decisions
from trajrun.results.run import Results

PLAN_DIGITS = 7  # of a unit


def with_plan(case: xr.Dataset, investments: pd.DataFrame) -> xr.Dataset:
    for group in CAPACITIES:
        built, retired = decisions(case, investments, group)
        case = case.assign(group.holding(planned_investment=built, planned_retirement=retired))
    return case


def rounded_plan(results: Results) -> Array:
    """Equal for two runs that build and retire the same."""
    case = scenarios_of(results.case)[0]
    plans = (decisions(case, results.investments, group) for group in CAPACITIES)
    return np.concatenate([np.ravel(plan) for plan in plans]).round(PLAN_DIGITS) + 0.0


def chooses_its_plan(case: xr.Dataset) -> bool:
    for given in (group.read(case) for group in CAPACITIES):
        may_build = given.investable[:, None] & (given.investment_limit != 0)
        if ((may_build | given.retirable[:, None]) & np.isnan(given.planned_investment)).any():
            return True
    return False
