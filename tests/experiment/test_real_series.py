"""The result is that of the real series. The series are generated; the values are by arithmetic."""

import numpy as np
import pandas as pd
import pytest

import trajrun
from tests.cases import built, case, solved, unit

NEW = {"capacity": 1, "whole_units": False, "lifetime": 1}
STORE = unit(type="storage", capacity=30, variable_cost=0)


def on_series(folder, columns, assets, series, **system):
    pd.DataFrame(columns).to_csv(folder / "series.csv", index=False)
    parts = {name: {"connected_to": "town"} | keys for name, keys in assets.items()}
    system |= {
        "discount_rate": 0,
        "time_series": {"file": str(folder / "series.csv")} | series,
        "assets": {"town": {"type": "consumer", "demand": "load"}} | parts,
    }
    return {"solver": {"gap": 0}, "system": system}


def test_the_tables_of_a_clustered_run_are_those_of_its_replay(tmp_path):
    load = np.array([20, 45, 70, 130, 85, 30, 110, 60.0])
    assets = {
        "hydro": unit(capacity=75, variable_cost=2),
        "coal": unit(variable_cost=9, emission_factor=1),
    }
    source = on_series(tmp_path, {"load": load, "spare": 0}, assets, {"periods": 2, "hours": 1})
    results = solved(source, prices=True, out=tmp_path / "run")
    burnt = (load - 75).clip(0).sum()
    assert results.objective == pytest.approx(2 * load.sum() + 7 * burnt)
    assert (
        results.energy["emissions"].sum()
        == results.run["adequacy"]["emissions"]
        == pytest.approx(burnt)
    )
    assert results.prices["price"].tolist() == pytest.approx(np.where(load > 75, 9, 2))
    assert results.run["whole_series"]["periods_objective"] == pytest.approx(
        2 * load.sum() + 7 * 55
    )
    assert set(results.schedules["variable"]) == {"flow"}
    assert trajrun.check(tmp_path / "run") == []
    replayed = trajrun.replay(tmp_path / "run")
    assert replayed.energy.equals(results.energy)
    assert "These figures are of the whole series" in trajrun.write_report(
        tmp_path / "run"
    ).read_text("utf-8")


@pytest.mark.parametrize("seed", range(4))
def test_periods_stand_for_a_series_of_a_few_distinct_days(tmp_path, seed):
    generator = np.random.default_rng([seed, 13])
    days = generator.permutation([0, 1, *[2, 3] * 4])
    load, wind = generator.uniform(0.2, 0.9, (2, 4, 4))
    load[0, 1] = 1
    wind[1] = 0.1
    columns = {"load": 100 * load[days].ravel(), "wind": wind[days].ravel()}
    assets = {
        "wind": NEW | {"investment_cost": 9e4, "availability": "wind"},
        "gas": NEW
        | {"capacity": 15, "whole_units": True, "investment_cost": 4e4, "variable_cost": 40},
    }
    clustered, whole = (
        solved(on_series(tmp_path, columns, assets, keys))
        for keys in ({"periods": 4, "hours": 4}, {})
    )
    assert clustered.run["whole_series"]["periods_objective"] == pytest.approx(whole.objective)
    assert clustered.investments["capacity"].tolist() == pytest.approx(
        whole.investments["capacity"].tolist()
    )


def test_an_added_day_leaves_the_period_that_stood_for_it(tmp_path):
    columns = {"load": [500.0, 20, 20, 20, 20, 20], "far": [5.0, 5, 5, 5, 5, 90]}
    gas = NEW | {"investment_cost": 3, "variable_cost": 1}
    source = on_series(
        tmp_path, columns, {"gas": gas}, {"periods": 2, "hours": 1, "as_year": False}
    )
    source["system"]["assets"] |= {
        "far": {"type": "consumer", "demand": "far"},
        "own": gas | {"connected_to": "far"},
    }
    results = solved(source)
    assert results.run["whole_series"]["periods_objective"] == pytest.approx(3 * 590 + 600 + 115)


@pytest.mark.parametrize("series", [{}, {"periods": 2, "hours": 2}])
@pytest.mark.parametrize(("as_year", "repeats"), [(False, 1), (True, 1095)])
def test_an_initial_level_is_given_once(tmp_path, series, as_year, repeats):
    store = STORE | {"energy_to_power": 1, "initial_level": 30, "final_level": "free"}
    load = [50.0] * 7 + [60]
    source = on_series(
        tmp_path, {"load": load}, {"gas": unit(), "store": store}, series | {"as_year": as_year}
    )
    results = solved(source)
    assert results.objective == pytest.approx(410 * repeats - 30)
    assert results.run.get("whole_series", {}).get("periods_objective", 0) in (
        0,
        pytest.approx(results.objective),
    )


