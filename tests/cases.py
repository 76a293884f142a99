"""Small cases for tests."""

from dataclasses import replace
from pathlib import Path

import pytest

import trajrun

ROOT = Path(__file__).parents[1]
BACKUP = {"capacity": 10_000, "existing_units": 1, "variable_cost": 100}


def unit(**keys):
    """One existing 100 MW unit that costs 1 for each MWh."""
    return {"capacity": 100, "existing_units": 1, "variable_cost": 1} | keys


def case(demand, assets, *, periods=1, system=None, flows=None, **settings):
    """The assets serve a consumer `load`. Commitment is hourly, and the gap is 0."""
    if flows is None:
        flows = [{"from": name, "to": "load"} for name in assets]
        flows += [
            {"from": "load", "to": n} for n, a in assets.items() if a.get("type") == "storage"
        ]
    parts = {
        "discount_rate": 0,
        "periods": {"hours": len(demand) // periods, "weights": [1] * periods},
        "assets": {"load": {"type": "consumer", "demand": demand}} | assets,
        "flows": flows,
    }
    defaults = {"commitment_resolution": settings.get("resolution", 1), "solver": {"gap": 0}}
    return defaults | settings | {"system": parts | (system or {})}


def solved(source, **options):
    results = trajrun.solve(source, **options)
    assert results.status == "optimal", results.run.get("causes")
    assert results.run["check"]["violations"] == []
    return results


def cost(*arguments, **keys):
    return pytest.approx(solved(case(*arguments, **keys)).objective, rel=1e-9, abs=1e-6)


def series(results, variable, asset):
    rows = results.rows_of(variable)
    return [round(value, 6) for value in rows[rows["asset"] == asset]["value"]]


def built(results, asset, kind="power"):
    rows = results.investments.query("asset == @asset and kind == @kind")
    return [round(value, 6) for value in rows["capacity"]]


def faults(source, **options):
    with pytest.raises(trajrun.InputError) as caught:
        trajrun.load_case(source, **options)
    return str(caught.value)


def grid(demand, technologies, **system):
    """Every country has the technologies. `demand` is that of A, or the countries themselves."""
    countries = demand if isinstance(demand, dict) else {"A": {"demand": demand}}
    hours = len(countries["A"]["demand"])
    parts = {"periods": {"hours": hours, "weights": [1]}, "discount_rate": 0}
    parts |= {"technologies": technologies, "countries": countries}
    return {"solver": {"gap": 0}, "system": parts | system}


def notices(source, **options):
    return "\n".join(trajrun.load_case(source, **options).attrs["notices"])


def found(results):
    return {(v.rule, v.asset, v.period, v.start) for v in trajrun.check(results)}


def edited(results, table, query, column, value):
    frame = getattr(results, table).copy()
    rows = frame.query(query).index
    assert len(rows)
    frame.loc[rows[0], column] = value
    return replace(results, **{table: frame})


def stricter(results, parameter, value, owner=None):
    """The results under a changed case. `owner` is an asset's name or a flow's position."""
    changed = results.case.copy(deep=True)
    dim = "asset" if isinstance(owner, str) else "flow"
    changed[parameter].loc[{} if owner is None else {dim: owner}] = value
    return replace(results, case=changed)
