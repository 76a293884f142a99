"""Clustered plans on their whole series. The series are generated; the costs are by arithmetic."""

import numpy as np
import pandas as pd
import pytest

import trajrun
from tests.cases import built, solved
from trajrun.case.time.whole_series import whole_series, with_own_periods
from trajrun.experiment.clustered.on_series import OnSeries

GAS = {"capacity": 10, "investment_cost": 1, "lifetime": 1}
DAYS, HOURS = 12, 4


def series_case(folder, columns, technologies, countries, series=None, **system):
    times = pd.date_range("2030", periods=len(next(iter(columns.values()))), freq="h")
    pd.DataFrame({"Time": times} | columns).to_csv(folder / "series.csv", index=False)
    spec = {"file": str(folder / "series.csv"), "periods": 3, "hours": HOURS, "as_year": False}
    spec |= series or {}
    parts = {
        "discount_rate": 0,
        "time_series": spec,
        "technologies": technologies,
        "countries": countries,
    }
    return {"solver": {"gap": 0}, "system": parts | system}


def flat(level=100, **peaks):
    values = level + np.tile([0.0, 1, 2, 1], DAYS) - np.repeat(np.arange(DAYS) % 2 * 50, HOURS)
    for hour, value in peaks.items():
        values[int(hour[1:])] = value
    return values


def two_peaks(folder, series=None, **system):
    columns = {"LA": flat(h9=300), "LB": flat(h33=250)}
    countries = {"A": {"demand": "LA"}, "B": {"demand": "LB"}}
    return series_case(
        folder, columns, {"Gas": GAS}, countries, {"periods": 2} | (series or {}), **system
    )


def test_each_country_gets_its_own_peak(tmp_path, cli):
    results = solved(two_peaks(tmp_path))
    assert (results.objective, built(results, "B_Gas")) == (550, [250])
    record = results.run["whole_series"]
    assert record.pop("adequacy")["loss_of_load_hours"] == 0
    assert record == {
        "added": ["2030-01-02 08:00 to 12:00"],
        "cost": 550,
        "periods_objective": 550,
        "periods_bound": pytest.approx(550),
        "unserved_mwh": 0,
        "shortages": [],
    }
    assert results.case["period_hours"].item() == DAYS * HOURS


def test_without_refining_it_says_so_and_the_replay_finds_the_shortage(tmp_path, cli, caplog):
    solved(two_peaks(tmp_path, {"refine": False}), out="run")
    assert "not tried on the whole series" in caplog.text
    (tmp_path / "series.csv").unlink()
    standing = built(trajrun.read_results("run"), "B_Gas")[0]
    printed = cli("replay", "run", "--unserved-price", 2).stdout
    true = trajrun.read_results("run/replay")
    short = np.maximum(flat(h33=250) - standing, 0)
    assert true.objective == pytest.approx(300 + standing + 2 * short.sum())
    assert true.run["replay"]["shortages"][0] == {
        "asset": "B_Demand",
        "carrier": "electricity",
        "occurrences": 1,
        "when": "2030-01-02 09:00 to 10:00",
        "hours": 1,
        "peak_mw": pytest.approx(250 - standing),
        "mwh": pytest.approx(250 - standing),
    }
    assert "2030-01-02 09:00 to 10:00" in printed
    assert trajrun.check("run/replay") == []


def test_a_replay_without_a_series_says_what_it_covers(caplog):
    assert trajrun.replay(solved("tiny")).run["replay"]["covers"] == "periods"
    assert "representative periods only" in caplog.text


@pytest.mark.parametrize(("price", "capacity"), [(5, 250), (0.5, 110)])
def test_a_shortage_stays_where_it_is_the_cheaper_choice(tmp_path, price, capacity):
    results = solved(two_peaks(tmp_path, unserved_energy_price=price))
    assert built(results, "B_Gas") == [capacity]
    whole = solved(
        two_peaks(tmp_path, unserved_energy_price=price),
        overrides={"system.time_series.periods": None},
    )
    assert results.run["whole_series"]["cost"] == pytest.approx(whole.objective)


def test_a_shortage_that_builds_up_over_several_spans(tmp_path):
    # Each span has one hour of 20 MW above the plant; once, two of them follow each other.
    load = np.tile([40.0, 40, 120, 40], DAYS)
    load[20:28] = [40, 40, 40, 120, 120, 40, 40, 40]
    store = {"type": "storage", "capacity": 50, "existing_units": 1}
    store["energy"] = {"capacity": 1, "investment_cost": 1, "lifetime": 1}
    technologies = {
        "Gas": {"capacity": 100, "existing_units": 1},
        "Store": store | {"seasonal": False},
    }
    results = solved(
        series_case(
            tmp_path, {"Load": load}, technologies, {"A": {"demand": "Load"}}, {"periods": 4}
        )
    )
    assert built(results, "A_Store", "energy") == [40]
    assert results.run["whole_series"]["added"][0].startswith("2030-01-01 20:00 to 2030-01-02")


