"""`outages`, and a range of dates."""

import copy

import pandas as pd
import pytest

import trajrun
from tests.cases import BACKUP, case, faults, notices, series, solved, unit
from tests.random_grids import meshed_grid, secure_cost

DATED = {"periods": {"hours": 72, "weights": [1], "start": "2030-03-01 00:00"}}


def out(first, last, **keys):
    return {"outages": [{"from": first, "to": last} | keys]}


def test_one_unit_of_a_fleet_is_out():
    gas = unit(existing_units=2, variable_cost=50, min_operating_point=0.4, no_load_cost=1000)
    results = solved(case([90, 190], {"gas": gas | out(1, 1, units=1)}))
    assert results.objective == pytest.approx(5500 + 11_500)
    on = results.rows_of("units_on").groupby("start")["value"].sum()
    assert on.tolist() == [1, 2]


@pytest.mark.parametrize(
    "keys", [{}, {"min_operating_point": 0.1}, {"split_units": True, "min_operating_point": 0.1}]
)
def test_outages_that_overlap_add_up(keys):
    outages = [{"from": 1, "to": 2, "units": 1}, {"from": 2, "to": 3, "units": 1}]
    fleet = unit(existing_units=3, outages=[*outages, {"from": 5, "to": 5}], **keys)
    results = solved(case([300] * 5, {"fleet": fleet, "backup": BACKUP}))
    assert series(results, "flow", "backup") == [100, 200, 100, 0, 300]


@pytest.mark.parametrize(
    ("first", "last", "hours"),
    [
        ("2030-03-02", "2030-03-02", range(24, 48)),
        ("2030-03-01 06:00", "2030-03-01 08:00", range(6, 9)),
        ("2030-02-01", "2030-03-01 01:30", range(2)),
    ],
)
def test_both_dates_are_included(first, last, hours):
    plants = {"plant": unit(**out(first, last)), "backup": BACKUP}
    backup = series(solved(case([50] * 72, plants, system=DATED)), "flow", "backup")
    assert [hour for hour, mw in enumerate(backup) if mw] == list(hours)


def test_a_storage_that_is_out_neither_charges_nor_discharges():
    battery = unit(type="storage", energy_to_power=2, variable_cost=0, initial_level=0)
    plants = {"sun": unit(availability=[1, 0.5, 0]), "battery": battery | out(1, 1), "b": BACKUP}
    assert solved(case([0, 0, 100], plants)).objective == pytest.approx(50 + 50 * 100)


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_circuit_that_is_out_is_a_line_of_one_less(seed, secure):
    source = meshed_grid(seed, hours=1)
    system = source["system"]
    system["links"][0]["existing_units"] = 3
    less = copy.deepcopy(system)
    less["links"][0]["existing_units"] = 2
    lost = range(len(less["links"])) if secure else []
    expected = secure_cost(system, lost) + secure_cost(less, lost)
    system["links"][0] |= out(2, 2, units=1)
    system |= {"n_minus_1": secure, "periods": {"hours": 2, "weights": [1]}}
    for country in system["countries"].values():
        country["demand"] *= 2
    assert solved(source).objective == pytest.approx(expected)


@pytest.fixture
def ten_days(tmp_path):
    times = pd.date_range("2030-03-01", periods=240, freq="h")
    pd.DataFrame({"time": times, "load": 10.0 * times.day}).to_csv(tmp_path / "s.csv", index=False)

    def source(plant=None, **keys):
        assets = {
            "plant": unit(connected_to="A", **plant or {}),
            "b": BACKUP | {"connected_to": "A"},
        }
        file = {"file": str(tmp_path / "s.csv"), "as_year": False} | keys
        system = {"time_series": file, "countries": {"A": {"demand": "load"}}, "assets": assets}
        return {"system": system}

    return source


def test_a_range_of_dates(ten_days):
    results = solved(ten_days(**{"from": "2030-03-02", "to": "2030-03-03"}))
    assert results.objective == pytest.approx(24 * (20 + 30))
    assert str(results.schedules["timestamp"].min()) == "2030-03-02 00:00:00"
    assert solved(ten_days(**{"from": "2030-03-10"})).objective == pytest.approx(24 * 100)


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        ({"from": "2030-03-05", "to": "2030-03-04"}, "before"),
        ({"to": "2030-04-01"}, "2030-03-10"),
        ({"from": "5 March"}, "a date"),
    ],
)
def test_a_range_that_the_series_lacks(ten_days, dates, words):
    assert words in faults(ten_days(**dates))


def test_a_clustered_run_has_its_outage_on_the_day(ten_days):
    results = trajrun.solve(ten_days(out("2030-03-04", "2030-03-04"), periods=3))
    assert results.objective == pytest.approx(24 * (550 - 40 + 40 * 100))
    assert results.run["check"]["passed"]


def test_a_scenario_has_its_own_outage():
    scenarios = {"usual": {}, "broken": {"assets": {"plant": out(1, 1)}}}
    source = case([50, 50], {"plant": unit(), "backup": BACKUP}, system={"scenarios": scenarios})
    assert solved(source).objective == pytest.approx((100 + 5050) / 2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (out(2, 1), "'to' is before 'from'"),
        (out(1, 9), "there is no time step 9"),
        (out(1, 1, units=2), "2 units are out at once"),
        (out("2030-01-01", "2030-01-02"), "the case has no dates"),
        (out(1, "2030-01-02"), "one end is a date"),
    ],
)
def test_bad_outages(keys, words):
    assert words in faults(case([50, 50], {"plant": unit(**keys)}))


def test_an_outage_beside_the_dates_is_noticed():
    source = case([50] * 72, {"plant": unit(**out("2031-01-01", "2031-01-02"))}, system=DATED)
    assert "outside the case's dates" in notices(source)
