"""Reserves that can be called, worked by hand. A missing MW costs 1,000, more than holding it."""

import pytest

from tests.cases import edited, found, grid, notices, solved, unit

BATTERY = {"type": "storage", "capacity": 40, "existing_units": 1, "energy_to_power": 2}
LAKE = BATTERY | {"charge_ratio": 0, "connected_to": "A"}
ENGINE = {"type": "conversion", "capacity": 50, "existing_units": 1, "efficiency": 0.5}
LINE = {"capacity": 5, "existing_units": 1}


def source(assets, flows=(), demand=10, periods=None, **reserve):
    reserve = {"requirement": 200, "shortfall_price": 1000, "providers": ["it"]} | reserve
    reserve = {key: value for key, value in reserve.items() if value is not None}
    system = {"assets": assets, "flows": list(flows), "reserves": {"R": reserve}}
    system |= {"periods": periods} if periods else {}
    return grid([demand], {"Gas": unit(capacity=1000)}, **system)


def held(*arguments, **keys):
    results = solved(source(*arguments, **keys))
    more = edited(results, "schedules", "variable == 'reserve'", "value", 199)
    assert found(more)
    return pytest.approx(results.rows_of("reserve")["value"].sum(), abs=1e-6)


def both_ways(out=None, into=None):
    return [{"from": "it", "to": "A"} | (out or {}), {"from": "A", "to": "it"} | (into or {})]


@pytest.mark.parametrize(
    ("storage", "out", "into", "up", "down"),
    [
        ({}, {}, {}, 40, 40),
        ({}, LINE, {}, 5, 40),
        ({}, {}, LINE, 40, 5),
        ({}, {"loss": 0.25}, {"loss": 0.2}, 30, 50),
        ({"initial_level": 10, "final_level": 10}, {"efficiency": 0.5}, {}, 5, 40),
        ({"ramp_up": 0.1, "ramp_down": 0.1}, {}, {}, 4, 40),
    ],
)
def test_a_storage_gives_it_through_its_flows(storage, out, into, up, down):
    """It stays idle, as its level is pinned and it cannot charge and discharge at once."""
    level = storage.get("initial_level", 40)
    idle = {"initial_level": level, "pinned_levels": {1: level}, "simultaneous_charging": False}
    assets = {"it": BATTERY | idle | storage}
    assert held(assets, both_ways(out, into)) == up
    assert held(assets, both_ways(out, into), direction="down") == down


@pytest.mark.parametrize(("efficiency", "level"), [(1, 30), (0.8, 24)])
def test_charging_less_needs_nothing_that_is_stored(efficiency, level):
    keys = {"initial_level": 0, "pinned_levels": {1: level}, "simultaneous_charging": False}
    keys |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency, "ramp_up": 0}
    assert held({"it": BATTERY | keys}, both_ways()) == 30


@pytest.mark.parametrize(("efficiency", "level"), [(1, 60), (0.8, 55)])
def test_discharging_less_needs_no_room(efficiency, level):
    keys = {"initial_level": 80, "final_level": 0, "pinned_levels": {1: level}}
    keys |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    assets = {"it": BATTERY | keys | {"simultaneous_charging": False}}
    assert held(assets, both_ways(), demand=20, direction="down") == 20


def test_charging_and_discharging_at_once_gains_no_reserve():
    assert held({"it": BATTERY | {"initial_level": 0, "pinned_levels": {1: 0}}}, both_ways()) == 0


@pytest.mark.parametrize("duration", [1, 4])
def test_a_full_lake_turns_down_and_spills(duration):
    lake = LAKE | {"inflow": 30, "initial_level": 80}
    assert held({"it": lake}, demand=30, direction="down", duration=duration) == 30


def test_an_empty_lake_gives_what_it_would_spill():
    lake = LAKE | {"inflow": 25, "initial_level": 0, "max_level": 0}
    assert held({"it": lake}, demand=0) == 25


@pytest.mark.parametrize(("level", "megawatts"), [(0, 0), (15, 15)])
def test_a_seasonal_level_counts_between_its_blocks(level, megawatts):
    lake = LAKE | {"initial_level": level, "seasonal": True, "seasonal_limits": "between-blocks"}
    assert held({"it": lake}, periods={"hours": 1, "calendar": [1, 1]}) == megawatts


def test_a_level_that_may_be_negative():
    shift = {"negative_levels": True, "min_level": -0.25, "initial_level": 0}
    assert held({"it": BATTERY | shift | {"pinned_levels": {1: 0}}}, both_ways()) == 20


@pytest.mark.parametrize(("direction", "megawatts"), [("up", 20), ("down", 60)])
def test_an_electrolyser_gives_it_the_other_way_round(direction, megawatts):
    """It makes 20 MW of 40, between a minimum of 10 and its capacity of 50."""
    assets = {"it": ENGINE | {"min_operating_point": 0.2}, "H2": {"type": "consumer", "demand": 20}}
    flows = [{"from": "A", "to": "it"}, {"from": "it", "to": "H2"}]
    assert held(assets, flows, direction=direction) == megawatts
    assert held(assets, flows, direction=direction, providers=None) == megawatts


@pytest.mark.parametrize(
    ("fuel", "power", "heat", "megawatts"),
    [
        ({}, {}, {}, 50),
        (LINE, {}, {}, 2.5),
        ({}, LINE | {"loss": 0.2}, {}, 4),
        ({}, {"capacity_coefficient": 2}, {}, 25),
        ({}, {}, LINE, 2.5),
    ],
)
def test_a_plant_gives_it_through_all_its_flows(fuel, power, heat, megawatts):
    assets = {"it": ENGINE, "fuel": unit(), "heat": {"type": "hub", "balance": "free"}}
    flows = [
        {"from": "fuel", "to": "it"} | fuel,
        {"from": "it", "to": "A"} | power,
        {"from": "it", "to": "heat", "ratio": 2} | heat,
    ]
    assert held(assets, flows, demand=0) == megawatts


def test_a_plant_turns_down_only_what_goes_to_the_carrier():
    assets = {
        "it": unit(variable_cost=0),
        "H2": {"type": "consumer", "demand": 50, "carrier": "H2"},
    }
    flows = [{"from": "it", "to": "A"}, {"from": "it", "to": "H2"}]
    assert held(assets, flows, direction="down") == 10


def test_a_share_that_must_run_is_no_reserve():
    plant = unit(variable_cost=0, connected_to="A", must_run=0.3, min_operating_point=0.1)
    assert held({"it": plant}, demand=50, direction="down") == 20


def test_a_provider_is_where_its_flows_lead_or_says_why_not():
    assert held({"it": BATTERY}, both_ways(), countries=["A"]) == 40
    assert held({"it": BATTERY}, both_ways(), countries=["A"], providers=None) == 40
    assert held({"it": BATTERY | {"country": "B"}}, both_ways(), countries=["A"]) == 40
    assert "it cannot give it" in notices(source({"it": BATTERY}))
    assert solved(source({"it": BATTERY}, providers=None)).objective == pytest.approx(200_010)
