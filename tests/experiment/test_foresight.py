"""`--window`: a rolling horizon with limited foresight."""

import pytest

import trajrun
from tests.cases import BACKUP, case, series, solved, unit
from tests.model.test_laws import hourly, without_plan
from tests.random_grids import meshed_grid

BATTERY = unit(type="storage", energy_to_power=1, variable_cost=0, initial_level=0)


def rolled(source, window, look_ahead, **options):
    results = trajrun.solve(source, window=window, look_ahead=look_ahead, **options)
    assert (results.status, results.bound, results.gap) == ("feasible", None, None)
    assert results.run["check"]["violations"] == []
    return results


@pytest.mark.parametrize(("look_ahead", "cost"), [(0, 8000), (1, 8000), (2, 80)])
def test_a_storage_charges_only_for_what_is_in_sight(look_ahead, cost):
    plants = {"sun": unit(availability=[1, 0, 0]), "battery": BATTERY, "backup": BACKUP}
    assert rolled(case([0, 0, 80], plants), 1, look_ahead).objective == pytest.approx(cost)


def test_a_final_level_counts_once_it_is_in_sight():
    plants = {"plant": unit(), "battery": BATTERY | {"final_level": 60}}
    results = rolled(case([10] * 3, plants), 1, 0)
    assert series(results, "storage_level", "battery") == [0, 0, 60]


def test_each_unit_of_a_fleet_keeps_its_own_time_off():
    """They stop after the first and the second hour, and are back after the fourth and fifth."""
    fleet = unit(existing_units=2, min_operating_point=1, min_down_time=3, initial_units_on=2)
    source = case([200, 100, 0, 200, 200, 200], {"fleet": fleet, "backup": BACKUP})
    assert series(rolled(source, 1, 0), "units_on", "fleet") == [2, 1, 0, 0, 1, 2]


def test_a_ramp_holds_across_the_edge():
    plants = {"plant": unit(ramp_up=0.3, initial_output=0), "backup": BACKUP}
    assert series(rolled(case([100] * 4, plants), 2, 0), "flow", "plant") == [30, 60, 90, 100]


def test_what_it_cannot_foresee_is_shed():
    plant = unit(min_operating_point=0.5, min_down_time=2, no_load_cost=5, initial_units_on=1)
    source = case([60, 0, 60], {"plant": plant, "battery": BATTERY | {"capacity": 60}})
    assert solved(source).run["adequacy"]["unserved_mwh"] == 0
    results = rolled(source, 1, 0, unserved_price=1000)
    assert results.run["adequacy"]["unserved_mwh"] == pytest.approx(60)
    assert results.run["rolling_horizon"] == {"window": 1, "look_ahead": 0}


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_with_all_in_sight_it_is_optimal_and_with_less_no_cheaper(seed):
    source = without_plan(hourly(seed, periods=1)) | {"wrap_commitment": False}
    system = source["system"]
    for entry in (*system["technologies"].values(), *system["assets"].values()):
        if entry.get("type") == "storage":
            entry.setdefault("initial_level", 6 if "min_level" in entry else 0)
    best = solved(source, gap=1e-4)
    assert rolled(source, 5, 5, gap=1e-4).objective == pytest.approx(best.objective, rel=3e-4)
    assert rolled(source, 2, 3, gap=0.01).objective >= best.bound * (1 - 1e-9)


def test_on_a_grid_with_prices(short_windows):
    source = meshed_grid(0, buses=4, hours=12, commitment=True)
    results = rolled(source, 4, 2, prices=True)
    assert results.objective >= solved(source, gap=1e-3).bound
    assert results.prices["price"].notna().all()


def test_a_plan_is_operated(cli):
    assert cli("solve", "tiny", "--out", "plan").exit_code == 0
    refused = cli("solve", "tiny", "--window", 3)
    assert (refused.exit_code, "give that run as --plan" in refused.stderr) == (2, True)
    for command in (["solve", "tiny", "--plan", "plan", "--out", "rolled"], ["replay", "plan"]):
        outcome = cli(*command, "--window", 3)
        assert outcome.exit_code == 0
        assert "3 hours at a time, with a look-ahead of 24" in outcome.stdout
    assert "limited foresight" in trajrun.write_report("rolled").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"look_ahead": 2}, "Add --window"),
        ({"window": 1.5}, "no whole number of time steps"),
        ({"window": 1, "method": "direct"}, "a method of its own"),
        ({"window": 1, "fewest_switches": True}, "beyond each window"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(trajrun.InputError, match=words):
        trajrun.solve(case([10] * 3, {"plant": unit()}), **options)
