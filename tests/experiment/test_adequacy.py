"""`adequacy`, against enumeration, closed forms and published values."""

import copy
import json
import math
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import trajrun
from tests.cases import faults, solved, unit
from tests.clusters import two_workers
from tests.conftest import reference_folder
from tests.experiment.test_stopping import sending
from tests.model.test_laws import hourly, without_plan
from tests.outage_cases import agrees, enumerated, failing, figure, one_area, system
from trajrun.experiment.adequacy import simulation
from trajrun.experiment.adequacy.redispatch import Redispatch

BATTERY = {"type": "storage", "capacity": 30, "existing_units": 1, "energy_to_power": 2}
DAY = [60, 60, 70, 110, 130, 140, 120, 80]


@pytest.fixture
def by_lps(monkeypatch):
    """Even a copper plate's draws."""
    return lambda: monkeypatch.setattr(simulation.CopperPlate, "of", lambda *_: None)


def three_areas(**line):
    assets = {
        "a": failing(60, 0.1, 2, connected_to="A"),
        "b": failing(70, 0.2, connected_to="B"),
        "c": failing(40, 0.1, connected_to="C"),
    }
    links = [
        failing(15, 0.2, 2, between=["A", "B"], **line),
        {"between": ["B", "C"], "capacity": 25} | line,
        {"between": ["A", "C"], "capacity": 20} | line,
    ]
    return system({"A": [50, 70], "B": [60, 40], "C": [45, 50]}, assets, links=links)


@pytest.mark.parametrize("line", [{}, {"loss": 0.1}, {"reactance": 0.1}], ids=str)
def test_three_areas_against_enumeration(line):
    source = three_areas(**line)
    hours, energy = enumerated(source)
    found = trajrun.adequacy(source, draws=3000)
    assert agrees(found, "loss_of_load_hours", hours)
    assert agrees(found, "unserved_mwh", energy)
    of_countries = sum(figure(found, "unserved_mwh", name)[0] for name in "ABC")
    total = figure(found, "unserved_mwh")[0]
    assert (of_countries, found.loss_of_load["unserved_mwh"].sum()) == pytest.approx((total, total))


def test_a_country_sheds_only_its_own_shortage():
    assets = {"a": unit(connected_to="A", capacity=60), "b": failing(50, 0.3, connected_to="B")}
    links = [{"between": ["A", "B"], "capacity": 100}]
    found = trajrun.adequacy(system({"A": [50], "B": [40]}, assets, links=links), draws=2000)
    assert figure(found, "unserved_mwh", "A")[0] == 0
    assert agrees(found, "unserved_mwh", 0.3 * 30, country="B")


def test_outages_last_as_long_as_their_repair():
    """Between two steps, a unit that is up fails with q·(1 − exp(−1/(r·(1 − q))))."""
    rate, repair, steps = 0.2, 6, 96
    found = trajrun.adequacy(
        one_area([50] * steps, {"p": failing(100, rate, 1, repair)}), draws=4000
    )
    fails = rate * (1 - math.exp(-1 / (repair * (1 - rate))))
    assert agrees(found, "loss_of_load_hours", rate * steps)
    assert agrees(found, "events", rate + (steps - 1) * (1 - rate) * fails)
    assert agrees(found, "loss_of_load_days", 4 * (1 - (1 - rate) * (1 - fails) ** 23))


def test_half_hours_and_weights_count_as_hours():
    source = one_area([50] * 4, {"p": failing(100, 0.2)}, step_minutes=30)
    source["system"]["periods"] = {"hours": 1, "weights": [10, 30]}
    found = trajrun.adequacy(source, draws=3000)
    assert agrees(found, "loss_of_load_hours", 0.2 * 40)
    assert "representative periods only" in found.record["notices"][-1]


def test_the_stated_errors_are_honest():
    source = trajrun.load_case(one_area(DAY, {"p": failing(50, 0.1, 3)}))
    expected = enumerated(one_area(DAY, {"p": failing(50, 0.1, 3)}))
    misses = []
    for seed in range(60):
        found = trajrun.adequacy(source, draws=500, seed=seed)
        figures = np.array([figure(found, name) for name in ("loss_of_load_hours", "unserved_mwh")])
        misses.append((figures[:, 0] - expected) / figures[:, 1])
    assert abs(np.mean(misses, axis=0)).max() < 0.45
    assert np.std(misses, axis=0) == pytest.approx([1, 1], abs=0.3)


