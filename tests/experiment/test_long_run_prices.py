"""The prices of a run that chose its plan. Every value is by hand, or a finite difference."""

import numpy as np
import pytest

import trajrun
from tests.cases import case, solved, unit
from tests.random_cases import network_case

NEW = {"capacity": 1, "whole_units": False, "lifetime": 1}
PEAKER = NEW | {"investment_cost": 600, "variable_cost": 30}
SYSTEM = {"periods": {"hours": 3, "weights": [50]}, "unserved_energy_price": 4000}


def prices(results, asset="load"):
    return results.prices.query("asset == @asset")["price"].tolist()


@pytest.mark.parametrize(
    "keys", [{}, {"capacity": 7, "whole_units": True, "min_operating_point": 0.1}]
)
def test_the_peak_pays_for_what_is_built(keys):
    planned = solved(case([20, 60, 40], {"gas": PEAKER | keys}, system=SYSTEM), prices=True)
    assert prices(planned) == pytest.approx([30, 42, 30])
    assert planned.run["price_kind"] == "long-run"
    replayed = trajrun.replay(planned, prices=True)
    assert prices(replayed) == pytest.approx([30, 30, 30])
    assert replayed.run["price_kind"] == "short-run"


def test_a_cap_has_one_price():
    assets = {
        "coal": unit(variable_cost=4, emission_factor=0.8),
        "wind": NEW | {"investment_cost": 1000},
    }
    system = {"periods": {"hours": 1, "weights": [50]}, "emissions": {"cap": 900}}
    results = solved(case([70], assets, system=system), prices=True)
    assert results.run["emission_prices"] == {"2030": pytest.approx((20 - 4) / 0.8)}
    assert prices(results) == pytest.approx([20])


@pytest.mark.parametrize(
    ("risk", "weight"), [(None, 0.25), ({"weight": 0.5, "level": 0.75}, 0.625)]
)
@pytest.mark.parametrize("as_model", [False, True])
def test_the_scenario_with_the_peak_pays(risk, weight, as_model):
    futures = {
        "mild": {},
        "cold": {"probability": 0.25, "assets": {"load": {"demand": [20, 90, 40]}}},
    }
    system = SYSTEM | {"scenarios": futures} | ({"risk": risk} if risk else {})
    data = trajrun.load_case(case([20, 60, 40], {"gas": PEAKER}, system=system))
    results = solved(data, prices=True, model=trajrun.build_model(data) if as_model else None)
    assert prices(results) == pytest.approx([30] * 4 + [30 + 12 / weight, 30])


@pytest.mark.parametrize("seed", [1, 2, 5, 7])
@pytest.mark.parametrize("is_large", [False, True])
def test_what_is_built_without_a_limit_earns_its_cost(seed, is_large, tune):
    if is_large:
        tune(large_rows=0)
    results = solved(network_case(seed), prices=True, gap=1e-7)
    price = results.prices.pivot(index="start", columns="asset", values="price")
    cap_price = results.run.get("emission_prices", {}).get("2030", 0)
    paid = results.costs.groupby("asset")["cost"].sum()
    emitted = results.energy.groupby("asset")["emissions"].sum()
    flows = results.rows_of("flow")
    for name in (
        name for name in paid.index if name.endswith(("Wind", "Gas", "Battery", "Cavern"))
    ):
        hub = f"{name[0]}_Balance"
        given, taken = (
            flows[flows[end] == name].groupby("start")["value"].sum()
            for end in ("asset", "to_asset")
        )
        earned = price[hub] @ given.sub(taken, fill_value=0)
        expected = paid[name] + cap_price * emitted[name]
        assert earned == pytest.approx(expected, abs=2e-4 * results.objective), name


def test_both_methods_give_the_same_prices():
    ours, theirs = (solved(network_case(3), prices=True, method=m) for m in ("staged", "direct"))
    assert np.array_equal(ours.prices["price"], theirs.prices["price"])


def test_no_value_of_lost_load_where_nothing_is_shed():
    idle = unit(variable_cost=50, min_operating_point=0.2, start_up_cost=300, initial_units_on=0)
    source = case(
        [100, 230],
        {"coal": unit(variable_cost=8), "gas": idle},
        system={"unserved_energy_price": 4000},
    )
    assert prices(solved(source, prices=True)) == pytest.approx([8, 4000])
