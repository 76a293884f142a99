"""Each rule is broken once, in the tables or by a stricter case, and must be named."""

import ast
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import trajrun
from tests.cases import ROOT, case, edited, found, grid, solved, stricter, unit

STEAM = {
    "capacity": 100,
    "existing_units": 1,
    "variable_cost": 1,
    "emission_factor": 1,
    "min_operating_point": 0.5,
    "min_down_time": 2,
    "start_up_trajectory": [10],
    "shut_down_trajectory": [20],
}
ENERGY = {"capacity": 10, "existing_units": 1}
SYSTEM = {
    "discount_rate": 0,
    "years": [2030, 2031],
    "periods": {"hours": 8, "calendar": [1]},
    "unserved_energy_price": 1000,
    "assets": {
        "load": {"type": "consumer", "demand": [80, 20, 0, 10, 60, 90, 20, 0]},
        "steam": STEAM,
        "town": {"type": "consumer", "demand": [0, 10, 0, 10, 0, 10, 0, 10]},
        "fuel": {"capacity": 4, "investment_cost": 1, "lifetime": 9, "availability": [1, 0] * 4},
        "old": {"capacity": 1, "existing_units": 2, "retirable": True, "fixed_cost": 999},
        "engine": {"type": "conversion", "capacity": 20, "existing_units": 1, "efficiency": 0.5},
        "store": {"type": "storage", "capacity": 10, "existing_units": 1, "energy": ENERGY},
        "lake": {
            "type": "storage",
            "capacity": 0,
            "existing_units": 1,
            "energy": ENERGY,
            "seasonal": True,
            "initial_level": 5,
        },
    },
    "flows": [
        {"from": "steam", "to": "load"},
        {"from": "fuel", "to": "engine", "capacity": 30, "existing_units": 1},
        {"from": "engine", "to": "town"},
        {"from": "old", "to": "town"},
        {"from": "store", "to": "town", "variable_cost": 1},
        {"from": "town", "to": "store"},
        {"from": "lake", "to": "town"},
    ],
}


@pytest.fixture(scope="module")
def valid():
    return solved({"system": SYSTEM, "commitment_resolution": 1}, gap=0, units=True)


@pytest.mark.parametrize(
    ("variable", "asset", "hour", "value", "rule", "named"),
    [
        ("flow", "steam", 1, 70, "balance", "load"),
        ("flow", "steam", 1, 40, "minimum output", "steam"),
        ("flow", "steam", 4, 0, "minimum output", "steam"),
        ("flow", "steam", 2, 25, "maximum output", "steam"),
        ("flow", "steam", 1, 120, "output capacity", "steam"),
        ("flow", "steam", 3, -1, "flow direction", "steam -> load"),
        ("flow", "fuel", 1, 31, "transport capacity", "fuel -> engine"),
        ("flow", "fuel", 1, 19, "conversion", "engine"),
        ("flow", "fuel", 2, 1, "output capacity", "fuel"),
        ("flow", "town", 1, 11, "input capacity", "store"),
        ("flow", "town", 1, -1, "least input", "store"),
        ("flow", "steam", 1, np.nan, "tables", "steam"),
        ("units_on", "steam", 1, 0.9, "whole units", "steam"),
        ("units_on", "steam", 1, 2, "units available", "steam"),
        ("units_on", "steam", 3, -1, "commitment sign", "steam"),
        ("start_ups", "steam", 5, 0, "transition", "steam"),
        ("storage_level", "store", 1, 9, "storage balance", "store"),
        ("storage_level", "store", 1, 11, "storage level", "store"),
        ("storage_level", "store", 2, -1, "storage level", "store"),
        ("unserved", "load", 3, 1, "unserved energy", "load"),
    ],
)
def test_an_edited_schedule(valid, variable, asset, hour, value, rule, named):
    query = f"variable == '{variable}' and asset == '{asset}' and start == {hour}"
    assert (rule, named, 1, hour) in found(edited(valid, "schedules", query, "value", value))


