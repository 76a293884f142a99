"""A long period with nothing to build: its schedule, and the bound of its priced windows."""

import numpy as np
import pytest

import trajrun
from tests.cases import BACKUP, case, solved, unit
from tests.random_cases import operated_case, random_case
from trajrun.experiment.building import Built
from trajrun.experiment.evaluation.plans import with_plan
from trajrun.solving.backends.direct import solve_whole
from trajrun.solving.layout import Layout
from trajrun.solving.relaxation.lagrangian import Lagrangian
from trajrun.solving.search import Limits, Search
from trajrun.solving.stages import GIVEN_PLAN, run_methods
from trajrun.solving.state import State
from trajrun.solving.watching import run

pytestmark = pytest.mark.usefixtures("short_windows")


def alone(built, **limits):
    """No later stage can mend what this one gets wrong."""
    return run(
        Search(built.problem, Limits(**limits)),
        lambda search: run_methods(
            State(Layout(search, built.structure), built.aids()), [GIVEN_PLAN]
        ),
    )


def planned(source):
    data = trajrun.load_case(source)
    return Built.of(with_plan(data, solved(data, method="direct", gap=0.3).investments))


@pytest.mark.parametrize(
    ("source", "seed"),
    [*((random_case, n) for n in (1, 2, 3, 4, 5, 7, 8, 13, 14)), (operated_case, 1)],
)
def test_its_bound_and_its_schedule_hold(source, seed):
    built = planned(source(seed, hours=15, periods=1))
    direct, found = run(Search(built.problem, Limits(1e-3)), solve_whole), alone(built, gap=1e-3)
    assert built.problem.is_satisfied_by(found.values)
    assert 0.8 * direct.bound <= found.bound <= direct.objective * (1 + 1e-8)
    assert direct.bound * (1 - 1e-8) <= found.objective <= 1.15 * direct.objective


def test_the_bound_holds_whatever_the_guide_says():
    built = planned(random_case(4, hours=15, periods=1))
    exact = run(Search(built.problem.relaxed(), Limits()), solve_whole).objective
    search = Search(built.problem, Limits())
    guide = np.random.default_rng(0).normal(size=len(built.problem.row_lower)) / 100
    Lagrangian(Layout(search, built.structure), guide).prove()
    assert -np.inf < search.progress().bound <= exact * (1 + 1e-8)


def test_the_windows_own_bounds_prove_what_the_lp_cannot():
    # The LP runs 0.3 of a unit for 20·(30 + 0.3·50) = 900; a whole one costs 20·(30 + 50).
    plant = unit(min_operating_point=0.2, no_load_cost=50, min_up_time=2)
    found = alone(Built.of(trajrun.load_case(case([30] * 20, {"plant": plant}))), gap=0.2)
    assert found.objective == pytest.approx(1600)
    assert 0.8 * 1600 <= found.bound <= 1600 * (1 + 1e-9)


def test_storage_is_not_filled_from_starts_beyond_the_look_ahead():
    # The last five hours need the 200 MWh in store, so the backup must run until then.
    steam = unit(min_operating_point=0.5, min_down_time=3, start_up_trajectory=[20, 40])
    store = {"type": "storage", "capacity": 100, "existing_units": 1, "energy_to_power": 2}
    assets = {"steam": steam, "backup": BACKUP | {"capacity": 20}}
    assets["store"] = store | {"initial_level": 200, "final_level": 0}
    source = case(
        [120] * 20 + [160] * 5, assets, system={"unserved_energy_price": 1000}, variant="trajectory"
    )
    found = alone(Built.of(trajrun.load_case(source)), is_proof_wanted=False)
    assert found.objective == pytest.approx(25 * (100 + 20 * 100))
