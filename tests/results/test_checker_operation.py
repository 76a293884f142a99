"""Each rule of detailed operation is broken once, and must be named."""

from dataclasses import replace

import pytest

import trajrun
from tests.cases import case, edited, found, solved, stricter, unit

STEAM = unit(min_operating_point=0.5)
TYPES = {
    "hot": {"cost": 5},
    "warm": {"hours_off": 2, "cost": 50},
    "cold": {"hours_off": 4, "cost": 500},
}


@pytest.fixture(scope="module")
def cycling():
    """A cold start in hour 1, a hot one in hour 3 and a warm one in hour 6."""
    steam = STEAM | {"start_types": TYPES, "initial_units_on": 0, "initial_down_time": 4}
    steam |= {
        "commitment": "basic",
        "min_down_time": 2,
        "min_up_time": 2,
        "shut_down_trajectory": [9],
    }
    return solved(case([60, 0, 60, 0, 0, 60], {"steam": steam}), units=True)


@pytest.mark.parametrize(
    ("parameter", "value", "rule", "hour"),
    [
        ("start_type_hours_off", [0, 1, 4], "time off before a hot start", 2),
        ("start_type_hours_off", [0, 3, 4], "time off before a warm start", 6),
        ("start_type_hours_off", [0, 1, 2], "time off before a warm start", 5),
        ("initial_down_time", 3, "time off before a cold start", 1),
        ("commitment", "min-down", "time off before a hot start", 3),
        ("commitment", "trajectory", "minimum output", 2),
        ("commitment", "trajectory", "unit trajectory", 2),
        ("min_units_on", 1, "least units on", 2),
        ("initial_units_on", 1, "transition", 1),
        ("start_up_limit", 55, "maximum output", 6),
        ("start_up_limit", 55, "unit limit", 6),
        ("start_up_limit", 40, "start-up limit", 1),
        ("shut_down_limit", 55, "maximum output", 3),
        ("shut_down_limit", 55, "unit limit", 3),
        ("shut_down_limit", 40, "shut-down limit", 2),
        ("min_output", 0.2, "minimum output", 1),
        ("min_output", 0.2, "unit output", 1),
        ("availability", 0.55, "unit output", 1),
        ("ramp_up", 0.05, "ramp up", 1),
        ("power_existing", 0, "unit count", None),
    ],
)
def test_a_stricter_plant(cycling, parameter, value, rule, hour):
    assert (rule, "steam", 1, hour) in found(stricter(cycling, parameter, value, "steam"))


@pytest.mark.parametrize(
    ("variable", "kind", "hour", "value", "rule", "named"),
    [
        ("typed_start_ups", "cold", 1, 0, "start types", 1),
        ("typed_units_off", "hot", 2, 0, "start types", 2),
        ("typed_initial_off", "cold", 1, 0, "start types", None),
        ("typed_start_ups", "warm", 3, -1, "commitment sign", 3),
        ("typed_units_off", "cold", 3, 0.5, "whole units", 3),
    ],
)
def test_edited_types(cycling, variable, kind, hour, value, rule, named):
    query = f"variable == '{variable}' and to_asset == '{kind}' and start == {hour}"
    assert (rule, "steam", 1, named) in found(edited(cycling, "schedules", query, "value", value))


def test_a_unit_that_lacks_an_hour_or_gives_less_than_its_fleet(cycling):
    assert ("tables", "steam", 1, None) in found(replace(cycling, units=cycling.units[1:]))
    assert found(edited(cycling, "units", "hour == 1", "output", 55)) == {
        ("unit output", "steam", 1, 1)
    }


def test_the_initial_state_forbids_an_early_switch():
    steam = STEAM | {"existing_units": 2, "initial_units_on": 2, "initial_output": 120}
    results = solved(
        case([60], {"steam": steam | {"min_up_time": 3, "shut_down_limit": 70}}), units=True
    )
    assert ("shut-down limit", "steam", 1, 1) in found(
        stricter(results, "initial_output", 142, "steam")
    )
    assert found(stricter(results, "initial_up_time", 2, "steam")) == {
        ("minimum up-time", "steam", 1, 1),
        ("unit up-time", "steam", 1, 1),
    }
    late = STEAM | {"start_up_trajectory": [10], "min_down_time": 1, "initial_units_on": 0}
    results = solved(case([60], {"steam": late}), variant="min-down")
    rules = {rule for rule, *_ in found(stricter(results, "commitment", "trajectory", "steam"))}
    assert rules == {"start before its trajectory"}


