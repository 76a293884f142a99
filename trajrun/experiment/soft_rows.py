"""The caps and limits that a given plan may miss, as rows of its model."""

from dataclasses import dataclass

import linopy
import numpy as np
import xarray as xr

from trajrun.arrays import Array, Indices
from trajrun.case.dataset.caps import Caps
from trajrun.model.data import Data
from trajrun.model.keys import key_arrays, rows_named
from trajrun.model.limits import SUMS


@dataclass(frozen=True)
class Penalty:
    price: float  # for the MWh that counts most in a cap or a limit
    of_power: bool = False  # limits of power have a row for each block, so they are a last resort


def cap_rows(model: linopy.Model) -> Indices:
    """In the order of `Caps`."""
    return np.append(rows_named(model, "emission_cap"), rows_named(model, "emission_total"))


@dataclass(frozen=True, eq=False)
class SoftRows:
    """The caps come first."""

    rows: Indices
    prices: Array  # of one unit by which each is missed
    limit: Indices  # of those after the caps
    year: Indices

    @classmethod
    def of(cls, case: xr.Dataset, model: linopy.Model, penalty: Penalty) -> "SoftRows":
        data = Data(case)
        caps = cap_rows(model)
        dirtiest = abs(data.assets.emission_factor).max() or 1
        rows = [caps]
        limit, year = [caps[:0]], [caps[:0]]
        for name in (name for name in model.constraints if name.startswith(SUMS)):
            if penalty.of_power or not name.startswith("power"):
                keys = key_arrays(model, name)
                rows.append(rows_named(model, name))
                limit.append(case.get_index("limit").get_indexer(keys["asset"]))
                year.append(np.searchsorted(data.year, keys["year"]))
        limits, years = np.concatenate(limit), np.concatenate(year)
        heaviest = np.zeros(len(data.limit))
        np.maximum.at(heaviest, data.term_limit, abs(data.terms.weight).max(axis=1))
        hours = np.where(data.limits.of == "power", data.hours_in_a_year(data.cost_weight).max(), 1)
        of_limits = (hours / np.where(heaviest > 0, heaviest, 1))[limits] * data.year_weight[years]
        prices = np.append(Caps(case).weights[: len(caps)] / dirtiest, of_limits)
        return cls(np.concatenate(rows), penalty.price * prices, limits, years)
