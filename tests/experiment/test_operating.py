"""A given plan sheds only what it cannot serve, and an exceeded cap is a finding of its own."""

from itertools import groupby

import numpy as np
import pytest

import trajrun
from tests.cases import built, case, solved, unit
from tests.conftest import reference_folder
from tests.experiment.test_whole_series import DAYS, HOURS, series_case
from trajrun.experiment.sweep import tasks

PEAKER = unit(variable_cost=50, no_load_cost=80_000, min_operating_point=0.3)


@pytest.mark.parametrize("extra", [1, 0.01])
def test_a_replay_pays_for_a_start_however_small_the_shortage(extra):
    # On one block the base plant is enough. By the hour, the peaker must start and give 30 MW.
    source = case([50, 100 + extra, 50], {"base": unit(), "peak": PEAKER}, resolution=3)
    true = trajrun.replay(solved(source))
    assert (true.status, true.run["replay"]["unserved_mwh"]) == ("optimal", 0)
    assert (true.objective, true.bound) == pytest.approx([170 + extra + 1500 + 80_000] * 2)
    assert trajrun.check(true) == []


def test_it_sheds_what_no_start_can_serve_and_no_more():
    peaker = PEAKER | {"availability": [1, 1, 1, 0]}
    source = case([50, 101, 50, 107], {"base": unit(), "peak": peaker}, resolution=4)
    spells = trajrun.replay(solved(source)).run["replay"]["shortages"]
    assert [(spell["when"], spell["mwh"]) for spell in spells] == [
        ("period 1, hour 4", pytest.approx(7))
    ]


def test_a_price_that_the_user_gives_decides_by_itself():
    source = case([50, 101, 50], {"base": unit(), "peak": PEAKER}, resolution=3)
    assert trajrun.replay(solved(source), unserved_price=900).objective == pytest.approx(200 + 900)


def test_a_trial_does_not_call_a_dear_start_a_shortage(tmp_path):
    load = np.tile([60.0, 80, 80, 60], DAYS)
    load[[9, 33]] = 150, 101
    plants = {"Base": unit(), "Peak": PEAKER}
    source = series_case(
        tmp_path, {"Load": load}, plants, {"A": {"demand": "Load"}}, {"periods": 2}
    )
    record = solved(source).run["whole_series"]
    assert (record["added"], record["shortages"]) == ([], [])
    assert record["cost"] == pytest.approx(load.sum() + 49 * (50 + 30) + 2 * 80_000)


def test_nor_does_it_on_real_days():
    results = solved(reference_folder("faults", "cases that went wrong") / "trial-start-cost.yaml")
    true = trajrun.replay(results)
    assert (true.status, true.run["replay"]["shortages"]) == ("optimal", [])
    assert true.run["replay"]["start_ups"] == 1


def test_a_replay_exceeds_a_cap_sooner_than_shed(tmp_path, cli, caplog):
    # Averaged, the sun serves all. By the hour, coal gives 100 MWh under a cap of 40 t.
    assets = {"sun": unit(capacity=200, variable_cost=0, availability=[1, 0])}
    assets["coal"] = unit(variable_cost=3, emission_factor=1)
    solved(case([100, 100], assets, resolution=2, system={"emissions": {"cap": 40}}), out="run")
    printed, true = cli("replay", "run").stdout, trajrun.read_results("run/replay")
    assert (true.status, true.objective, true.bound) == ("optimal", *[pytest.approx(300)] * 2)
    assert true.run["replay"]["shortages"] == []
    assert true.run["replay"]["excess_tonnes"] == {"2030": pytest.approx(60)}
    assert "60 t over the cap of 2030" in printed
    assert "exceeds the emission cap of 2030 by 60 t (150.0%)" in true.run["notices"][-1]
    assert trajrun.check("run/replay") == []