@pytest.mark.parametrize(
    ("parameter", "asset", "value", "expected"),
    [
        ("min_down_time", "steam", 4, ("minimum down-time", "steam", 1, 5)),
        ("min_down_time", "steam", 4, ("unit down-time", "steam", 1, 2)),
        ("min_up_time", "steam", 3, ("minimum up-time", "steam", 1, 7)),
        ("min_up_time", "steam", 3, ("unit up-time", "steam", 1, 5)),
        ("ramp_up", "steam", 0.2, ("ramp up", "steam", 1, 6)),
        ("ramp_down", "steam", 0.35, ("ramp down", "steam", 1, 7)),
        ("ramp_up", "engine", 0.1, ("ramp up", "engine", 1, 3)),
        ("must_run", "engine", 0.1, ("least output", "engine", 1, 2)),
        ("initial_level", "store", 3, ("final storage level", "store", 1, 8)),
        ("standing_loss", "lake", 0.1, ("storage balance", "lake", 0, 1)),
        ("seasonal_max_level", "lake", 0.4, ("storage level", "lake", 0, 1)),
        ("power_investment_limit", "fuel", 8, ("investment limit", "fuel", None, None)),
        ("power_investable", "fuel", False, ("investment limit", "fuel", None, None)),
        ("power_planned_investment", "fuel", 1, ("fixed plan", "fuel", None, None)),
        ("power_retirable", "old", False, ("retirement limit", "old", None, None)),
        ("power_lifetime", "fuel", 1, ("output capacity", "fuel", 1, 1)),
        ("start_up_cost", "steam", 1, ("cost", "steam", None, None)),
        ("no_load_cost", "steam", 1, ("objective", None, None, None)),
        ("emission_cap", None, 279, ("emission cap", None, None, None)),
        ("emission_price", None, 1, ("cost", "steam", None, None)),
        ("wrap_commitment", None, True, ("transition", "steam", 1, 1)),
    ],
)
def test_a_stricter_case(valid, parameter, asset, value, expected):
    assert expected in found(stricter(valid, parameter, value, asset))


@pytest.mark.parametrize(
    ("table", "query", "column", "value", "rule"),
    [
        ("investments", "asset == 'fuel'", "units", 5.5, "whole units"),
        ("investments", "asset == 'fuel'", "units", -1, "investment sign"),
        ("investments", "asset == 'fuel'", "capacity", 1, "capacity column"),
        ("investments", "asset == 'fuel'", "asset", "nobody", "tables"),
        ("investments", "asset == 'old' and year == 2031", "retired_units", 0, "stays retired"),
        ("costs", "asset == 'steam'", "cost", 279.99, "cost"),
        ("schedules", "variable == 'flow'", "end", 2, "tables"),
        ("units", "hour == 1", "state", "off", "unit count"),
        ("units", "hour == 1", "output", 70, "unit output"),
        ("units", "hour == 4", "output", 9, "unit trajectory"),
    ],
)
def test_another_edited_table(valid, table, query, column, value, rule):
    assert rule in {entry[0] for entry in found(edited(valid, table, query, column, value))}


def test_a_bound_above_the_cost(valid):
    assert found(replace(valid, run=valid.run | {"bound": valid.objective + 1})) == {
        ("bound", None, None, None)
    }


def test_the_order_of_rows_does_not_matter(valid):
    assert (
        found(replace(valid, schedules=valid.schedules[::-1], investments=valid.investments[::-1]))
        == set()
    )


def test_the_checker_shares_no_code_with_the_model():
    files = list((ROOT / "trajrun" / "results" / "checker").glob("*.py"))
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    ours = {
        n.module for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("trajrun")
    }
    assert {name for name in ours if ".checker" not in name} == {
        "trajrun.errors",
        "trajrun.results.former_rules",
        "trajrun.results.run",
    }


def test_the_least_level(valid):
    assert ("storage level", "store", 1, 2) in found(stricter(valid, "min_level", 0.5, "store"))


