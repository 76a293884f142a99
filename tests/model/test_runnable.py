"""Schedules that plants and lines can run. Every value is by hand, or of the units set apart."""

import copy
import signal

import numpy as np
import pytest

import trajrun
from tests.cases import BACKUP, built, case, cost, found, grid, series, solved, unit

BATTERY = unit(type="storage", capacity=40, variable_cost=0, energy_to_power=2)
LOSSY = BATTERY | {"charge_efficiency": 0.8}
PAID = unit(variable_cost=-5)
METHODS = ["staged", "direct"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("new", [{}, {"investment_cost": 0.01, "lifetime": 1}])
def test_a_storage_takes_turns(method, new):
    """It takes 15 MW in one hour and gives 12 in the other, so 3 MWh are lost in all."""
    results = solved(case([12, 12], {"paid": PAID, "store": LOSSY | new}), method=method)
    assert results.objective == pytest.approx(-5 * 27)
    assert sorted(series(results, "flow", "store")) == [0, 12]


def test_a_storage_may_be_told_to_run_both_ways():
    source = case([12], {"paid": PAID, "store": LOSSY | {"simultaneous_charging": True}})
    results = solved(source)
    assert results.objective == pytest.approx(-5 * (12 + 8))
    assert results.run["burnt_mwh"] == {"store": pytest.approx(8)}
    results.case["simultaneous_charging"] = results.case["simultaneous_charging"] * np.nan
    assert found(results) == {("simultaneous charging", "store", 1, 1)}


def test_what_passes_through_a_storage_is_no_waste():
    flows = [{"from": "well", "to": "tank"}, {"from": "tank", "to": "load"}]
    assert cost([8, 8], {"well": unit(), "tank": LOSSY}, flows=flows) == 20


def test_each_scenario_takes_turns():
    futures = {"low": {}, "high": {"assets": {"load": {"demand": [20, 20]}}}}
    source = case([12, 12], {"paid": PAID, "store": LOSSY}, system={"scenarios": futures})
    assert solved(source).objective == pytest.approx(-5 * (27 + 45) / 2)


def must_burn(**assets):
    plants = {"Steam": unit(min_operating_point=0.6)} | assets
    countries = {
        "A": {"demand": [40]},
        "B": {"demand": [9], "technologies": dict.fromkeys(plants, False)},
    }
    return grid(countries, plants, links=[{"between": ["A", "B"], "capacity": 300, "loss": 0.1}])


def test_a_lossy_line_runs_one_way():
    assert solved(must_burn(Peak=BACKUP)).objective == pytest.approx(50 * 100)


def test_a_case_that_needs_both_ways_says_so():
    results = trajrun.solve(must_burn())
    assert results.status == "infeasible"
    assert results.run["causes"] == ["A_Balance -> B_Balance: the line would run both ways at once"]


def test_charging_that_goes_nowhere_is_no_reserve():
    """30 MWh at 40% give 12 MW for an hour."""
    store = BATTERY | {"energy_to_power": 0.75, "discharge_efficiency": 0.4, "initial_level": 30}
    reserves = {"up": {"requirement": 25, "shortfall_price": 7}}
    assert cost([10], {"gas": unit(), "store": store}, system={"reserves": reserves}) == 10 + 13 * 7


def test_a_year_of_negative_prices_is_repaired_day_by_day(short_windows):
    results = solved(case([12] * 24, {"paid": PAID, "store": LOSSY | {"capacity": 15}}), gap=0.02)
    assert results.objective == pytest.approx(-5 * 12 * 27, rel=0.02)


def test_a_unit_that_starts_cannot_borrow_a_ramp():
    """The first unit is full, and the second gives its minimum and one ramp: 40 + 10 MW."""
    steam = unit(existing_units=2, min_operating_point=0.4, ramp_up=0.1, initial_units_on=1)
    results = solved(
        case([160], {"steam": steam | {"initial_output": 100}, "backup": BACKUP}), units=True
    )
    assert results.objective == pytest.approx(150 + 10 * 100)
    assert results.units["output"].tolist() == pytest.approx([100, 50])


@pytest.mark.parametrize(
    ("keys", "system"), [({"ramps_of": "fleet"}, {}), ({}, {"converted_from": "a Tulipa folder"})]
)
def test_it_can_where_only_the_fleet_has_a_ramp(keys, system):
    steam = unit(existing_units=2, min_operating_point=0.4, ramp_up=0.1, initial_units_on=1) | keys
    source = case([160], {"steam": steam | {"initial_output": 100}}, system=system)
    assert solved(source, units=True).objective == pytest.approx(160)


def test_nor_can_it_later():
    steam = unit(existing_units=2, min_operating_point=0.4, ramp_up=0.1, initial_units_on=1)
    source = case([200] * 3, {"steam": steam | {"initial_output": 100}, "backup": BACKUP})
    assert series(solved(source, units=True), "flow", "steam") == [150, 160, 170]


def ramped_fleet(seed, hours=6):
    generator = np.random.default_rng([seed, 11])

    def maybe(keys, chance=0.4):
        return keys if generator.random() < chance else {}

    rise, fall = generator.choice([0.1, 0.2, 0.3], 2).tolist()
    steam = unit(existing_units=3, min_operating_point=0.4, ramp_up=rise, ramp_down=fall)
    steam |= maybe({"min_up_time": 3, "min_down_time": 2}) | maybe({"start_up_cost": 60})
    steam |= maybe({"start_up_limit": int(generator.choice([45, 80]))})
    steam |= maybe({"shut_down_limit": int(generator.choice([45, 80]))})
    steam |= maybe({"initial_units_on": 1, "initial_output": int(generator.choice([40, 70, 100]))})
    steam |= maybe({"availability": generator.choice([1, 1, 1, 0.7, 0], hours).tolist()}, 0.25)
    steam |= maybe({"min_down_time": 2, "start_up_trajectory": [20]}, 0.25)
    reserves = {"up": {"requirement": 15, "shortfall_price": 9}}
    reserves |= {"down": reserves["up"] | {"direction": "down"}}
    demand = generator.integers(0, 300, hours).tolist()
    assets = {"steam": steam, "backup": BACKUP | {"variable_cost": 20}}
    source = case(demand, assets, system=maybe({"reserves": reserves}, 0.3))
    source["system"]["assets"]["dump"] = {"type": "consumer", "demand": 0, "balance": ">="}
    source["system"]["flows"].append({"from": "load", "to": "dump", "variable_cost": 30})
    return source


@pytest.mark.parametrize("seed", range(16))
def test_a_ramped_fleet_or_its_units_apart(seed):
    source = ramped_fleet(seed)
    apart = copy.deepcopy(source)
    apart["system"]["assets"]["steam"]["split_units"] = True
    assert solved(source, units=True).objective == pytest.approx(solved(apart).objective, rel=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_units_that_wrap_may_only_gain_by_changing_places(seed):
    source = ramped_fleet(seed) | {"wrap_commitment": True}
    for key in ("initial_units_on", "initial_output"):
        source["system"]["assets"]["steam"].pop(key, None)
    apart = copy.deepcopy(source)
    apart["system"]["assets"]["steam"]["split_units"] = True
    assert solved(source, units=True).objective <= solved(apart).objective + 1e-6


def test_a_search_that_is_stopped_still_gives_a_schedule_that_can_be_run(tune):
    def stop(now):
        if now.stage == "repairing the schedule" and not stopped:
            stopped.append(signal.raise_signal(signal.SIGINT))

    stopped = []
    tune(last_repair_seconds=600)
    results = trajrun.solve(ramped_fleet(104, 40), gap=0.03, units=True, progress=stop)
    assert (results.status, len(stopped)) == ("interrupted", 1)
    assert results.run["check"]["violations"] == []


def test_the_check_sees_a_unit_that_is_too_quick():
    steam = unit(existing_units=2, min_operating_point=0.4, ramp_up=0.1, min_units_on=2)
    results = solved(case([120, 140], {"steam": steam}), units=True)
    results.units["output"] = [60, 75, 60, 65]
    assert found(results) == {("unit ramp up", "steam", 1, 2)}


def two_towns(demand, *links):
    plants = {"Gas": unit(capacity=1000)}
    countries = {
        "A": {"demand": [0]},
        "B": {"demand": [demand], "technologies": {"Gas": {"variable_cost": 9}}},
    }
    lines = [{"between": ["A", "B"], "reactance": 0.2} | keys for keys in links]
    return solved(grid(countries, plants, links=lines))


@pytest.mark.parametrize("size", [{"capacity": 1}, {"capacity": 30, "whole_units": False}])
@pytest.mark.parametrize(("demand", "total"), [(60, 60), (140, 140 + 70 * 2)])
def test_a_line_of_any_size_ties_its_ends_only_if_it_is_built(size, demand, total):
    results = two_towns(demand, {"capacity": 80}, size | {"investment_cost": 2, "lifetime": 1})
    assert results.objective == pytest.approx(total)


def test_as_many_circuits_as_are_needed():
    """Each of 60 equal circuits carries the 2 MW that the weakest can."""
    results = two_towns(
        120, {"capacity": 2}, {"capacity": 50, "investment_cost": 0.01, "lifetime": 1}
    )
    assert sum(built(results, "A_Balance", "transport")) == 59 * 50


@pytest.mark.parametrize("availability", [[1, 1, 0, 1, 1, 1], [1, 1, 1, 0, 1, 1]])
def test_an_outage_takes_its_whole_block(availability):
    steam = unit(
        min_operating_point=0.3, start_up_cost=90, ramp_down=0.1, availability=availability
    )
    source = case([60] * 6, {"steam": steam, "backup": BACKUP}, commitment_resolution=2)
    source["system"]["assets"]["steam"]["start_up_limit"] = 100
    assert solved(source).objective == pytest.approx(4 * 60 + 90 + 2 * 6000)


def test_a_derating_may_begin_with_the_period():
    steam = unit(min_operating_point=0.5, ramp_down=0.05, availability=0.6)
    assert cost([30, 30], {"steam": steam | {"initial_units_on": 1, "initial_output": 50}}) == 60


@pytest.mark.parametrize("settings", [{}, {"resolution": 1, "commitment_resolution": 2}])
def test_a_switch_may_leap_to_its_limit(settings):
    steam = unit(min_operating_point=0.3, ramp_up=0.1, ramp_down=0.1, initial_units_on=0)
    steam |= {"start_up_limit": 70, "shut_down_limit": 65}
    results = solved(case([100] * 4 + [0, 0], {"steam": steam, "backup": BACKUP}, **settings))
    assert series(results, "flow", "steam") == [70, 80, 75, 65, 0, 0]


@pytest.mark.parametrize("of_flow", [False, True])
def test_a_steady_output_takes_the_mean_of_its_inputs(of_flow):
    pump = unit(type="conversion", variable_cost=0, efficiency=1 if of_flow else [2, 5])
    flows = [
        {"from": "grid", "to": "pump", "efficiency": [2, 5] if of_flow else 1},
        {"from": "pump", "to": "load"},
    ]
    assert cost([20, 20], {"grid": unit(), "pump": pump}, flows=flows, resolution=2) == 10 + 4
