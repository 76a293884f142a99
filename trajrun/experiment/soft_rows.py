"""The caps, limits and final levels that a given plan may miss, as rows of its model."""

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array, Indices
from trajrun.case.dataset.caps import Caps
from trajrun.model.data import Data
from trajrun.model.keys import key_arrays, rows_named
from trajrun.model.limits import SUMS

FINAL_LEVELS = "storage_final_level", "seasonal_final_level"
LAST_RESORTS = "power_sum", *FINAL_LEVELS


@dataclass(frozen=True)
class Penalty:
    price: float  # for the MWh that counts most in a cap or a limit
    last_resort: float | None = None  # likewise for limits of power and final levels, if at all


def cap_rows(model: linopy.Model) -> Indices:
    """In the order of `Caps`."""
    return np.append(rows_named(model, "emission_cap"), rows_named(model, "emission_total"))


@dataclass(frozen=True, eq=False)
class SoftRows:
    """The caps, then the limits, and then the final levels."""

    rows: Indices
    prices: Array  # of one unit by which each is missed
    limits: tuple[Indices, Indices]  # the limit and the year of each of those
    levels: tuple[Indices, Indices]  # likewise the storage and the year

    @classmethod
    def of(cls, case: xr.Dataset, model: linopy.Model, penalty: Penalty) -> "SoftRows":
        data = Data(case)
        last_resort = penalty.last_resort or 0.0
        caps = cap_rows(model)
        dirtiest = abs(data.assets.emission_factor).max() or 1
        of_caps = penalty.price * Caps(case).weights[: len(caps)] / dirtiest

        sums = tuple(name for name in SUMS if last_resort or name != "power_sum")
        rows, limit, year = rows_by_year(model, sums, case.get_index("limit"), data.year)
        heaviest = np.zeros(len(data.limit))
        np.maximum.at(heaviest, data.term_limit, abs(data.terms.weight).max(axis=1))
        is_of_power = data.limits.of == "power"
        hours = data.hours_in_a_year(data.cost_weight).max()
        each = np.where(is_of_power, last_resort * hours, penalty.price)
        of_limits = (each / np.where(heaviest > 0, heaviest, 1))[limit] * data.year_weight[year]

        finals = FINAL_LEVELS if last_resort else ()
        ends, *levels = rows_by_year(model, finals, case.get_index("asset"), data.year)
        of_levels = last_resort * data.period_weight.max() * data.year_weight[levels[1]]
        return cls(
            np.concatenate([caps, rows, ends]),
            np.concatenate([of_caps, of_limits, of_levels]),
            (limit, year),
            (levels[0], levels[1]),
        )


def rows_by_year(
    model: linopy.Model, families: tuple[str, ...], owners: pd.Index, years: Array
) -> tuple[Indices, Indices, Indices]:
    """Of the constraints whose names begin so: their positions, their owners and their years."""
    none = np.zeros(0, dtype=int)
    found = [(none, none, none)]
    for name in (name for name in model.constraints if name.startswith(families)):
        keys = key_arrays(model, name)
        owner = owners.get_indexer(keys["asset"])
        found.append((rows_named(model, name), owner, np.searchsorted(years, keys["year"])))
    rows, owner, year = map(np.concatenate, zip(*found, strict=True))
    return rows, owner, year