@pytest.mark.parametrize(
    "energy", [{"energy_to_power": 20}, {"energy": NEW | {"investment_cost": 0.01}}]
)
def test_long_storage_follows_the_calendar(tmp_path, energy):
    columns = {"load": [30.0] * 8, "wind": [1.0] * 4 + [0] * 4}
    assets = {
        "wind": unit(variable_cost=0, availability="wind"),
        "store": STORE | energy,
        "gas": NEW | {"investment_cost": 900, "variable_cost": 50},
    }
    assert built(
        solved(on_series(tmp_path, columns, assets, {"periods": 3, "hours": 2})), "gas"
    ) == [0]


def test_a_year_in_weeks(tmp_path):
    load = np.full(8760, 7.0)
    load[-3] = 19
    source = on_series(tmp_path, {"load": load}, {"gas": unit()}, {"periods": 2, "hours": 168})
    results = solved(source)
    costs = [results.objective, results.run["whole_series"]["periods_objective"]]
    assert costs == pytest.approx([load.sum()] * 2)


@pytest.mark.parametrize(("keys", "repeats"), [({}, 4380), ({"as_year": False}, 1)])
def test_a_short_series_with_something_to_build_is_a_year(tmp_path, keys, repeats):
    assets = {"wind": NEW | {"investment_cost": 5000}, "gas": unit()}
    results = solved(on_series(tmp_path, {"load": [40.0, 40]}, assets, keys))
    assert results.objective == pytest.approx(40 * min(5000, 2 * repeats))


def test_a_plan_on_long_blocks_is_dispatched_on_every_step():
    assets = {"gas": NEW | {"investment_cost": 3, "variable_cost": 2, "emission_factor": 0.5}}
    results = solved(case([30, 90, 40, 40], assets, resolution=2))
    assert results.objective == pytest.approx(3 * 60 + 2 * 200)
    found = results.run["adequacy"]
    assert [
        found[key] for key in ("unserved_mwh", "loss_of_load_hours", "emissions")
    ] == pytest.approx([30, 1, 85])
    assert results.run["adequacy_on_blocks"]["unserved_mwh"] == 0
    assert "On every time step, the plan is short by up to 30 MW" in results.run["notices"][-1]


def quota(availability, **keys):
    assets = {"wind": NEW | {"investment_cost": 30, "availability": availability}, "gas": unit()}
    limit = {"of": "energy", "assets": {"wind": 1, "load": -0.5}, "at_least": 0} | keys
    return case([80, 80], assets, system={"limits": {"green": limit}})


@pytest.mark.parametrize(("of", "missed"), [("energy", 32), ("power", 16)])
def test_a_limit_that_a_plan_cannot_keep_is_reported(of, missed):
    results = solved(quota(0.3, of=of), plan=solved(quota(0.5, of=of)))
    assert results.objective == pytest.approx(80 * 30 + 160 - 48)
    assert results.run["adequacy"]["missed_limits"] == {"green in 2030": pytest.approx(missed)}
    assert f"misses the limit green in 2030 by {missed}" in results.run["notices"][-1]


@pytest.mark.parametrize("days", [8, 200])
def test_a_clustered_plan_keeps_its_quota_on_the_series(tmp_path, days):
    wind = np.random.default_rng(5).uniform(0, 1, days) ** 2
    assets = {"wind": NEW | {"investment_cost": 1e6, "availability": "wind"}, "gas": unit()}
    limits = {"green": {"of": "energy", "assets": {"wind": 1, "town": -0.55}, "at_least": 0}}
    columns = {"load": np.full(days, 50.0), "wind": wind}
    results = solved(
        on_series(tmp_path, columns, assets, {"periods": 3, "hours": 1}, limits=limits)
    )
    share = np.minimum(built(results, "wind")[0] * wind, 50).mean() / 50
    assert 0.55 - 1e-6 <= share < 0.57


def test_a_constraint_from_python_is_not_dropped_in_silence(caplog):
    data = trajrun.load_case(
        case(
            [30, 30],
            {
                "gas": unit(existing_units=2, min_operating_point=0.1, no_load_cost=5),
                "new": NEW | {"investment_cost": 90},
            },
        )
    )
    model = trajrun.build_model(data)
    model.add_constraints(model["power_investment"].sum() >= 1)
    assert trajrun.replay(solved(data, model=model)).objective == pytest.approx(90 + 58 + 10)
    model.add_constraints(model["units_on"] >= 2)
    planned = solved(data, model=model)
    with pytest.raises(trajrun.InputError, match="changed in Python"):
        trajrun.replay(planned)
    solved(data, plan=planned)
    assert "this case has none of that" in caplog.text
