import logging

import pandas as pd
import pytest

import trajrun
from tests.cases import BACKUP, built, case, edited, faults, found, series, solved, unit
from tests.conftest import reference_folder
from tests.futures import NEW, low_and_high, with_scenarios
from tests.random_cases import full_case
from trajrun.experiment.exchange import convert
from trajrun.report.evaluations import whole_series_facts
from trajrun.report.futures import of_scenarios


@pytest.mark.parametrize(
    ("high", "risk", "cost", "megawatts"),
    [
        (0.2, None, 30 * 50 + 0.8 * 50 + 0.2 * (50 + 50 * 100), 50),
        (None, None, 30 * 100 + 75, 100),
        (0.2, {"weight": 0.5, "level": 0.8}, 30 * 100 + 0.4 * 50 + 0.6 * 100, 100),
        # The worst half is the high scenario and three eighths of the low one.
        (0.2, {"weight": 0.25, "level": 0.5}, 30 * 50 + 0.75 * 50 + 0.25 * 5050, 50),
        (0.2, {"weight": 1, "level": 0.9}, 30 * 100 + 100, 100),
    ],
)
def test_one_plan_weighs_the_scenarios(high, risk, cost, megawatts, tmp_path):
    results = solved(low_and_high(high, risk), out=tmp_path / "run")
    assert (results.objective, built(results, "new")) == (pytest.approx(cost), [megawatts])
    assert results.costs["cost"].sum() == pytest.approx(cost)
    assert series(results.scenarios["low"], "flow", "new") == [50]
    stored = trajrun.read_results(tmp_path / "run")
    assert stored.case.identical(results.case)
    assert trajrun.check(stored) == []


def test_only_a_case_with_scenarios_has_their_column():
    assert set(solved(low_and_high()).schedules["scenario"]) == {"low", "high"}
    assert "scenario" not in solved(case([50], {"new": NEW})).schedules


def test_the_checker_follows_each_scenario():
    results = solved(low_and_high())
    wrong = edited(results, "schedules", "scenario == 'high' and asset == 'new'", "value", 120)
    assert {"balance"} < {rule for rule, *_ in found(wrong)}
    assert "high" in str(trajrun.check(wrong)[0])


@pytest.mark.parametrize("seed", [1])
def test_equal_scenarios_cost_what_one_does(seed):
    source, risk = full_case(seed), {"weight": 0.4, "level": 0.7}
    twins = with_scenarios(source, {"a": {"probability": 0.3}, "b": {}}, risk=risk)
    one, two = (trajrun.solve(own, gap=0.02, time_limit=60) for own in (source, twins))
    assert two.run["check"]["violations"] == []
    assert max(one.run["bound"], two.run["bound"]) <= min(one.objective, two.objective) + 1e-6


def test_caps_storage_and_commitment_hold_within_each():
    assets = {
        "coal": unit(emission_factor=1, min_operating_point=0.5, commitment="basic"),
        "tank": {"type": "storage", "capacity": 20, "existing_units": 1, "energy_to_power": 1},
        "backup": BACKUP,
    }
    demands = {"calm": [30, 70], "cold": [90, 90]}
    layers = {name: {"assets": {"load": {"demand": own}}} for name, own in demands.items()}
    source = case([0, 0], assets, system={"emissions": {"cap": 150}, "scenarios": layers})
    results = solved(source, prices=True)
    assert results.objective == pytest.approx((100 + 150 + 30 * 100) / 2)
    of_each = results.run["scenarios"]
    assert [own["emission_prices"] for own in of_each.values()] == [
        {"2030": 0},
        {"2030": pytest.approx(99)},
    ]
    assert results.prices.query("scenario == 'cold'")["price"].tolist() == pytest.approx([100] * 2)


def test_one_entry_stands_for_many_years(tmp_path):
    table = pd.DataFrame({"year": [1991, 1991, 1992, 1992, 1993, 1993], "mw": [1, 2, 3, 4, 5, 9]})
    table.to_csv(tmp_path / "weather.csv", index=False)
    each = {"each": "1991..1993", "time_series": {"where": {"year": "{each}"}}}
    source = case([0], {"new": NEW}, system={"scenarios": {"weather": each}})
    del source["system"]["periods"]
    source["system"]["time_series"] = {"file": str(tmp_path / "weather.csv"), "as_year": False}
    source["system"]["assets"]["load"]["demand"] = "mw"
    results = solved(source)
    assert list(results.scenarios) == ["weather 1991", "weather 1992", "weather 1993"]
    assert results.objective == pytest.approx(30 * 9 + 24 / 3)


def test_each_scenarios_periods_are_mended_on_its_own_series(tmp_path):
    demand = {"mild": [10.0] * 144, "cold": [10.0] * 144}
    demand["cold"][100] = 25
    pd.DataFrame(demand).to_csv(tmp_path / "weather.csv", index=False)
    layers = {name: {"assets": {"load": {"demand": name}}} for name in demand}
    source = case([0], {"new": NEW}, system={"scenarios": layers})
    del source["system"]["periods"]
    source["system"]["time_series"] = {"file": str(tmp_path / "weather.csv"), "periods": 2}
    source["system"]["time_series"]["as_year"] = False
    results = solved(source)
    assert built(results, "new") == [25]
    assert results.run["scenarios"]["cold"]["whole_series"]["unserved_mwh"] == 0
    assert whole_series_facts(results)["series"].startswith("every hour served, at a cost of 2,198")
    assert of_scenarios(results)["cost"].tolist() == pytest.approx([750 + 1455, 750 + 1440])
    replayed = trajrun.replay(results)
    assert replayed.objective == pytest.approx(30 * 25 + 1440 + 15 / 2)