def test_the_reverse_limit_of_a_line():
    link = {"between": ["A", "B"], "capacity": 10, "existing_units": 9, "existing_reverse_units": 2}
    system = {
        "periods": {"hours": 1, "weights": [1]},
        "technologies": {"Gas": {"capacity": 50, "existing_units": 1}},
        "countries": {"A": {"demand": 20, "technologies": {"Gas": False}}, "B": {"demand": 0}},
        "links": [link],
    }
    results = solved({"system": system})
    results.case["transport_existing_reverse"][-1] = 1.9
    assert found(results) == {("transport capacity", "A_Balance -> B_Balance", 1, 1)}


@pytest.fixture(scope="module")
def wet():
    """The lake holds 30 MWh after hour 1 and none after hour 2; the line loses a fifth."""
    lake = {"type": "storage", "capacity": 100, "existing_units": 1, "energy_to_power": 0.3}
    lake |= {"seasonal": True, "initial_level": 0, "inflow": [50, 0], "charge_ratio": 1}
    countries = {"A": {"demand": [0, 60], "technologies": {"Lake": False}}, "B": {"demand": [0, 0]}}
    countries["B"]["technologies"] = {"Gas": False}
    source = grid(
        countries,
        {"Lake": lake, "Gas": unit(must_run=0.1, availability=[0, 1], ramp_up=0.9)},
        periods={"hours": 2, "calendar": [1]},
        links=[{"between": ["A", "B"], "capacity": 40, "loss": 0.2, "tariff": 0.1}],
    )
    results = solved(source)
    assert results.objective == pytest.approx(36 + 3)
    return results


@pytest.mark.parametrize(
    ("parameter", "owner", "value", "expected"),
    [
        ("seasonal_max_level", "B_Lake", 0.9, ("storage level", "B_Lake", 1, 1)),
        ("spill", "B_Lake", False, ("tables", "B_Lake", 1, 1)),
        ("inflow", "B_Lake", [19, 0], ("spill", "B_Lake", 1, 1)),
        ("final_level", "B_Lake", 1, ("final storage level", "B_Lake", 0, 1)),
        ("must_run_of", "A_Gas", "installed", ("least output", "A_Gas", 1, 1)),
        ("must_run", "A_Gas", 0.37, ("least output", "A_Gas", 1, 2)),
        ("ramp_up", "A_Gas", 0.35, ("ramp up", "A_Gas", 1, 2)),
        ("power_capacity_limit", "A_Gas", 99, ("capacity limit", "A_Gas", None, None)),
        ("loss", -1, 0.3, ("balance", "A_Balance", 1, 2)),
        ("tariff", -1, 0.2, ("cost", "A_Balance", None, None)),
        (
            "transport_existing_reverse",
            -1,
            0.7,
            ("transport capacity", "A_Balance -> B_Balance", 1, 2),
        ),
    ],
)
def test_a_stricter_reservoir_or_line(wet, parameter, owner, value, expected):
    assert expected in found(stricter(wet, parameter, value, owner))


def test_pumping_while_discharging():
    battery = {"type": "storage", "capacity": 100, "existing_units": 1, "energy_to_power": 1}
    battery |= {"charge_efficiency": 0.5, "simultaneous_charging": True}
    results = solved(grid([90], {"Steam": unit(must_run=1), "Battery": battery}))
    for parameter, value, rule in (
        ("simultaneous_charging", False, "simultaneous charging"),
        ("charge_ratio", 0.19, "input capacity"),
    ):
        assert found(stricter(results, parameter, value, "A_Battery")) == {
            (rule, "A_Battery", 1, 1)
        }


