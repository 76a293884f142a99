"""What a plan holds, makes and costs."""

import numpy as np
import pandas as pd

from trajrun.case.dataset.variables import ASSETS, CAPACITIES, FLOWS
from trajrun.results.energy import decisions, owners_of, standing, storage_capacity, yearly
from trajrun.results.run import Results, block_weights
from trajrun.statistics.sums import NOTICEABLE, for_each_scenario, summed
from trajrun.statistics.supply import supplies

KEYS = ["year", "technology"]


@for_each_scenario
def capacity(results: Results) -> pd.DataFrame:
    """By year and technology: existing_mw, built_mw, retired_mw, expired_mw, total_mw and
    storage_mwh.

    What exists and what is retired is that year's. What expires reached the end of its life since
    the milestone before.
    """
    case = results.case
    data = results.operation.data
    rows = results.operation.investments.copy()
    # What a market can take is no capacity to supply.
    is_sale = data.is_free_hub[data.target] & ~data.flows.two_way
    of_flows = data.flow_technology.astype(object) + np.where(is_sale, ", sales", "").astype(object)
    is_flow = rows["kind"] == FLOWS.kind
    rows.loc[is_flow, "technology"] = of_flows[owners_of(case, rows[is_flow], True)]

    same = rows.sort_values("year").groupby(["kind", "asset", "to_asset"], dropna=False)
    earlier = np.fmin(same["retired_capacity"].shift(fill_value=0), rows["retired_capacity"])
    rows[["existing_capacity", "retired_capacity"]] -= earlier[rows.index].to_numpy()[:, None]
    names = {
        "existing_capacity": "existing_mw",
        "capacity": "built_mw",
        "retired_capacity": "retired_mw",
    }
    power = rows[rows["kind"] != "energy"].groupby(KEYS)[list(names)].sum().rename(columns=names)

    further_back = (data.flows.existing_reverse_units - data.flows.existing_units).clip(0)
    further_back = further_back * (data.flows.capacity * data.flows.two_way)[:, None]
    owners = np.vstack([standing(case, rows, ASSETS), standing(case, rows, FLOWS) + further_back])
    total = summed(data, owners, technology=np.append(data.assets.technology, of_flows))
    stored = summed(data, storage_capacity(case, rows), technology=data.assets.technology)
    table = power.reindex(total.index).fillna(0)
    before = total.groupby("technology").shift()
    expired = before + table["built_mw"] - table["retired_mw"] - total
    table["expired_mw"] = expired.where(expired > NOTICEABLE * before, 0)
    table = table.assign(total_mw=total, storage_mwh=stored).fillna(0)
    return table[table.index.isin(rows["technology"], level="technology")].reset_index()


@for_each_scenario
def capacity_by_country(results: Results) -> pd.DataFrame:
    """By year, country and technology: the total_mw of plants and storage."""
    data = results.operation.data
    power = standing(data.case, results.operation.investments, ASSETS)
    kept = (data.assets.country != "") & (power > NOTICEABLE).any(axis=1)
    labels = {"country": data.assets.country[kept], "technology": data.assets.technology[kept]}
    return summed(data, power[kept], **labels).rename("total_mw").reset_index()


@for_each_scenario
def energy(results: Results) -> pd.DataFrame:
    """By year, technology and carrier: output_mwh, curtailed_mwh, emissions, start_ups and
    full_load_hours.
    """
    operation = results.operation
    data = operation.data
    assets = data.assets
    assert results.energy is not None
    amounts = ["output_mwh", "curtailed_mwh", "emissions"]
    table = results.energy.groupby([*KEYS, "carrier"])[amounts].sum()

    rows = results.rows_of("start_ups")
    asset = results.case.get_index("asset").get_indexer(rows["asset"])
    keys = [rows["year"], assets.technology[asset], data.carriers.of_assets[asset]]
    starts = (rows["value"] * block_weights(results.case, rows, False)).groupby(keys).sum()
    table["start_ups"] = starts.reindex(table.index) if len(rows) else np.nan

    plants = table.index.droplevel("carrier")
    power = capacity(results).set_index(KEYS)["total_mw"].reindex(plants)
    used = summed(data, yearly(data, operation.used), technology=assets.technology).reindex(plants)
    mains = set(zip(assets.technology, data.carriers.of_assets, strict=True))
    is_main = table.index.droplevel("year").isin(mains)
    table["full_load_hours"] = np.where(is_main, used / power.where(power > 0), np.nan)
    return table.reset_index()


@for_each_scenario
def demand(results: Results) -> pd.DataFrame:
    """By year and carrier, with electricity first: demand_mwh and unserved_mwh."""
    data = results.operation.data
    tables = []
    for supply in supplies(results.operation):
        firm = supply.nodes & (data.assets.balance != "<=")
        amounts = {
            "demand_mwh": yearly(data, data.assets.demand[firm].clip(0).sum(axis=0)),
            "unserved_mwh": yearly(data, supply.unserved),
        }
        tables.append(pd.DataFrame({"year": data.year, "carrier": supply.name} | amounts))
    return pd.concat(tables, ignore_index=True)


@for_each_scenario
def costs(results: Results) -> pd.DataFrame:
    """By year, technology and category: the cost of that year, and its present_value.

    The present values add up to the objective.
    """
    data = results.operation.data
    assert results.costs is not None
    table = results.costs.groupby([*KEYS, "category"], sort=False, as_index=False)["cost"].sum()
    weight = data.year_weight[np.searchsorted(data.year, table["year"])]
    return table.assign(cost=table["cost"] / weight, present_value=table["cost"])


@for_each_scenario
def capital(results: Results) -> pd.DataFrame:
    """By year and technology: what is built then times its investment cost, as `capital`."""
    data = results.operation.data
    parts = []
    for group in CAPACITIES:
        given = group.read(data.case)
        built, _ = decisions(data.case, results.operation.investments, group)
        spent = built * given.capacity[:, None] * given.investment_cost
        technology = data.flow_technology if group is FLOWS else data.assets.technology
        parts.append(summed(data, spent, technology=technology))
    total = pd.concat(parts).groupby(KEYS).sum().rename("capital")
    return total[total.groupby("technology").transform("max") > NOTICEABLE].reset_index()
