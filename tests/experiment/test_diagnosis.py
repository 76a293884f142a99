import pytest

import trajrun
from tests.cases import case, unit


def causes(source, status="infeasible", **options):
    results = trajrun.solve(source, **options)
    assert (results.status, results.objective) == (status, None)
    return results.run["causes"]


@pytest.mark.parametrize("method", ["staged", "direct"])
def test_a_shortage_names_country_period_and_hours(method):
    system = {
        "periods": {"hours": 4, "weights": [1, 1]},
        "technologies": {"Gas": unit()},
        "countries": {"CH": {"demand": [50] * 5 + [520, 520, 50]}},
    }
    assert causes({"system": system}, method=method) == [
        "CH, period 2, hours 2–3: demand exceeds what can be built or imported by 420 MW"
    ]


def test_integrality_alone_is_found():
    first, second = causes(case([50, 10], {"steam": unit(min_operating_point=0.4)}))
    assert first == "load, period 1, hour 2: demand exceeds what whole units can supply by 10 MW"
    assert "Fractions of units would do" in second


def test_a_surplus():
    assert "exceeds demand by 20 MW" in causes(case([10], {"steam": unit(must_run=0.3)}))[0]


def test_an_emission_cap():
    source = case([50], {"coal": unit(emission_factor=2)}, system={"emissions": {"cap": 70}})
    assert causes(source) == ["2030: the cap is 30 tonnes below the least that can be emitted"]


def test_a_storage_that_cannot_refill():
    store = {
        "type": "storage",
        "capacity": 0,
        "existing_units": 1,
        "initial_level": 8,
        "standing_loss": 0.5,
    }
    store["energy"] = {"capacity": 10, "existing_units": 1}
    assert (
        "store, period 1, hour 2: the storage cannot end at its initial level, by 4"
        in causes(case([0, 0], {"store": store}))[0]
    )


def test_demand_behind_an_empty_hub_is_not_dropped():
    flows = [{"from": "hub", "to": "load"}]
    assert "by 5 MW" in causes(case([5], {"hub": {"type": "hub"}}, flows=flows))[0]


@pytest.mark.parametrize("method", ["staged", "direct"])
def test_unboundedness_names_the_asset(method):
    source = case([10], {"mint": {"capacity": 1, "investable": True, "variable_cost": -1}})
    source["system"]["assets"]["load"]["balance"] = ">="
    assert "mint -> load (flow) earns money" in causes(source, "unbounded", method=method)[0]


def test_more_stands_than_the_capacity_limit_allows():
    assert causes(case([10], {"plant": unit(capacity_limit=60)})) == [
        "plant: the capacity_limit is 40 below what must stand"
    ]


def test_no_time_is_claimed_that_was_not_spent():
    data = trajrun.load_case(case([10], {"plant": unit()}))
    model = trajrun.build_model(data)
    model.add_variables(2, 1, name="impossible")
    assert "No rule is noticeably missed" in causes(data, model=model)[0]