def test_several_milestone_years_share_the_plan():
    source = low_and_high()
    source["system"] |= {"years": [2030, 2031]}
    assert solved(source).objective == pytest.approx(2 * 3075)


def test_adaptive_blocks_are_chosen_for_each():
    demands = {"early": [90, 10, 10, 10, 10, 10], "late": [10, 10, 10, 10, 10, 90]}
    layers = {name: {"assets": {"load": {"demand": own}}} for name, own in demands.items()}
    source = case([0] * 6, {"new": NEW}, system={"scenarios": layers})
    del source["commitment_resolution"]
    results = solved(source, resolution=3, adaptive=True)
    assert (results.objective, built(results, "new")) == (pytest.approx(30 * 90 + 140), [90])


def test_a_users_model_holds_all_scenarios():
    data = trajrun.load_case(low_and_high())
    model = trajrun.build_model(data)
    model.add_constraints(model["power_investment"].sum() <= 80, name="mine")
    assert solved(data, model=model).objective == pytest.approx(2400 + 25 + (80 + 2000) / 2)


def test_the_scenario_at_fault_is_named():
    source = low_and_high()
    source["system"]["assets"] |= {
        "new": NEW | {"investment_limit": 60},
        "backup": unit(capacity=1),
    }
    results = trajrun.solve(source)
    assert results.status == "infeasible"
    assert {cause.partition(":")[0] for cause in results.run["causes"]} == {"scenario high"}


def test_a_sweep_compares_cells_with_scenarios(tmp_path, in_process):
    vary = {"system.scenarios.high.probability": [0.2, 0.5]}
    options = {"resolution": 1, "variant": "basic", "samples": 1, "replay": True}
    swept = trajrun.sweep(low_and_high(0.5), out=tmp_path / "sweep", vary=vary, **options)
    assert swept.samples["objective"].tolist() == pytest.approx([2550, 3075])
    assert "scenario" in trajrun.write_report(tmp_path / "sweep").read_text(encoding="utf-8")


def test_the_report_compares_them(tmp_path):
    source = low_and_high(0.02)
    source["system"]["unserved_energy_price"] = 80
    solved(source, out=tmp_path / "run")
    page = trajrun.write_report(tmp_path / "run").read_text(encoding="utf-8")
    assert "falls short in 1 of 2 scenarios. The worst is high: 50 MWh unserved in 1 hour " in page
    assert "--set system.scenarios=null" in page


def test_the_cost_of_ignoring_them():
    source = low_and_high()
    one = solved(source, overrides={"system.scenarios": None})
    assert solved(source, plan=one).objective == pytest.approx(30 * 50 + (50 + 5050) / 2)


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        ({"a": {"probability": 0.7}, "b": {"probability": 0.7}}, "the probabilities sum to 1.4"),
        ({"a": {"probability": 1}, "b": {}}, "Leave some for those that give none"),
        ({"a": {}, "b": {"assets": {"new": {"investment_cost": 9}}}}, "investment_cost"),
        ({"a": {}, "b": {"assets": {"other": NEW}}}, "other"),
        ({"a": {"each": "1..3"}}, "no key of 'a' holds {each}"),
        ({"a": {"currency": "USD"}}, "all scenarios share 'currency'"),
        ({"a": {"emisions": {}}}, "Did you mean 'emissions'"),
    ],
)
def test_faults(layers, words):
    assert words in faults(with_scenarios(case([50], {"new": NEW}), layers))


def test_risk_needs_scenarios():
    source = case([50], {"new": NEW}, system={"risk": {"weight": 0.5, "level": 0.9}})
    assert "there are no 'scenarios' to weigh" in faults(source)


def test_three_real_weather_years(caplog):
    caplog.set_level(logging.ERROR)
    source = reference_folder("weather", "three weather years") / "years.yaml"
    results = solved(source, gap=1e-7)
    assert results.objective == pytest.approx(6_289_839.13, rel=1e-6)
    one = solved(source, gap=1e-7, overrides={"system.scenarios": None})
    assert one.objective == pytest.approx(6_440_272.15, rel=1e-6)
    in_1995 = {"system.scenarios": None, "system.time_series.where.scenario": 1995}
    tried = solved(source, plan=one, overrides=in_1995)
    assert tried.objective == pytest.approx(6_129_844, rel=1e-5)
    assert tried.run["adequacy"]["unserved_mwh"] == pytest.approx(4190, rel=1e-2)
    assert tried.run["adequacy"]["loss_of_load_hours"] == 6


@pytest.mark.parametrize(("name", "cost"), [("CVaR", 31_050), ("Stochastic", 11_794_495_552.83554)])
def test_tulipas_scenarios_before_and_after_conversion(tulipa_cases, tmp_path, name, cost):
    convert(tulipa_cases / "v0.22" / name, tmp_path)
    results = solved(tulipa_cases / "v0.22" / name, gap=1e-7)
    assert results.objective == pytest.approx(cost, rel=1e-6)
    assert trajrun.load_case(tmp_path).equals(results.case)