def test_a_fraction_of_a_unit_is_a_smaller_unit():
    source = one_area(DAY, {"p": failing(60, 0.2, 2.5)})
    apart = one_area(DAY, {"p": failing(60, 0.2, 2), "q": failing(30, 0.2)})
    assert agrees(trajrun.adequacy(source, draws=4000), "unserved_mwh", enumerated(apart)[1])


@pytest.mark.parametrize("keys", [{}, {"min_operating_point": 0.3}])
def test_a_planned_outage_takes_whole_units(keys):
    fleet = failing(50, 0.1, 3, outages=[{"from": 2, "to": 2, "units": 1}], **keys)
    expected = [enumerated(one_area([45], {"p": failing(50, 0.1, n)}))[0] for n in (3, 2)]
    found = trajrun.adequacy(one_area([45, 45], {"p": fleet}), draws=20_000)
    assert agrees(found, "loss_of_load_hours", sum(expected))


def test_scenarios_and_milestone_years():
    plant = failing(100, 0.1, {2030: 1, 2040: 2})
    scenarios = {"mild": {"probability": 0.75}, "cold": {"countries": {"A": {"demand": 150}}}}
    source = one_area([50], {"p": plant}, years=[2030, 2040], scenarios=scenarios)
    found = trajrun.adequacy(source, draws=5000)
    assert agrees(found, "loss_of_load_hours", 0.75 * 0.1 + 0.25, year=2030)
    assert agrees(found, "loss_of_load_hours", 0.75 * 0.01 + 0.25 * 0.19, year=2040)
    assert found.draws["weight"].sum() == pytest.approx(2)


def test_a_conversion_needs_its_fuel_and_heat_stands_apart():
    source = one_area([30], {"wind": failing(20, 0.5)})
    source["system"]["assets"] |= {
        "well": failing(100, 0.2),
        "engine": {"type": "conversion", "efficiency": 0.25} | unit(),
        "town": {"type": "consumer", "carrier": "heat", "demand": 7},
        "boiler": failing(10, 0.4, connected_to="town"),
    }
    source["system"]["flows"] = [{"from": "well", "to": "engine"}, {"from": "engine", "to": "A"}]
    found = trajrun.adequacy(source, draws=3000)
    assert agrees(found, "unserved_mwh", 0.8 * 0.5 * 5 + 0.2 * 20)
    heat = next(own for own in found.record["carriers"] if own["measure"] == "unserved_mwh")
    assert (heat["carrier"], heat["value"]) == (
        "heat",
        pytest.approx(2.8, abs=4 * heat["standard_error"]),
    )


def test_a_storage_serves_a_shortage_as_soon_as_it_comes():
    plants = {"p": unit(availability=[1, 1, 0, 0, 0]), "b": BATTERY, "out": failing(50, 1)}
    found = trajrun.adequacy(one_area([0, 0, 25, 25, 25], plants), draws=2)
    assert found.loss_of_load[["start", "probability", "unserved_mwh"]].to_numpy().tolist() == [
        [5, 1, 15]
    ]
    assert found.record["worst_event"]["units_out"] == {"out": 1}


STORES = {
    "cyclic": {"charge_efficiency": 0.8, "discharge_efficiency": 0.9},
    "failing": failing(15, 0.3, 2),
    "leaking": {"standing_loss": 0.05, "charge_ratio": 0.5},
    "reservoir": {"initial_level": 20, "inflow": 4, "charge_ratio": 0, "energy_to_power": 4},
}


@pytest.mark.parametrize("store", STORES)
def test_a_copper_plate_is_dispatched_as_its_lps_are(store, by_lps, tune):
    tune(redispatch_hours=1)
    source = one_area(DAY * 5 + [20] * 6, {"p": failing(50, 0.06, 3), "b": BATTERY | STORES[store]})
    quick = trajrun.adequacy(source, draws=60)
    by_lps()
    exact = trajrun.adequacy(source, draws=60)
    assert quick.draws["unserved_mwh"].any()
    pd.testing.assert_frame_equal(quick.draws, exact.draws, atol=1e-5)


def with_rates(source, rate):
    given = source["system"]
    for entry in (*given["technologies"].values(), *given["assets"].values(), *given["links"]):
        if "capacity" in entry:
            entry |= {"forced_outage_rate": rate, "repair_hours": 3}
    return source