def test_a_surplus_is_a_failure_too(tmp_path):
    technologies = {"Base": GAS | {"must_run": 1}, "Peak": GAS | {"investment_cost": 9}}
    source = series_case(
        tmp_path, {"Load": flat(h4=20)}, technologies, {"A": {"demand": "Load"}}, {"periods": 2}
    )
    assert built(solved(source), "A_Base") == [20]


def test_a_year_that_cannot_be_served_is_infeasible(tmp_path):
    source = two_peaks(tmp_path)
    source["system"]["countries"]["B"]["technologies"] = {"Gas": {"investment_limit": 200}}
    results = trajrun.solve(source)
    assert (results.status, results.run["whole_series"]["added"]) == (
        "infeasible",
        ["2030-01-02 08:00 to 12:00"],
    )


def test_a_users_own_model_is_tried_but_not_changed(tmp_path, caplog):
    data = trajrun.load_case(two_peaks(tmp_path))
    assert trajrun.solve(data, model=trajrun.build_model(data)).status == "limit"
    assert "2030-01-02 09:00 to 10:00" in caplog.text


def test_the_series_follows_a_scaled_profile_and_no_other_edit(tmp_path, caplog):
    data = trajrun.load_case(two_peaks(tmp_path))
    assert solved(data.assign(demand=2 * data["demand"])).objective == 1100
    assert "whole_series" not in solved(data.assign(demand=data["demand"] + 7)).run
    assert "no longer stands for the time series" in caplog.text


def test_a_sweep_settles_once_and_resumes_on_the_same_periods(tmp_path, monkeypatch, in_process):
    source, options = two_peaks(tmp_path), {"out": tmp_path / "sweep", "variant": "basic"}
    first = trajrun.sweep(source, resolution=1, samples=1, **options)
    monkeypatch.setattr("trajrun.experiment.sweep.running.solve_and_refine", None)
    second = trajrun.sweep(source, resolutions=[1, 2], samples=1, **options)
    assert first.samples["objective"].tolist() == [550]
    for results in second.best.values():
        assert results.case["demand"].equals(second.case["demand"])
    assert second.case.sizes["period"] == 4
    assert trajrun.write_report(tmp_path / "sweep").exists()


def test_the_whole_series_is_the_unclustered_case(tmp_path):
    generator = np.random.default_rng(0)
    columns = {name: generator.uniform(0.1, 1, DAYS * HOURS) for name in ("Load", "Wind")}
    store = {
        "type": "storage",
        "capacity": 9,
        "existing_units": 1,
        "energy_to_power": 9,
        "seasonal": True,
    }
    technologies = {
        "Wind": GAS | {"availability": "Wind"},
        "Gas": GAS | {"variable_cost": {2030: 1, 2031: 2}},
        "Store": store,
    }
    countries = {"A": {"demand": "Load", "peak_demand": {2030: 50, 2031: 90}}}
    source = series_case(tmp_path, columns, technologies, countries, years=[2030, 2031])
    clustered = trajrun.load_case(source)
    unclustered = trajrun.load_case(source, overrides={"system.time_series.periods": None})
    for data in (clustered, with_own_periods(clustered, [(4, 8), (56, 68)])):
        assert data["period_weight"].values @ data["period_hours"].values == 2 * DAYS * HOURS
        whole = whole_series(data)
        for name in ("demand", "availability", "variable_cost"):
            assert whole[name].values == pytest.approx(unclustered[name].values)
        assert solved(whole).objective == pytest.approx(solved(unclustered).objective)
        solved(data)


def test_a_clustered_year_beside_one_of_given_periods(tmp_path):
    source = two_peaks(
        tmp_path,
        years={
            2030: {},
            2031: {"periods": {"hours": 1, "weights": [4, 5]}, "profiles": str(tmp_path / "p.csv")},
        },
    )
    (tmp_path / "p.csv").write_text("period,hour,LA,LB\n1,1,10,20\n2,1,30,40\n")
    results = solved(source)
    assert results.objective == 550 + 70
    assert results.case["period_weight"].values[-2:].tolist() == [4, 5]


def test_screenings_look_closely_at_the_worst_year_and_the_short_spans(tmp_path, monkeypatch, tune):
    seen, trial_of = [], OnSeries.of

    def watched(planned, control, suspects):
        seen.append(suspects if suspects is None else np.flatnonzero(suspects).tolist())
        return trial_of(planned, control, suspects)

    monkeypatch.setattr(OnSeries, "of", watched)
    tune(screening_from_hours=0)
    # A has the highest peak, so the periods miss B's. That is high enough to show in a long block.
    columns = {"LA": flat(h9=3000), "LB": flat(h33=2500)}
    countries = {"A": {"demand": "LA"}, "B": {"demand": "LB", "peak_demand": {2030: 1, 2031: 1.1}}}
    technologies = {"Gas": GAS | {"commitment": "basic"}}
    source = series_case(
        tmp_path, columns, technologies, countries, {"periods": 2}, years=[2030, 2031]
    )
    assert solved(source).objective == pytest.approx(2 * 3000 + 2500 + 2750)
    first, second, *quick, last = seen
    assert (first, last, None in quick) == ([], None, False)
    assert {*range(32, 36), *range(48, 96)} <= set(second) < set(range(96))