@pytest.fixture(scope="module")
def holding():
    """Up: steam 30, gas 40 and the store 15. Down: steam 20, gas 40 and the store 10."""
    store = {"type": "storage", "capacity": 40, "existing_units": 1, "energy_to_power": 1}
    store |= {"initial_level": 30, "discharge_efficiency": 0.5, "charge_ratio": 0.25}
    assets = {"steam": STEAM | {"ramp_up": 0.3, "ramp_down": 0.2}, "gas": unit(must_run=0.2)}
    both = {"requirement": 100, "shortfall_price": 1, "providers": [*assets, "store"]}
    system = {"reserves": {"up": both, "down": both | {"direction": "down"}}}
    consumers = {
        "town": {"type": "consumer", "demand": 60},
        "nobody": {"type": "consumer", "demand": 0},
    }
    flows = [
        {"from": a, "to": b} for a, b in (("steam", "load"), ("gas", "town"), ("store", "nobody"))
    ] + [{"from": "nobody", "to": "store"}]
    results = solved(case([70], assets | consumers | {"store": store}, flows=flows, system=system))
    assert results.objective == pytest.approx(130 + 15 + 30)
    return results


@pytest.mark.parametrize(
    ("asset", "reserve", "value", "rule"),
    [
        ("steam", "up", 31, "maximum output"),
        ("steam", "up", 31, "ramp up"),
        ("steam", "down", 21, "minimum output"),
        ("steam", "down", 21, "ramp down"),
        ("steam", "up", -1, "reserve sign"),
        ("gas", "up", 41, "headroom"),
        ("gas", "down", 41, "headroom"),
        ("store", "up", 16, "stored reserve"),
        ("store", "down", 11, "stored reserve"),
        ("store", "down", 11, "headroom"),
    ],
)
def test_an_edited_reserve(holding, asset, reserve, value, rule):
    query = f"variable == 'reserve' and asset == '{asset}' and to_asset == '{reserve}'"
    assert (rule, asset, 1, 1) in found(edited(holding, "schedules", query, "value", value))


@pytest.mark.parametrize(("value", "rule"), [(14, "reserve"), (-1, "reserve sign")])
def test_an_edited_shortfall(holding, value, rule):
    query = "variable == 'reserve_shortfall' and asset == 'up'"
    assert (rule, "up", 1, 1) in found(edited(holding, "schedules", query, "value", value))


def test_each_hour_of_a_unit_that_is_off():
    steam = STEAM | {"start_up_trajectory": [10], "shut_down_trajectory": [20], "min_down_time": 2}
    for wraps, demand in (
        (False, [0, 10, 60, 20, 0, 0]),
        (True, [20, 0, 0, 10, 60]),
        (True, [60, 20, 0, 0, 10]),
    ):
        results = solved(case(demand, {"steam": steam}, wrap_commitment=wraps), units=True)
        for hour in (hour + 1 for hour, power in enumerate(demand) if not power):
            broken = edited(results, "units", f"hour == {hour}", "output", 1)
            violations = [(v.rule, v.start, v.end) for v in trajrun.check(broken)]
            assert ("unit trajectory", hour, hour) in violations


def test_only_the_units_that_were_off_are_still_shutting_down():
    steam = STEAM | {"existing_units": 3, "shut_down_trajectory": [30, 15], "min_down_time": 2}
    steam |= {"initial_units_on": 2, "initial_down_time": 1}
    assert solved(case([215], {"steam": steam}), units=True).objective == 215


def test_a_storage_that_charges_has_more_headroom_up_and_less_down():
    store = {"type": "storage", "capacity": 40, "existing_units": 1, "energy_to_power": 9}
    store |= {"initial_level": 100, "final_level": 110, "simultaneous_charging": False}
    both = {"requirement": 100, "shortfall_price": 0.1, "providers": ["store"]}
    system = {"reserves": {"up": both, "down": both | {"direction": "down"}}}
    results = solved(case([0], {"store": store, "gas": unit()}, system=system))
    assert results.rows_of("reserve")["value"].tolist() == pytest.approx([50, 30])
    for reserve, value in ("up", 51), ("down", 31):
        query = f"variable == 'reserve' and to_asset == '{reserve}'"
        assert ("headroom", "store", 1, 1) in found(
            edited(results, "schedules", query, "value", value)
        )
