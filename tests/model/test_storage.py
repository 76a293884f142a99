"""Seasonal limits, spill, pumps, final levels and burning, worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trajrun
from tests.cases import BACKUP, built, case, cost, faults, grid, notices, series, solved, unit
from trajrun.experiment.building import Built
from trajrun.experiment.rules.enforcing import within_rules
from trajrun.solving.backends.highs import new_highs
from trajrun.solving.control import Control
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits

GAS = unit(variable_cost=10)


def store(size=1000, **keys):
    energy = {"capacity": size, "existing_units": 1}
    return {"type": "storage", "capacity": 100, "existing_units": 1, "energy": energy} | keys


def sun(*shares):
    return {"capacity": 100, "existing_units": 1, "availability": list(shares)}


def calendar(hours, *steps):
    return {"periods": {"hours": hours, "calendar": list(steps)}}


@pytest.mark.parametrize(
    ("keys", "shifted"),
    [
        ({}, 10),
        ({"min_level": 0.3}, 7),
        ({"max_level": 0.4}, 4),
        ({"standing_loss": 0.5}, 5),
        ({"initial_level": 4}, 6),
        ({"seasonal_limits": "between-blocks"}, 100),
    ],
)
def test_a_seasonal_store_shifts_no_more_than_it_holds(keys, shifted):
    assets = {"sun": sun(1, 0), "store": store(10, seasonal=True, **keys), "gas": GAS}
    assert cost([0, 100], assets, system=calendar(2, 1)) == 10 * (100 - shifted)


def test_a_seasonal_store_gives_nothing_before_it_is_filled():
    assets = {"sun": sun(0, 1), "store": store(seasonal=True, initial_level=0), "gas": GAS}
    assert cost([100, 0], assets, system=calendar(2, 1)) == 1000


@pytest.mark.parametrize(
    "steps", [(1, 1, 1, 2), ({"periods": {1: 3}}, 2)], ids=["listed", "repeated"]
)
def test_the_fullest_occurrence_of_a_period_sets_the_size(steps):
    # Each sunny day gains 100 and gives back 60, so the third peaks at 80 + 100.
    new = store(seasonal=True, energy={"capacity": 1, "investment_cost": 1, "lifetime": 1})
    source = case(
        [0, 60, 60, 60], {"sun": sun(1, 0, 0, 0), "store": new}, system=calendar(2, *steps)
    )
    assert built(solved(source), "store", "energy") == [180]


def test_each_step_has_its_own_limits():
    # The second of two alike days may hold 20 MWh only, and the first 100.
    lake = store(100, seasonal=True, max_level=[1, 0.2], initial_level=0)
    assets = {"sun": sun(1, 0), "store": lake, "gas": GAS}
    assert cost([0, 100], assets, system=calendar(2, 1, 1)) == 2 * 80 * 10


@settings(max_examples=15)
@given(st.permutations([0, 1, 2]), st.sampled_from([0, 0.1]), st.integers(0, 99))
def test_a_calendar_of_distinct_periods_is_one_long_period(order, loss, seed):
    generator = np.random.default_rng(seed)
    demand, shares = generator.uniform(0, 90, (3, 3)), generator.uniform(0, 1, (3, 3))
    new = store(standing_loss=loss, charge_efficiency=0.9, min_level=0.1, inflow=5)
    new["energy"] = {"capacity": 1, "investment_cost": 3, "lifetime": 1, "whole_units": False}

    def optimum(days, keys, **system):
        assets = {"sun": sun(*shares[days].ravel()), "store": new | keys, "gas": GAS}
        return solved(case(demand[days].ravel().tolist(), assets, system=system)).objective

    periods = calendar(3, *(day + 1 for day in order))
    assert optimum([0, 1, 2], {"seasonal": True}, **periods) == pytest.approx(optimum(order, {}))


@pytest.mark.parametrize("seasonal", [False, True])
def test_inflow_spills_unless_that_is_forbidden(seasonal):
    lake = store(inflow=150, seasonal=seasonal)
    results = solved(case([100, 100], {"lake": lake}, system=calendar(2, 1)))
    assert sum(series(results, "spill", "lake")) == 100
    source = case([100, 100], {"lake": lake | {"spill": False}}, system=calendar(2, 1))
    assert trajrun.solve(source).status == "infeasible"


def test_no_more_than_the_inflow_spills():
    assets = {"steam": unit(must_run=1), "lake": store(inflow=5)}
    assert trajrun.solve(case([90], assets)).status == "infeasible"


@pytest.mark.parametrize(("ratio", "expected"), [(0, 800), (0.3, 500), (1, 0)])
def test_a_reservoir_pumps_as_much_as_it_is_told(ratio, expected):
    technologies = {"Sun": sun(1, 0), "Dam": store(inflow=10, charge_ratio=ratio), "Gas": GAS}
    assert solved(grid([0, 100], technologies)).objective == pytest.approx(expected)
    assert "pump" not in notices(grid([0, 100], technologies))


@pytest.mark.parametrize("seasonal", [False, True])
@pytest.mark.parametrize(("final", "given"), [(None, 0), ("free", 40), (10, 30), (50, -10)])
def test_the_final_level(final, given, seasonal):
    lake = store(initial_level=40, seasonal=seasonal) | (
        {} if final is None else {"final_level": final}
    )
    assert cost([50], {"lake": lake, "gas": GAS}, system=calendar(1, 1)) == 10 * (50 - given)


def test_a_cyclic_storage_has_no_final_level():
    assert "Give an 'initial_level'" in faults(case([0], {"lake": store(final_level="free")}))


def test_negative_demand_is_stored():
    technologies = {"Gas": unit(), "Battery": store()}
    assert solved(
        grid([-50, 100], technologies, unserved_energy_price=1000)
    ).objective == pytest.approx(50)


LOSSY = store(charge_efficiency=0.9, discharge_efficiency=0.9)


def test_burning_is_reported_with_its_energy(caplog):
    battery = LOSSY | {"simultaneous_charging": True}
    source = grid([90], {"Nuclear": unit(must_run=1), "Battery": battery})
    source["system"]["periods"]["weights"] = [8760]
    assert solved(source).run["burnt_mwh"] == {"A_Battery": pytest.approx(87_600)}
    assert "A_Battery 87,600 MWh" in caplog.text


def test_burning_can_be_forbidden():
    single = LOSSY | {"simultaneous_charging": False}
    assert (
        trajrun.solve(grid([90], {"Nuclear": unit(must_run=1), "Battery": single})).status
        == "infeasible"
    )
    # 100 in, 81 out.
    assert cost([0, 100], {"sun": sun(1, 0), "store": single, "backup": BACKUP}) == 1900
    new = single | {"existing_units": 0, "capacity": 10, "investment_cost": 1, "lifetime": 1}
    assert "give a 'capacity_limit'" in faults(case([0], {"store": new}))
    for limit in ("capacity_limit", "investment_limit"):
        assets = {"sun": sun(1, 0), "store": new | {limit: 100}, "backup": BACKUP}
        assert cost([0, 100], assets) == 100 + 1900


def test_burning_that_serves_nothing_is_taken_out():
    data = trajrun.load_case(case([40], {"sun": sun(1), "store": LOSSY}))
    model = trajrun.build_model(data)
    flows = trajrun.keys_of(model, "flow")
    assert flows["asset"].tolist() == ["sun", "store", "load"]
    problem = Problem.of(model)
    values = np.zeros(len(problem.cost))
    values[0], values[flows["label"]] = 1, [59, 81, 100]
    own = new_highs(problem)  # a user's, which leaves its thread count behind
    own.setOptionValue("threads", 2)
    own.run()
    tidied = within_rules(Built.of(data, model), values, Limits(), Control())
    assert tidied[flows["label"]] == pytest.approx([40, 0, 0])
