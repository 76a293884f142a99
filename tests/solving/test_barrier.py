"""The barrier method against HiGHS's simplex on the undivided LP."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import trajrun
from tests.cases import BACKUP, case, solved, unit
from tests.random_cases import limited_case, network_case, operated_case, random_case, varied_case
from trajrun.experiment.building import Built
from trajrun.model.keys import rows_named
from trajrun.solving.backends.direct import solve_whole
from trajrun.solving.backends.projection import nearest_point, stiffness_of
from trajrun.solving.barrier import banded, factors, method
from trajrun.solving.barrier.banded import Banded
from trajrun.solving.barrier.factors import Sparse
from trajrun.solving.barrier.newton import Newton, Pattern
from trajrun.solving.bounds import dual_bound, has_contradiction, with_implied_bounds
from trajrun.solving.floors import floors_of
from trajrun.solving.search import Limits, Search
from trajrun.solving.settings import Settings
from trajrun.solving.watching import run

pytestmark = pytest.mark.usefixtures("short_windows")

AROUND = {"building the model", "breaking ties", "checking the solution"}  # round any search
FACTORS = {
    "sparse": lambda pattern, hour, search: Sparse(pattern),
    "band": lambda pattern, hour, search: Banded(pattern, hour, 1, search.map),
    "band in three spans": lambda pattern, hour, search: Banded(pattern, hour, 3, search.map),
}


def unscaled(case):
    return Built.of(case, money=1)


def relaxation(source):
    built = unscaled(trajrun.load_case(source))
    return built.problem.relaxed(), built.structure


def by_barrier(problem, structure, threads=1):
    bounds, search = [], Search(problem, Limits(threads=threads))
    return method.solve_by_barrier(problem, structure, search, 1e-6, bounds.append), bounds


def assert_optimal(problem, structure, threads=1):
    lp = problem.relaxed()
    exact = run(Search(lp, Limits()), solve_whole).objective
    found, bounds = by_barrier(problem, structure, threads)
    assert found.is_solved
    assert lp.is_satisfied_by(found.values)
    assert max(bounds) <= exact + 1e-8 * abs(exact)
    assert (found.bound, lp.objective(found.values)) == pytest.approx((exact, exact), rel=2e-6)
    return found


@pytest.mark.parametrize("way", FACTORS)
@pytest.mark.parametrize("seed", range(10))
def test_a_network_with_bad_scaling_and_free_flows(seed, way, monkeypatch):
    monkeypatch.setattr(method, "factors_for", FACTORS[way])
    assert_optimal(*relaxation(network_case(seed)), threads=2)


@pytest.mark.parametrize("source", [random_case, varied_case, operated_case, limited_case])
@pytest.mark.parametrize("seed", range(4))
def test_the_relaxation_of_every_key(source, seed):
    built = unscaled(trajrun.load_case(source(seed)))
    assert_optimal(built.problem, built.structure)


def test_a_minimum_output_leaves_the_matrix_and_keeps_its_price():
    # A unit must stay on for the next hours. Its minimum of 50 MW at 7 displaces wind at 2.
    plant = unit(
        variable_cost=7,
        commitment="min-down",
        min_operating_point=0.5,
        min_up_time=9,
        initial_units_on=1,
        initial_up_time=1,
    )
    built = unscaled(
        trajrun.load_case(case([60, 70, 80], {"plant": plant, "wind": unit(variable_cost=2)}))
    )
    floors = rows_named(built.model, "minimum_output")
    assert sorted(floors_of(built.problem)[0]) == sorted(floors)
    found = assert_optimal(built.problem, built.structure)
    assert found.bound == pytest.approx(7 * 150 + 2 * 60, rel=1e-5)
    assert found.duals[floors] == pytest.approx(7 - 2, rel=1e-4)


def test_the_duals_are_prices_also_of_substituted_rows():
    # Lossless storage carries the price of the cheap plant, which is full only in the first hour.
    tank = {"type": "storage", "unlimited_power": True}
    tank["energy"] = {"capacity": 500, "existing_units": 1}
    plants = {"cheap": unit(variable_cost=2), "backup": BACKUP, "tank": tank}
    built = unscaled(trajrun.load_case(case([150, 20, 20, 20], plants)))
    duals = assert_optimal(built.problem, built.structure).duals
    balances = [name for name in built.model.constraints if "balance" in name]
    assert len(balances) == 2
    for name in balances:
        assert abs(duals[rows_named(built.model, name)]) == pytest.approx(2, rel=1e-4)


def test_factors_that_are_wrong_in_a_few_directions_still_give_a_step():
    form = method._Run(*relaxation(network_case(0)), Settings()).form
    newton, generator = Newton(form), np.random.default_rng(0)
    w, spoiled = generator.uniform(0.5, 2, len(form.h)), Sparse(newton.pattern)
    newton.constants[newton.diagonal[generator.choice(form.ordered, 2, replace=False)]] += 1000
    assert newton.factorise(w, spoiled)
    r_x, r_y = generator.normal(size=len(form.c)), form.a @ generator.normal(size=len(form.c))
    assert abs(form.a @ newton.solve(spoiled, r_x, r_y)[0] - r_y).max() > 0.1
    dx, dy = newton.solve_within(1e-6, spoiled, w, r_x, r_y)
    assert form.a @ dx == pytest.approx(r_y, abs=1e-6)
    assert form.g.T @ (w * (form.g @ dx)) - form.a.T @ dy == pytest.approx(r_x, abs=1e-5)


def test_an_lp_with_no_row_left_goes_to_the_simplex():
    lp, structure = relaxation(case([50, 80], {"A": unit(), "B": unit(variable_cost=2)}))
    assert by_barrier(lp, structure)[0].values is None


@pytest.mark.parametrize("periods", [1, 2])
@pytest.mark.parametrize("cap", [0, 10])
def test_a_cap_has_the_price_of_the_next_tonne(cap, periods):
    # A tonne buys 2 MWh of gas at 3 in place of biomass at 10, or 1 MWh of coal at 1.
    plants = {
        "gas": unit(variable_cost=3, emission_factor=0.5),
        "coal": unit(variable_cost=1, emission_factor=1),
        "biomass": unit(variable_cost=10),
        "wood": unit(variable_cost=11),
        "straw": unit(variable_cost=12),
    }
    built = unscaled(
        trajrun.load_case(
            case([50, 80], plants, periods=periods, system={"emissions": {"cap": cap}})
        )
    )
    found = assert_optimal(built.problem, built.structure)
    assert found.bound == pytest.approx(1300 - 14 * cap, rel=1e-5)
    assert found.values[np.isin(built.problem.cost, [1, 3])].any() == (cap > 0)
    assert found.duals[built.cap_rows] == pytest.approx(-14, rel=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_staged_agrees_with_direct_on_a_network(seed):
    data, stages = trajrun.load_case(network_case(seed)), set()
    exact = solved(data, method="direct").objective
    results = solved(data, threads=1 + seed % 2, progress=lambda now: stages.add(now.stage))
    assert stages - AROUND == {"looking at the model", "barrier method", "dispatching each window"}
    assert exact * (1 - 1e-4) <= results.bound <= exact * (1 + 1e-8)
    assert exact * (1 - 1e-6) <= results.objective <= exact * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_staged_agrees_with_direct_on_whole_units(seed, tune):
    tune(few_states=0, many_states=-1)
    stages, sizes = set(), {"hours": 15, "periods": 1} if seed % 3 else {"hours": 3}
    data = trajrun.load_case(random_case(seed, **sizes))
    direct = solved(data, method="direct", gap=0.02)
    results = solved(data, gap=0.02, progress=lambda now: stages.add(now.stage))
    assert "relaxation by barrier" in stages
    assert results.bound <= direct.objective * (1 + 1e-8)
    assert direct.bound <= results.objective * (1 + 1e-8)


def test_investments_do_not_count_against_its_memory():
    assert factors.is_affordable(*relaxation(network_case(2, hours=100)), Settings(most_pairs=1000))


def test_the_cost_is_flat_where_one_plant_takes_the_place_of_another():
    plant = {"capacity": 10, "investment_cost": 50, "lifetime": 1, "variable_cost": 1}
    built = unscaled(trajrun.load_case(case([100, 60, 80], {"A": plant, "B": plant})))
    search = Search(built.problem, Limits())
    bought = built.structure.investments & (built.problem.cost > 0) & built.problem.integer
    found = method.solve_by_barrier(built.problem, built.structure, search, 1e-6, with_hessian=True)
    hessian = found.inverse_hessian[bought][:, bought]
    trade, growth = np.array([1, -1]), np.array([1, 1])
    assert trade @ hessian @ trade > 1000 * (growth @ hessian @ growth) > 0

    # With one unit of A more, the nearest plan has one of B less.
    region = replace(
        built.problem.restricted(np.arange(0), np.flatnonzero(bought)),
        matrix=sparse.csr_array([[1.0, 0]]),
        row_lower=np.array([6.0]),
        row_upper=np.array([np.inf]),
    )
    near = nearest_point(region, np.array([5.0, 5]), np.ones(2), stiffness_of(hessian, np.ones(2)))
    assert near == pytest.approx([6, 4], abs=0.1)


def storing(demand, **plant):
    store = {"type": "storage", "capacity": 100, "existing_units": 1, "energy_to_power": 20}
    return case(demand, {"plant": unit(**plant), "store": store | {"charge_efficiency": 0.9}})


@pytest.mark.parametrize("is_whole", [False, True])
def test_capacity_that_costs_nothing_is_what_the_schedule_needs(is_whole):
    source, stages = storing([60, 135] * 10, variable_cost=9), set()
    free = {"capacity": 10, "investment_cost": 0, "lifetime": 1, "whole_units": is_whole}
    source["system"]["assets"]["free"] = free | {"variable_cost": 0}
    source["system"]["flows"].append({"from": "free", "to": "load"})
    source["system"]["assets"]["store"]["capacity"] = 0.001
    results = solved(source, gap=1e-4, progress=lambda now: stages.add(now.stage))
    assert any("barrier" in stage for stage in stages)
    built = results.investments.set_index("asset")["capacity"]
    assert built["free"] == pytest.approx(140 if is_whole else 135, abs=0.01)


def test_a_lack_of_energy_is_proven_by_the_duals():
    # Every hour can be served from the storage, but the plant makes only 2,000 of 2,100 MWh.
    lp, structure = relaxation(source := storing([60, 150] * 10))
    assert not has_contradiction(with_implied_bounds(lp))
    assert by_barrier(lp, structure)[0].bound == math.inf
    results = trajrun.solve(source)
    assert (results.status, results.bound) == ("infeasible", None)


def test_a_lack_of_power_is_seen_before_any_solve():
    stages = []
    results = trajrun.solve(
        storing([60] * 19 + [201]), progress=lambda now: stages.append(now.stage)
    )
    assert (results.status, results.bound) == ("infeasible", None)
    assert set(stages) - AROUND == {"looking at the model", "looking for the cause"}


def test_a_case_that_is_only_just_feasible_is_solved():
    # 40 MW to spare, of which a tenth is lost, meet 36 MW too many.
    assert solved(storing([60, 136] * 10), gap=1e-6).objective == pytest.approx(2000)


def test_an_unbounded_case_gets_no_bound():
    source = network_case(1)
    source["system"]["flows"].append({"from": "B_Balance", "to": "market", "variable_cost": -1e9})
    assert max(by_barrier(*relaxation(source))[1], default=-math.inf) == -math.inf
    for way in ("staged", "direct"):
        results = trajrun.solve(source, method=way)
        assert (results.status, results.bound) == ("unbounded", None)


@pytest.mark.parametrize("seed", range(4))
def test_any_duals_give_a_bound_and_implied_bounds_keep_the_optimum(seed):
    lp, structure = relaxation(random_case(seed))
    best, duals = run(Search(lp, Limits()), solve_whole), by_barrier(lp, structure)[0].duals
    box = with_implied_bounds(lp, best.objective)
    assert box.is_satisfied_by(best.values)
    noise = np.random.default_rng(seed).normal(size=(20, len(duals)))
    bounds = [dual_bound(box, duals * (1 + 1e-4 * own)) for own in noise]
    assert -math.inf < max(bounds) <= best.objective


@pytest.mark.parametrize("spans", [1, 2, 3])
@pytest.mark.parametrize("border", [0, 9])
def test_the_band_solves_what_a_dense_solver_does(spans, border, monkeypatch):
    """Steps of five rows, of which two reach into the next step."""
    monkeypatch.setattr(banded, "CHUNK_ROWS", 4)
    generator = np.random.default_rng(spans)
    when = np.arange(400) // 5
    size = len(when) + border
    is_near = (when[:, None] == when) | (
        np.eye(len(when), k=5) * (np.arange(len(when)) % 5 < 2) > 0
    )
    is_entry = np.pad(is_near, (0, border), constant_values=True)
    is_entry &= generator.random((size, size)) < np.pad(
        is_near * 0.7, (0, border), constant_values=0.1
    )
    upper = np.triu(is_entry * generator.uniform(-1, 1, (size, size)), 1)
    upper += np.diag(np.append(np.full(len(when), 7.0), np.full(border, -1.0)))
    row, column = np.nonzero(upper)
    found = Banded(Pattern(row, column, size, len(when)), when, spans, lambda *own: list(map(*own)))
    assert found.update(upper[row, column])
    side = generator.normal(size=size)
    assert found.solve(side) == pytest.approx(np.linalg.solve(upper + np.triu(upper, 1).T, side))
    assert not found.update(-upper[row, column])


def test_a_small_model_does_not_wait_for_the_compiler():
    program = "import sys, trajrun; trajrun.solve('tiny'); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
    form = method._Run(*relaxation(network_case(2, hours=100)), Settings()).form
    assert isinstance(
        factors.factors_for(Newton(form).pattern, np.arange(len(form.b)) // 9, None), Sparse
    )
