"""Units are labels: money of any size, on every path, against `direct` in the case's own units."""

import numpy as np
import pytest

import trajrun
from tests.cases import case, faults, solved, unit
from tests.futures import low_and_high
from tests.random_cases import network_case, random_case
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search

_ENDINGS = ("_cost", "_price", "tariff", "cost_step_rise")
SOURCES = {
    "simplex": (lambda seed: random_case(seed, hours=4), {"large_rows": 10**9}),
    "periods": (lambda seed: random_case(seed, hours=4, periods=3), {}),
    "windows": (lambda seed: random_case(seed, hours=15, periods=1), {"few_states": 99}),
    "windows anew": (
        lambda seed: random_case(seed, hours=15, periods=1),
        {"few_states": 99, "kept_rows": 0},
    ),
    "barrier": (lambda seed: random_case(seed, hours=15, periods=1), {"few_states": 0}),
    "network": (network_case, {}),
}


def in_other_money(data, factor):
    return data.assign({name: factor * data[name] for name in data if name.endswith(_ENDINGS)})


@pytest.mark.parametrize("seed", [2, 4])
@pytest.mark.parametrize("path", SOURCES)
def test_money_of_any_size_gives_the_same_answer(path, seed, short_windows, tune):
    source, settings = SOURCES[path]
    tune(**settings)
    gap = 1e-6 if path in ("simplex", "network") else 0.02
    data = trajrun.load_case(source(seed))
    direct = solved(data, method="direct", gap=gap / 4)
    usual = solved(data, gap=gap)
    for factor in (1e-9, 1e-6, 3e4, 1e8):
        results = solved(in_other_money(data, factor), gap=gap)
        assert results.bound / factor <= direct.objective * (1 + 1e-8)
        assert direct.bound <= results.objective / factor * (1 + 1e-8)
        assert results.objective / factor == pytest.approx(usual.objective, rel=gap)


def in_kilowatts(entry, is_power=False):
    of_power = "capacity", "demand", "_limit", "_trajectory", "cap", "inflow"
    of_units = "start_up_cost", "shut_down_cost", "no_load_cost"
    if isinstance(entry, dict):
        return {
            key: in_kilowatts(own, is_power or str(key).endswith(of_power + of_units))
            for key, own in entry.items()
        }
    if isinstance(entry, list):
        return [in_kilowatts(own, is_power) for own in entry]
    return 1000 * entry if is_power else entry


@pytest.mark.parametrize("seed", [1, 13, 14, 16])
def test_power_of_any_size_gives_the_same_plan(seed):
    source = random_case(seed, hours=4)
    usual, large = (solved(own, gap=1e-7) for own in (source, in_kilowatts(source)))
    assert large.objective == pytest.approx(1000 * usual.objective, rel=1e-6)
    units = usual.investments["units"].tolist()
    assert large.investments["units"].tolist() == pytest.approx(units, abs=1e-3)


@pytest.mark.parametrize("factor", [1e-7, 1e7])
def test_prices_scenarios_and_replays_are_in_the_cases_own_money(factor):
    # A tonne buys 2 MWh of gas at 3 in place of biomass at 10.
    plants = {"gas": unit(variable_cost=3, emission_factor=0.5), "bio": unit(variable_cost=10)}
    data = trajrun.load_case(case([50, 80], plants, system={"emissions": {"cap": 10}}))
    plan = solved(in_other_money(data, factor), prices=True)
    for results in (plan, trajrun.replay(plan, prices=True)):
        assert (results.objective, results.bound) == pytest.approx([1160 * factor] * 2)
        assert results.prices["price"].tolist() == pytest.approx([10 * factor] * 2)
        assert results.run["emission_prices"] == {"2030": pytest.approx(14 * factor)}
    futures = trajrun.load_case(low_and_high(0.2, {"weight": 0.5, "level": 0.8}))
    futures = in_other_money(futures, factor)
    assert solved(futures).objective == pytest.approx(3080 * factor)
    assert solved(futures, model=trajrun.build_model(futures)).objective == pytest.approx(
        3080 * factor
    )


@pytest.mark.parametrize("method", ["staged", "direct"])
def test_costs_in_rupiah(method):
    def source(factor):
        inflow = [0.803, 0.859, 0.809, 0.485, 0.438, 0.527]
        lake = {"type": "storage", "capacity": 20, "existing_units": 5, "energy_to_power": 100}
        wind = [0.185, 0.176, 0.375, 0.543, 0.404, 0.367]
        technologies = {
            "Wind": unit(
                capacity=50, existing_units=4, variable_cost=100 * factor, availability=wind
            ),
            "Gas": unit(existing_units=2, variable_cost=897_400 * factor),
            "Coal": unit(capacity=80, existing_units=4, variable_cost=0),
            "Lake": lake | {"discharge_efficiency": 0.95, "standing_loss": 0.05, "inflow": inflow},
        }
        demand = [0.799, 0.915, 0.864, 0.893, 0.848, 0.986]
        system = {
            "periods": {"hours": 6, "weights": [2190]},
            "unserved_energy_price": 3e7 * factor,
            "countries": {"A": {"peak_demand": 700, "demand": demand}},
            "technologies": technologies,
        }
        return {"system": system}

    cheap = solved(source(1e-4), method="direct").objective
    assert solved(source(1), method=method).objective == pytest.approx(1e4 * cheap, rel=1e-6)


def test_a_solution_is_verified_as_strictly_as_it_is_checked():
    # The checker allows 150,000 MW to be passed by 0.15.
    plant = unit(capacity=150_000, min_operating_point=0.5)
    source = case([150_000.17], {"coal": plant}, system={"unserved_energy_price": 100})
    model = trajrun.build_model(trajrun.load_case(source))
    problem, values = Problem.of(model), np.zeros(model.nvars)
    for name, value in {"one": 1, "units_on": 1, "flow": 150_000.17}.items():
        if name in model.variables:
            values[model[name].labels.values] = value
    assert not Search(problem).offer(values)
    values[model["flow"].labels.values] = 150_000
    values[model["unserved"].labels.values] = 0.17
    assert Search(problem).offer(values)


def test_an_unbounded_year_has_a_cause_and_no_tables(short_windows):
    new = {"capacity": 50, "investment_cost": 1, "lifetime": 1, "whole_units": False}
    battery = new | {"type": "storage", "energy_to_power": 2, "charge_efficiency": 0.5}
    assets = {"wind": new | {"availability": 0.4, "variable_cost": -50}, "battery": battery}
    stages = set()
    results = trajrun.solve(case([300] * 20, assets), progress=lambda now: stages.add(now.stage))
    assert "barrier method" in stages
    assert (results.status, results.objective, results.costs) == ("unbounded", None, None)
    assert "earns money without limit" in results.run["causes"][0]


def test_minimum_times_that_would_fill_the_memory_are_refused():
    plant = unit(min_operating_point=0.5, min_up_time=8000, min_down_time=8000)
    assert "plant: its minimum times and trajectories would take 140,160,000 terms" in faults(
        case([10] * 8760, {"plant": plant})
    )
