"""Windows against the undivided MILP. Their edges fall inside trajectories and minimum times."""

import gc
import math
import weakref
from dataclasses import replace

import numpy as np
import pytest

import trajrun
from tests.cases import BACKUP, case, solved, unit
from tests.random_cases import operated_case, random_case
from trajrun.model.data import Data
from trajrun.solving import settings, stages, windows
from trajrun.solving.aids import Aids
from trajrun.solving.backends.direct import solve_whole
from trajrun.solving.layout import Layout
from trajrun.solving.problem import Problem
from trajrun.solving.relaxation import stages as relax
from trajrun.solving.search import Limits, Search
from trajrun.solving.state import State
from trajrun.solving.structure import Structure
from trajrun.solving.watching import run


@pytest.fixture(autouse=True)
def by_benders(short_windows, tune):
    tune(most_pairs=-math.inf)


def by_parts_alone(data, gap=1e-4, model=None):
    """No later stage can mend what the decomposition gets wrong."""
    model = trajrun.build_model(data) if model is None else model
    problem, structure = Problem.of(model), Structure.of(model, Data(data))
    return run(
        Search(problem, Limits(gap)),
        lambda s: stages.run_methods(State(Layout(s, structure), Aids()), [stages.BENDERS]),
    )


def with_whole_purchases(data, model):
    """The optimum if units may run in fractions, which no bound from the master can pass."""
    problem, structure = Problem.of(model), Structure.of(model, Data(data))
    problem = replace(problem, integer=problem.integer & structure.investments)
    return run(Search(problem, Limits(0)), solve_whole).objective


def relaxed(source):
    for keys in source["system"]["technologies"].values():
        keys |= {"whole_units": False} | (
            {"whole_commitment": False} if "min_operating_point" in keys else {}
        )
    source["system"]["links"][0]["whole_units"] = False
    source["system"]["technologies"]["Battery"]["simultaneous_charging"] = True
    return source


@pytest.mark.parametrize("seed", range(24))
def test_windows_give_a_valid_bound_and_a_valid_schedule(seed):
    data = trajrun.load_case(random_case(seed, hours=15, periods=1 + (seed % 12 == 1)))
    undivided = Problem.of(model := trajrun.build_model(data))
    relaxation = run(Search(undivided.relaxed(), Limits()), solve_whole).objective
    found = by_parts_alone(data, 1e-3, model)
    assert 0.9 * relaxation <= found.bound <= with_whole_purchases(data, model) * (1 + 1e-8)
    assert undivided.is_satisfied_by(found.values)
    assert found.objective == pytest.approx(undivided.objective(found.values), rel=1e-12)
    if found.objective > 1.15 * relaxation:  # or it is that close to the optimum as well
        direct = run(Search(undivided, Limits(0.05)), solve_whole)
        assert direct.bound * (1 - 1e-8) <= found.objective <= 1.15 * direct.objective


@pytest.mark.parametrize("seed", [2, 4, 13])
def test_a_schedule_by_windows_passes_the_check_and_closes_the_gap(seed):
    data = trajrun.load_case(random_case(seed, hours=16, periods=1))
    exact = solved(data, method="direct", gap=0).objective
    results = solved(data, gap=1e-2, units=True)
    assert results.bound <= exact * (1 + 1e-8) <= results.objective * (1 + 2e-8)


def test_many_investments_start_from_the_plan_without_commitment(monkeypatch, tune):
    data = trajrun.load_case(random_case(4, hours=16, periods=1))
    exact = solved(data, method="direct", gap=0).objective
    guesses, solve = [], relax.solve_simpler

    def recorded(layout, *rest):
        point = solve(layout, *rest)
        guesses.append(point.bound * layout.problem.money)
        return point

    tune(few_investments=0)
    monkeypatch.setattr(relax, "solve_simpler", recorded)
    results = solved(data, gap=1e-2)
    assert guesses[0] <= exact
    assert results.bound <= exact * (1 + 1e-8) <= results.objective * (1 + 2e-8)


@pytest.mark.parametrize("seed", [1, 2, 5, 7])
def test_windows_carry_the_detail_of_operation(seed):
    data = trajrun.load_case(operated_case(seed, hours=15, periods=1))
    undivided = Problem.of(model := trajrun.build_model(data))
    relaxation = run(Search(undivided.relaxed(), Limits()), solve_whole).objective
    found = by_parts_alone(data, 1e-2, model)
    assert 0.9 * relaxation <= found.bound <= with_whole_purchases(data, model) * (1 + 1e-8)
    assert undivided.is_satisfied_by(found.values)


