"""The limits on emissions as one list: each year's cap, and then the horizon's budget."""

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.variables import EMISSIONS, CaseArrays

BUDGET = "budget"


class Caps:
    def __init__(self, case: xr.Dataset) -> None:
        data = CaseArrays(case)
        self.case, self._all = case, np.append(data.emissions.cap, data.emissions.budget)
        self._given = given = ~np.isnan(self._all)
        self.names: list[str] = np.array([*map(str, data.year), BUDGET])[given].tolist()
        self.tonnes: Array = self._all[given]
        # How often each milestone year's emissions count for each.
        self.counts: Array = np.vstack([np.eye(len(data.year)), data.years_stood_for])[given]
        # Of a tonne in the objective; where the years differ, the least.
        latest = (data.year_weight / data.years_stood_for.clip(1)).min()
        self.weights: Array = np.append(data.year_weight, latest)[given]

    def changed_by(self, tonnes: Array) -> xr.Dataset:
        own = self._all.copy()
        own[self._given] += tonnes
        return self.case.assign(EMISSIONS.holding(cap=own[:-1], budget=own[-1:].reshape(())))


def cap_words(name: str, article: str = "the") -> str:
    return f"{article} budget" if name == BUDGET else f"{article} cap of {name}"
