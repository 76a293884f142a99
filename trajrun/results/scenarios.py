"""The results of scenarios as one set of tables, and each scenario's own again.

In the costs, each scenario's count by its probability, so that all add up to the objective.
"""

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import SCENARIO, risk_weights
from trajrun.case.time.timestamps import on_local_clocks

PLANNING_COSTS = ("investment", "fixed")  # every other category is a cost of operation
OF_OPERATION = ("schedules", "units", "prices")


def by_scenario(tables: dict[str, pd.DataFrame | None]) -> pd.DataFrame | None:
    """One after another, with their names in a last column."""
    named = [
        table.assign(**{SCENARIO: pd.array([name] * len(table), "string")})
        for name, table in tables.items()
        if table is not None
    ]
    zones = {str(table.select_dtypes("datetimetz").dtypes.tolist()) for table in named}
    if len(zones) > 1:
        named = [on_local_clocks(table) for table in named]
    return pd.concat(named, ignore_index=True) if named else None


def split(table: pd.DataFrame | None, case: xr.Dataset) -> list[pd.DataFrame | None]:
    if table is None:
        return [None] * case.sizes[SCENARIO]
    groups, own = table.groupby(SCENARIO).indices, table.drop(columns=SCENARIO)
    return [own.iloc[groups.get(name, [])].reset_index(drop=True) for name in case[SCENARIO].values]


def operating_cost(costs: pd.DataFrame) -> float:
    return float(costs["cost"][~costs["category"].isin(PLANNING_COSTS)].sum())


def joint_cost(case: xr.Dataset, totals: Array, operating: Array) -> float:
    shares = case["probability"].values / case["probability"].values.sum()
    return float(shares @ (totals - operating) + risk_weights(case, operating) @ operating)


def joint_costs(case: xr.Dataset, tables: list[pd.DataFrame], extension: float) -> pd.DataFrame:
    """`extension` is what a user has added to the objective."""
    shares, operating = case["probability"].values, np.array(list(map(operating_cost, tables)))
    shares = shares / shares.sum()
    weighted = [t.assign(cost=t["cost"] * share) for t, share in zip(tables, shares, strict=True)]
    table = by_scenario(dict(zip(case[SCENARIO].values, weighted, strict=True)))
    assert table is not None
    further = {"risk": float((risk_weights(case, operating) - shares) @ operating)}
    further = (further if case["risk_weight"] else {}) | (
        {"extension": extension} if extension else {}
    )
    labels = dict.fromkeys(["asset", "country", "technology"], "") | {
        "year": case["year"].values[0]
    }
    rows = [labels | {"category": name, "cost": cost} for name, cost in further.items()]
    return pd.concat(
        [table, pd.DataFrame(rows, columns=table.columns).astype(table.dtypes)], ignore_index=True
    )


def joint_investments(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Where scenarios differ in what exists, the most."""
    table = pd.concat(tables, ignore_index=True)
    same = table.groupby(["kind", "asset", "to_asset", "year"], dropna=False, sort=False)
    return table.loc[same["existing_capacity"].idxmax()].reset_index(drop=True)