@pytest.mark.parametrize("seed", range(8))
def test_linked_periods_reach_the_single_lp_by_parts(seed):
    source = relaxed(random_case(seed, hours=4, periods=3))
    source["system"]["technologies"]["Battery"]["seasonal"] = True
    source["system"]["emissions"] = {"cap": 700}
    data = trajrun.load_case(source)
    exact, found = solved(data, method="direct").objective, by_parts_alone(data)
    assert exact * (1 - 1e-4) <= found.bound <= exact * (1 + 1e-8)
    assert found.objective == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("stop", range(2, 9))
def test_a_trajectory_and_a_down_time_cross_an_edge(stop):
    steam = unit(min_operating_point=0.5, min_down_time=6, ramp_up=0.2)
    steam |= {"start_up_trajectory": [10, 20, 30], "shut_down_trajectory": [40, 5]}
    demand = [70] * stop + [40, 5, 0, 10, 20, 30] + [70] * (14 - stop)
    data = trajrun.load_case(case(demand, {"steam": steam, "backup": BACKUP}))
    assert by_parts_alone(data).objective == pytest.approx(sum(demand))  # the backup never runs


def test_storage_and_a_cap_span_all_windows():
    # 500 MWh of sun wait for the end; of the other 300, the cap leaves coal 100.
    store = {
        "type": "storage",
        "capacity": 100,
        "existing_units": 1,
        "energy_to_power": 9,
        "initial_level": 0,
    }
    assets = {
        "sun": unit(variable_cost=0, availability=[1] * 5 + [0] * 15),
        "coal": unit(emission_factor=1),
        "store": store,
        "backup": BACKUP,
    }
    source = case([0] * 12 + [100] * 8, assets, system={"emissions": {"cap": 100}})
    found = by_parts_alone(trajrun.load_case(source), gap=1e-6)
    assert (found.bound, found.objective) == pytest.approx((20_100, 20_100), rel=1e-5)


def test_a_part_that_earns_money():
    source = case([10] * 20, {"paid": unit(variable_cost=-2, ramp_up=0.5)})
    assert by_parts_alone(trajrun.load_case(source)).bound == pytest.approx(-400)


@pytest.mark.parametrize(
    ("demand", "keys"),
    [
        ([50] * 9 + [200] + [50] * 10, {"ramp_up": 0.5}),
        ([50] * 9 + [0, 0] + [50] * 9, {"min_operating_point": 0.4, "min_down_time": 3}),
        ([10] * 10 + [90] * 10, {"ramp_up": 0.5}),
    ],
    ids=["short", "down-time over an edge", "ramp over an edge"],
)
def test_an_infeasible_case_stays_infeasible(demand, keys):
    source = case(demand, {"steam": unit(**keys)})
    assert [trajrun.solve(source, method=m).status for m in ("staged", "direct")] == [
        "infeasible"
    ] * 2


def test_a_users_own_variable_and_row_span_the_windows():
    data = trajrun.load_case(case([50] * 20, {"plant": unit(ramp_up=0.9), "backup": BACKUP}))
    model = trajrun.build_model(data)
    extra = model.add_variables(name="extra")
    own = trajrun.keys_of(model, "flow").query("asset == 'plant'")
    model.add_constraints(model["flow"].isel(flow_index=own.index).sum() - extra <= 400)
    model.objective += 2 * extra
    assert solved(data, model=model).objective == pytest.approx(1000 + 2 * 600)


def test_an_edge_avoids_the_middle_of_a_block(tune):
    tune(window_hours=20)
    data = trajrun.load_case(case([5] * 70, {"plant": unit(ramp_up=0.1)}, resolution=7))
    model = trajrun.build_model(data)
    edges = windows.find_windows(
        Problem.of(model), Structure.of(model, Data(data)), settings.DEFAULT
    ).edges
    assert len(edges) == 4
    assert not np.any(edges % 7)


def test_the_windows_lps_are_freed_without_the_collector(monkeypatch):
    made, decomposition = [], relax.Benders

    def recorded(*arguments):
        made.append(weakref.ref(own := decomposition(*arguments)))
        return own

    monkeypatch.setattr(relax, "Benders", recorded)
    gc.disable()
    try:
        by_parts_alone(trajrun.load_case(random_case(2, hours=15, periods=1)), gap=1e-2)
        assert [reference() for reference in made] == [None]
    finally:
        gc.enable()
