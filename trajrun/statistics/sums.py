"""What all statistics share."""

from collections.abc import Callable
from functools import wraps

import pandas as pd

from trajrun.arrays import Array
from trajrun.model.data import Data
from trajrun.results.run import Results
from trajrun.results.scenarios import by_scenario

NOTICEABLE = 1e-6

Statistic = Callable[[Results], pd.DataFrame]


def for_each_scenario(of_one: Statistic) -> Statistic:
    @wraps(of_one)
    def of_all(results: Results) -> pd.DataFrame:
        tables = by_scenario({name: of_one(own) for name, own in results.scenarios.items()})
        return of_one(results) if tables is None else tables

    return of_all


def summed(data: Data, values: Array, **labels: Array) -> pd.Series:
    """An array for each owner and year, by year and by the owners' labels."""
    table = pd.DataFrame(values, columns=pd.Index(data.year, name="year"))
    keys = [pd.Series(own, name=name) for name, own in labels.items()]
    return table.groupby(keys).sum().stack().reorder_levels(["year", *labels]).sort_index()


def prices_of(results: Results) -> pd.DataFrame:
    if results.prices is None:
        raise ValueError("the run has no prices: solve it with prices=True")
    return results.prices