@pytest.mark.parametrize("seed", range(4))
def test_with_all_keys_windows_shed_what_whole_draws_do(seed, monkeypatch, tune):
    tune(redispatch_hours=1)
    source = with_rates(without_plan(hourly(seed, periods=1 + seed % 2)), 0.05)
    source["system"]["assets"]["heat"]["demand"] = 0
    source["system"]["countries"]["A"]["peak_demand"] = 1.8
    in_windows = trajrun.adequacy(source, draws=40)

    def whole(self, active, out, control):
        return (
            np.unique(active // self.count)[:, None] * self.count + np.arange(self.count)
        ).ravel()

    monkeypatch.setattr(Redispatch, "_short", whole)
    wholly = trajrun.adequacy(source, draws=40)
    assert in_windows.draws["unserved_mwh"].any()
    assert in_windows.draws["unserved_mwh"].tolist() == pytest.approx(
        wholly.draws["unserved_mwh"].tolist(), abs=1e-3
    )


@pytest.mark.parametrize("seasonal", [False, True])
def test_what_is_always_out_is_absent_as_in_a_solve(seasonal):
    source = three_areas(loss=0.05)
    given = source["system"]
    given["periods"] = {"hours": 1, "calendar": [1, 2, 2]} if seasonal else given["periods"]
    given["countries"]["A"]["demand"] = [10, 95]
    given["unserved_energy_price"] = 1000
    given["assets"]["store"] = BATTERY | {"connected_to": "B", "charge_efficiency": 0.7}
    given["assets"]["store"]["seasonal"] = seasonal
    for entry in (*given["assets"].values(), *given["links"]):
        entry["forced_outage_rate"] = 0
    absent = copy.deepcopy(source)
    del absent["system"]["assets"]["c"]
    given["assets"]["c"]["forced_outage_rate"] = 1
    expected = solved(absent).run["adequacy"]["unserved_mwh"]
    assert expected > 0
    assert figure(trajrun.adequacy(source, draws=2), "unserved_mwh")[0] == pytest.approx(expected)


def test_a_credit_is_the_firm_capacity_that_does_as_well():
    """Short by 100 MW half of the time. The new unit gives 40 MW three times in four."""
    source = one_area(
        [100] * 4, {"old": failing(100, 0.5), "new": failing(40, 0.25, technology="T")}
    )
    credits = trajrun.adequacy(source, draws=2000, credit=["new", "T"]).credits
    assert credits["firm_mw"].tolist() == pytest.approx(
        [30, 30], abs=4 * credits["standard_error"][0]
    )
    assert 0 < credits["standard_error"][0] < 1


def test_a_storages_credit_is_its_energy_over_the_shortage():
    plants = {"p": unit(availability=[1, 1, 0, 0, 0]), "b": BATTERY, "out": failing(50, 1)}
    source = one_area([0, 0, 25, 25, 25], plants)
    source["system"]["countries"]["B"] = {"demand": 0}
    source["system"]["links"] = [{"between": ["A", "B"], "capacity": 1}]
    assert trajrun.adequacy(source, draws=2, credit="b").credits["firm_mw"][0] == pytest.approx(
        20, 1e-3
    )


def same_tables(one, other):
    for name in ("adequacy", "loss_of_load", "draws"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def test_a_seed_gives_the_same_tables_on_any_workers(tmp_path, tune):
    tune(adequacy_precision=0.08)
    source = three_areas()
    alone = trajrun.adequacy(source, seed=3, workers=1)
    assert alone.record["ending"] == "precise"
    value, error = figure(alone, "unserved_mwh")
    assert error <= 0.08 * value
    same_tables(alone, trajrun.adequacy(source, seed=3, workers=2))
    with two_workers(tmp_path) as (address, _):
        same_tables(alone, trajrun.adequacy(source, seed=3, scheduler=address))
    assert not alone.adequacy.equals(trajrun.adequacy(source, seed=4).adequacy)


def test_a_stop_keeps_the_draws_so_far(tmp_path):
    source = one_area(DAY, {"p": failing(50, 0.1, 3)})
    send = sending(signal.SIGINT, lambda progress: "1,000 draws: LOLE" in progress.position)
    stopped = trajrun.adequacy(source, draws=10**6, progress=send, out=tmp_path / "out")
    assert stopped.record["ending"] == "interrupted"
    same_tables(trajrun.read_results(tmp_path / "out"), trajrun.adequacy(source, draws=1000))


def test_a_system_that_is_never_short_ends_at_its_cap(tmp_path):
    source = one_area([10], {"p": failing(50, 0.1), "q": unit()})
    found = trajrun.adequacy(source, credit="p", out=tmp_path / "out")
    assert (found.record["ending"], found.record["draws"]) == ("cap", 10_000)
    assert found.credits["firm_mw"].isna().all()
    assert "None of 10,000 draws" in trajrun.write_report(tmp_path / "out").read_text("utf-8")


def test_from_a_case_to_a_run_its_assessment_and_its_report(cli):
    new = failing(50, 0.1, 0, investment_cost=1, lifetime=1, technology="<b>")
    source = one_area([40, 90] * 12, {"new": new}, currency="EUR")
    source["system"]["periods"]["start"] = "2030-02-01 00:00"
    Path("case.yaml").write_text(yaml.safe_dump(source))
    assert (
        cli("solve", "case.yaml", "--out", "run").stderr.count("Forced outages are left out") == 1
    )
    outcome = cli("adequacy", "run", "--draws", 2000, "--credit", "<b>", "--csv")
    assert (outcome.exit_code, "LOLE (h)" in outcome.stdout) == (0, True)
    found = trajrun.read_results("run/adequacy")
    assert agrees(found, "loss_of_load_hours", 12 * 0.19 + 12 * 0.01)
    page = trajrun.write_report("run").read_text("utf-8")
    assert "&lt;b&gt;" in page
    assert all(words in page for words in ("When the system is short", "The worst event"))
    assert "holds an assessment already" in cli("adequacy", "run").stderr

    outcome = cli("adequacy", "case.yaml", "--plan", "run", "--draws", 2000, "--json")
    assert json.loads(outcome.stdout)["adequacy"][0]["value"] == found.adequacy["value"][0]
    assert "only what exists is assessed" in cli("adequacy", "case.yaml", "--draws", 2).stderr
    assert cli("solve", "case.yaml", "--out", "run", "--force").exit_code == 0
    assert not Path("run/adequacy").exists()


def test_a_clustered_run_is_assessed_on_every_hour(tmp_path):
    times = pd.date_range("2030-01-01", periods=240, freq="h")
    pd.DataFrame({"time": times, "load": 15.0 * times.day}).to_csv(tmp_path / "s.csv", index=False)
    fleet = failing(80, 0.1, 2, outages=[{"from": "2030-01-01", "to": "2030-01-01", "units": 1}])
    source = one_area([0], {"p": fleet})
    del source["system"]["periods"]
    source["system"]["countries"]["A"]["demand"] = "load"
    source["system"]["time_series"] = {"file": str(tmp_path / "s.csv"), "as_year": False}
    source["system"]["time_series"] |= {"periods": 2, "refine": False}
    found = trajrun.adequacy(trajrun.solve(source), draws=2000)
    assert agrees(found, "loss_of_load_hours", 24 * (0.1 + 4 * 0.01 + 5 * 0.19))


def test_bad_input():
    assert "from 0 to 1" in faults(one_area([1], {"p": failing(50, 4)}))
    assert "needs 'repair_hours'" in faults(one_area([1], {"p": unit(forced_outage_rate=0.1)}))
    with pytest.raises(trajrun.InputError, match="nothing in the case can fail"):
        trajrun.adequacy(one_area([1], {"p": unit()}))
    source = one_area([1], {"plant": failing(50, 0.1)})
    with pytest.raises(trajrun.InputError, match="Did you mean 'plant'"):
        trajrun.adequacy(source, credit="plan")
    with pytest.raises(trajrun.InputError, match="at least 2"):
        trajrun.adequacy(source, draws=1)


@pytest.mark.parametrize(
    ("name", "hours", "energy"),
    [("rts79", 9.39418, 1176.3), ("battery", 3.06, 561), ("wind", 3.94217, 458)],
)
def test_the_ieee_test_system(name, hours, energy):
    folder = reference_folder("adequacy", "the IEEE Reliability Test System")
    found = trajrun.adequacy(folder / f"{name}.yaml", draws=4000)
    assert agrees(found, "loss_of_load_hours", hours)
    assert agrees(found, "unserved_mwh", energy)