def capped(folder):
    """Days of the same mean wind: on a third of them, it comes and goes."""
    wind = np.tile([0.5, 0.5, 0.5, 0.5, 0.7, 0.3, 0.7, 0.3, 0.5, 0.5, 0.5, 0.5], DAYS // 3)
    plants = {
        "Gas": unit(variable_cost=1, emission_factor=1),
        "Wind": {"capacity": 1, "whole_units": False, "investment_cost": 90, "lifetime": 1}
        | {"availability": "Profile"},
    }
    columns = {"Load": np.full(DAYS * HOURS, 100.0), "Profile": wind}
    countries, series = {"A": {"demand": "Load"}}, {"periods": 2, "calm_profiles": ["Profile"]}
    return series_case(folder, columns, plants, countries, series, emissions={"cap": 600}), wind


def test_a_trial_says_by_how_much_a_cap_is_exceeded_and_mends_it(tmp_path):
    source, wind = capped(tmp_path)
    results = solved(source)
    emitted = (100 - built(results, "A_Wind")[0] * wind).clip(0).sum()
    assert 0.95 * 600 <= emitted <= 600
    tried = results.run["whole_series"]
    assert (tried["added"], tried["shortages"], "excess_tonnes" in tried) == ([], [], False)
    # The periods' 175 MW leave 32·12.5 + 8·47.5 = 780 t.
    assert "exceeds the emission cap of 2030 by 180 t (30.0%)" in results.run["notices"][-1]
    true = trajrun.replay(results)
    assert (true.case["emission_cap"].item(), "excess_tonnes" in true.run["replay"]) == (600, False)


def test_a_trial_mends_an_exceeded_budget_too(tmp_path):
    source, wind = capped(tmp_path)
    source["system"] |= {"emissions": {"budget": 3 * 600}, "horizon": {"last_year": 2032}}
    results = solved(source)
    assert 0.95 * 600 <= (100 - built(results, "A_Wind")[0] * wind).clip(0).sum() <= 600
    assert "exceeds the emission budget by 540 t (30.0%)" in results.run["notices"][-1]


def test_a_cap_that_no_plan_can_keep_leaves_the_periods_as_they_are(tmp_path):
    source = capped(tmp_path)[0]
    source["system"]["technologies"]["Wind"]["investment_limit"] = 175
    results = trajrun.solve(source)
    assert (results.status, results.objective) == ("limit", pytest.approx(175 * 90 + 780))
    assert results.run["whole_series"]["excess_tonnes"] == {"2030": pytest.approx(180)}
    assert "exceeds the emission cap of 2030 by 180 t" in results.run["notices"][-1]


def test_periods_that_shed_at_a_price_to_keep_a_cap_stand(tmp_path):
    columns, plants = {"Load": np.full(DAYS * HOURS, 100.0)}, {"Gas": unit(emission_factor=1)}
    keys = {"emissions": {"cap": 4000}, "unserved_energy_price": 7}
    source = series_case(tmp_path, columns, plants, {"A": {"demand": "Load"}}, **keys)
    assert solved(source).objective == pytest.approx(4000 + 7 * 800)


def test_a_sweep_keeps_the_margin_below_a_cap(tmp_path, in_process):
    source, options = capped(tmp_path)[0], {"out": tmp_path / "sweep", "variant": "basic"}
    first = trajrun.sweep(source, resolution=1, samples=1, **options)
    second = trajrun.sweep(source, resolution=1, samples=2, **options)
    of_periods = solved(source).run["whole_series"]["periods_objective"]
    assert second.samples["objective"].tolist() == pytest.approx([of_periods] * 2)
    assert first.case["emission_cap"].item() == second.case["emission_cap"].item() < 600


def test_a_sweep_replays_equal_plans_once(tmp_path, in_process, monkeypatch):
    calls, replay = [], tasks.replay
    monkeypatch.setattr(tasks, "replay", lambda *a, **k: calls.append(1) or replay(*a, **k))
    plant = {"capacity": 10, "investment_cost": 1, "lifetime": 1, "variable_cost": 2}
    source = case([40, 40, 100, 100], {"plant": plant})
    options = {"resolutions": [1, 2, 4], "variant": "basic", "samples": 1, "unserved_price": 30}
    summary = trajrun.sweep(source, out=tmp_path, replay=True, **options).summary
    assert len(calls) == 2
    assert summary["replay_cost"].tolist() == pytest.approx([660, 660, 70 + 440 + 60 * 30])
    replays = [trajrun.read_results(path) for path in sorted(tmp_path.glob("best/*/replay"))]
    assert [own.run["replay"]["planned_resolution"] for own in replays] == [1, 2, 4]


def test_a_margin_goes_beyond_what_the_periods_can_do_by_dispatch(tmp_path):
    """With coal they fill any cap, so one that gas alone could keep would not change the plan."""
    source, wind = capped(tmp_path)
    plants = source["system"]["technologies"]
    plants["Coal"] = unit(variable_cost=0.5, emission_factor=2)
    plants["Wind"] |= {"min_capacity": 175, "investment_cost": 900}
    source["system"]["emissions"]["cap"] = 770
    rounds = []
    results = solved(source, progress=lambda now: rounds.append(now.stage))
    assert 0.95 * 770 <= (100 - built(results, "A_Wind")[0] * wind).clip(0).sum() <= 770
    # Margins of 11, 22, 33 t and so on would take six rounds to use up the 170 t that coal adds.
    assert [stage for stage, _ in groupby(rounds)].count("building the model") < 6


def test_a_long_series_with_commitment_aims_below_its_cap(tmp_path, tune):
    tune(year_hours=10)
    plants = {"Coal": unit(emission_factor=1), "Gas": unit(variable_cost=3, commitment="basic")}
    columns = {"Load": np.full(DAYS * HOURS, 100.0)}
    source = series_case(tmp_path, columns, plants, {"A": {"demand": "Load"}})
    source["system"]["emissions"] = {"cap": 1000}
    results = solved(source)
    assert results.objective == pytest.approx(990 + 3 * (4800 - 990))
    assert results.case["emission_cap"].item() == pytest.approx(1000)
    assert "excess_tonnes" not in results.run["whole_series"]