def test_each_fault_of_the_tables_alone(valid):
    plan, schedules = valid.investments, valid.schedules
    for change, words in (
        ({"investments": pd.concat([plan, plan[:1]])}, "the investment is given twice"),
        ({"investments": plan.assign(retired_units=np.nan)}, "or is not a number"),
        (
            {"investments": pd.concat([plan, plan[:1].assign(year=1999)])},
            "no such power investment",
        ),
        ({"investments": plan.query("asset != 'fuel'")}, "the power investment is missing"),
        ({"investments": plan.drop(columns="units")}, "investments has no column 'units'"),
        ({"schedules": pd.concat([schedules, schedules[:1]])}, "hour 1: flow is given twice"),
        ({"schedules": schedules[1:]}, "hour 1: flow is missing"),
        (
            {"schedules": pd.concat([schedules, schedules[:1].assign(end=3)])},
            "hours 1–3: the case has no",
        ),
    ):
        assert words in "\n".join(map(str, trajrun.check(replace(valid, **change))))


def test_a_violation_says_where_it_is(valid):
    first = trajrun.check(stricter(valid, "availability", 0.5, "steam"))[0]
    assert str(first) == "output capacity: steam, 2030, period 1, hour 1: 80 is above 50"
    (bound,) = trajrun.check(replace(valid, run=valid.run | {"bound": 1e9}))
    assert str(bound).startswith("bound: the run: ")


def test_tolerances_grow_with_the_numbers():
    results = solved(case([1e7], {"gas": unit(capacity=1e7)}))
    assert found(stricter(results, "demand", 1e7 + 9, "load")) == set()
    assert found(stricter(results, "demand", 1e7 + 11, "load")) == {("balance", "load", 1, 1)}
    for error, rules in ((0.009, set()), (0.011, {"objective"})):
        run = results.run | {"objective": 1e7 + error}
        assert {rule for rule, *_ in found(replace(results, run=run))} == rules


def test_what_cannot_be_negative(valid, wet):
    for results, query, expected in (
        (valid, "variable == 'unserved' and start == 1", ("unserved energy", "load", 1, 1)),
        (wet, "variable == 'spill'", ("spill", "B_Lake", 1, 1)),
    ):
        assert expected in found(edited(results, "schedules", query, "value", -1))


def test_a_line_retires_no_more_than_its_smaller_direction():
    link = {
        "between": ["A", "B"],
        "capacity": 1,
        "existing_units": 2,
        "retirable": True,
        "fixed_cost": 1,
    }
    results = solved(
        grid({"A": {"demand": [0]}, "B": {"demand": [0]}}, {"Gas": unit()}, links=[link])
    )
    rules = {rule for rule, *_ in found(stricter(results, "transport_existing_reverse", 1, -1))}
    assert "retirement limit" in rules


def test_only_a_users_own_model_has_further_costs(valid):
    extra = valid.costs[:1].assign(asset="", category="extension", cost=5.0)
    run = valid.run | {"objective": valid.objective + 5}
    more = replace(valid, costs=pd.concat([valid.costs, extra]), run=run)
    assert {rule for rule, *_ in found(more)} == {"cost", "objective"}
    assert found(replace(more, run=run | {"own_model": True})) == set()


def test_a_run_without_a_solution_is_not_checked(valid):
    with pytest.raises(trajrun.InputError, match="no solution to check"):
        trajrun.check(replace(valid, schedules=None))


@pytest.mark.parametrize(("least", "passes"), [(0.229, True), (0.231, False)])
def test_the_last_of_a_steps_periods_keeps_the_limits(least, passes):
    """The step is its period twice. Each draws 40 MWh and then gets 200; an hour halves a level.

    The first leaves 1,440 / 4 − 20 + 200 = 540 MWh, so the second falls to 270 − 40 = 230.
    """
    lake = {"type": "storage", "capacity": 100, "existing_units": 1, "energy_to_power": 10}
    lake |= {"seasonal": True, "initial_level": 1440, "final_level": "free", "charge_ratio": 0}
    lake |= {"inflow": [0, 200], "spill": False, "standing_loss": 0.5}
    results = solved(
        grid([40, 0], {"Lake": lake}, periods={"hours": 2, "calendar": [{"periods": {1: 2}}]})
    )
    changed = stricter(results, "seasonal_min_level", least, "A_Lake")
    assert found(changed) == (set() if passes else {("storage level", "A_Lake", 1, 1)})
