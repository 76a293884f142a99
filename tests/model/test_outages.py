"""Outages and the initial state, worked by hand. The backup costs 100 for each MWh."""

import pytest

import trajrun
from tests.cases import BACKUP, case, cost, found, grid, notices, series, solved, stricter, unit


def coal(demand, settings=None, **keys):
    assets = {"coal": unit(min_operating_point=0.4) | keys, "backup": BACKUP}
    return solved(case(demand, assets, **settings or {}), units=True)


def test_a_unit_pays_for_its_start_after_an_outage():
    keys = {"availability": [1, 0, 0, 1], "start_up_cost": 1000, "initial_units_on": 1}
    results = coal([50] * 4, **keys)
    assert series(results, "units_on", "coal") == [1, 0, 0, 1]
    assert results.objective == pytest.approx(100 + 10_000 + 1000)
    former = coal([50] * 4, outage_rule="derate", **keys)
    assert former.objective == pytest.approx(10_100)
    assert ("outage", "coal", 1, 2) in found(stricter(former, "outage_rule", "trip", "coal"))


def test_it_comes_back_by_its_trajectory():
    keys = {"min_down_time": 2, "start_up_trajectory": [10, 30]}
    results = coal([50] * 6, availability=[1, 0, 0, 1, 1, 1], **keys)
    assert series(results, "flow", "coal") == [50, 0, 0, 10, 30, 50]


def test_its_down_time_runs_from_the_outage():
    results = coal([50] * 5, availability=[1, 0, 1, 1, 1], min_down_time=3, min_units_on=1)
    assert series(results, "units_on", "coal") == [1, 0, 0, 0, 1]


def test_an_outage_overrules_up_time_ramp_limit_and_trajectory():
    keys = {"min_up_time": 5, "ramp_down": 0.1, "shut_down_limit": 40, "min_down_time": 2}
    keys |= {"shut_down_trajectory": [30, 10], "initial_units_on": 1, "initial_up_time": 1}
    results = coal([100] * 3, availability=[1, 0, 1], initial_output=100, **keys)
    assert series(results, "flow", "coal") == [100, 0, 0]


def test_an_outage_ends_a_shut_down_that_is_under_way():
    keys = {"shut_down_trajectory": [30, 20, 10], "min_down_time": 4, "initial_units_on": 0}
    results = coal([50] * 2, availability=[0, 1], initial_down_time=1, **keys)
    assert series(results, "flow", "coal") == [0, 0]


def test_an_outage_round_the_end_of_a_wrapped_period():
    keys = {"availability": [1, 1, 1, 0], "min_up_time": 4, "min_down_time": 2}
    results = coal([50] * 4, {"wrap_commitment": True}, **keys)
    assert sum(series(results, "units_on", "coal")) == 2


@pytest.mark.parametrize("keys", [{}, {"min_operating_point": 0.2}])
@pytest.mark.parametrize("left", [0, 0.3])
def test_a_loss_of_availability_needs_no_ramp(keys, left):
    plant = unit(availability=[1, left], ramp_down=0.1) | keys
    results = solved(case([100, 100], {"plant": plant, "backup": BACKUP}))
    assert series(results, "flow", "plant") == [100, 100 * left]


def test_a_ramp_that_can_follow_the_availability_still_holds():
    plant = unit(availability=[1, 0.95], ramp_down=0.1)
    results = solved(case([100, 20], {"plant": plant, "backup": BACKUP}))
    assert series(results, "flow", "plant") == [30, 20]


def test_a_planned_minimum_returns_with_the_availability():
    plant = unit(availability=[0, 1], min_output=0.5, ramp_up=0.1)
    assert cost([80, 80], {"plant": plant, "backup": BACKUP}) == 8000 + 50 + 3000


@pytest.mark.parametrize(
    ("availability", "demand", "output"),
    [([0, 1], [100, 100], [0, 100]), ([0.5, 1], [0, 0], [0, 0])],
)
def test_the_first_hour_does_not_set_the_minimum_before_it(availability, demand, output):
    keys = {"ramp_down": 0.1, "initial_units_on": 1, "initial_output": 40}
    assert series(coal(demand, availability=availability, **keys), "flow", "coal") == output


def test_a_first_hour_that_is_derated_overrules_the_ramp():
    plant = unit(availability=0.5, ramp_down=0.1, initial_output=100, variable_cost=200)
    assert cost([60, 60], {"plant": plant, "backup": BACKUP}) == 200 * 90 + 100 * 30


@pytest.mark.parametrize(
    "state",
    [
        {"min_operating_point": 0.1, "initial_units_on": 1},
        {"min_operating_point": 0.1, "initial_units_on": 1, "min_up_time": 9, "initial_up_time": 1},
        {"min_operating_point": 0.1, "initial_units_on": 1, "initial_output": 90, "ramp_down": 0.1},
        {"initial_output": 90, "ramp_down": 0.1},
    ],
)
@pytest.mark.parametrize(
    "stock",
    [
        {"retirable": True, "fixed_cost": 5000},
        {"existing_units": 0, "investment_cost": 5000, "lifetime": 1},
    ],
)
def test_an_initial_state_forces_no_unit_to_stand(state, stock):
    results = solved(case([90] * 2, {"coal": unit() | state | stock, "backup": BACKUP}), units=True)
    assert results.objective == pytest.approx(18_000)
    if "lifetime" in stock:
        assert "exist" in "".join(results.run["notices"])


def test_a_unit_that_is_kept_keeps_its_history():
    state = {"initial_units_on": 1, "min_up_time": 3, "initial_up_time": 1}
    stock = {"retirable": True, "fixed_cost": 1, "variable_cost": 200, "min_capacity": 100}
    assert coal([50] * 3, **state, **stock).objective == pytest.approx(100 + 2 * 9000 + 5000)


STEAM = unit(capacity=150, existing_units=2, min_operating_point=0.2, min_down_time=4)
DAY = grid(
    [60, 60, 70, 80, 100, 120, 130, 130, 120, 100, 80, 60],
    {"Steam": STEAM | {"start_up_trajectory": [5, 10, 20]}},
    unserved_energy_price=4000,
)


@pytest.mark.parametrize("hours", [1, 2, 3, 4])
def test_units_commit_on_the_blocks_of_the_resolution(hours):
    results = solved(DAY, resolution=hours)
    assert len(series(results, "units_on", "A_Steam")) == 12 // hours
    assert results.objective == pytest.approx(1110)
    assert "straddle" not in "".join(results.run["notices"])


def test_auto_warns_of_flows_that_straddle_the_balance(caplog):
    loaded = trajrun.load_case(DAY, commitment_resolution="auto")
    assert "straddle" not in caplog.text
    results = solved(loaded, resolution=2)
    assert "A_Steam is flat over blocks that straddle the 2-hour blocks" in caplog.text
    assert any("straddle" in notice for notice in results.run["notices"])
    assert "straddle" in notices(DAY, commitment_resolution="auto", resolution=2)
