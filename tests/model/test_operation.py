"""Initial state, limits, start types, cost steps and single units, by hand."""

import pytest

import trajrun
from tests.cases import BACKUP, built, case, cost, faults, notices, series, solved, unit
from trajrun.solving.backends.direct import solve_whole
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.watching import run

STEAM = unit(min_operating_point=0.5)
TYPES = {
    "hot": {"cost": 5},
    "warm": {"hours_off": 2, "cost": 50},
    "cold": {"hours_off": 4, "cost": 500},
}
NEW = {"existing_units": 0, "investment_cost": 0.1, "lifetime": 1}


def output(demand, steam, **options):
    return series(
        solved(case(demand, {"steam": steam, "backup": BACKUP}, **options)), "flow", "steam"
    )


def test_minimum_times_follow_from_the_initial_state():
    resting = STEAM | {"min_down_time": 4, "initial_units_on": 0, "initial_down_time": 2}
    assert output([80] * 4, resting) == [0, 0, 80, 80]
    assert output([80] * 4, resting | {"commitment": "basic"}) == [80] * 4
    dear = STEAM | {"variable_cost": 200, "min_up_time": 3, "initial_units_on": 1}
    assert output([80] * 4, dear | {"initial_up_time": 1}) == [50, 50, 0, 0]
    assert output([80] * 4, dear) == [0] * 4
    assert output([80] * 4, dear | {"initial_up_time": 1}, resolution=3) == [50, 0]


def test_a_start_in_the_first_hour_is_paid_for():
    steam = STEAM | {"start_up_cost": 7}
    assert cost([80], {"steam": steam}) == 80
    assert cost([80], {"steam": steam | {"initial_units_on": 0}}) == 87
    assert cost([80], {"steam": steam | NEW | {"initial_units_on": 0}}) == 97


def test_ramps_start_from_the_initial_output():
    slow = {"ramp_up": 0.1, "initial_output": 60}
    assert output([100] * 2, STEAM | slow | {"initial_units_on": 1}) == [70, 80]
    assert output([100] * 2, unit(**slow)) == [70, 80]
    assert output([100] * 3, unit(**slow), resolution=3) == [80]  # two hours to the block's middle
    assert output([100] * 2, STEAM | {"ramp_up": 0.1, "initial_units_on": 0}) == [60, 70]
    assert output([100] * 2, STEAM | {"ramp_up": 0.1, "initial_units_on": 1}) == [100, 100]
    falling = {"variable_cost": 200, "ramp_down": 0.2, "initial_units_on": 1, "initial_output": 100}
    assert output([100] * 3, STEAM | falling) == [80, 60, 0]


def test_trajectories_and_the_initial_state():
    steam = STEAM | {
        "start_up_trajectory": [10, 20],
        "shut_down_trajectory": [30, 15],
        "min_down_time": 4,
    }
    steam |= {"initial_units_on": 0}
    assert output([80] * 4, steam) == [10, 20, 80, 80]
    assert output([80] * 4, steam | {"initial_down_time": 1}) == [15, 10, 20, 80]


def test_units_that_must_stay_on():
    dear = STEAM | {"existing_units": 3, "variable_cost": 200, "min_units_on": 2}
    assert output([300] * 2, dear) == [100, 100]
    causes = trajrun.solve(case([60], {"steam": dear})).run["causes"]
    assert "output that cannot be turned down exceeds demand by 40 MW" in causes[0]


def test_limits_in_the_first_and_the_last_hour():
    steam = STEAM | {"start_up_limit": 60, "shut_down_limit": 70}
    assert output([0, 100, 100, 100, 0, 100, 0], steam) == [0, 60, 100, 70, 0, 60, 0]
    # With an up-time, the unit that starts is not the one that stops.
    assert output([60, 200, 60], steam | {"existing_units": 2}) == [60, 160, 60]
    assert output([60, 200, 60], steam | {"existing_units": 2, "min_up_time": 2}) == [60, 130, 60]
    assert output([0, 0, 100, 100, 0, 0], steam, resolution=2) == [0, 65, 0]
    assert output([100, 0, 100], steam) == [70, 0, 60]
    assert output([100, 100, 0], steam, wrap_commitment=True) == [60, 70, 0]
    assert output([0, 100], steam | {"start_up_limit": 40, "existing_units": 2}) == [0, 0]


def test_a_stop_in_the_first_hour_needs_a_low_initial_output():
    dear = STEAM | {"variable_cost": 200, "shut_down_limit": 70, "initial_units_on": 1}
    assert output([80] * 2, dear | {"initial_output": 70}) == [0, 0]
    assert output([80] * 2, dear | {"initial_output": 71}) == [50, 0]


@pytest.mark.parametrize(("hours_off", "price"), [(1, 5), (2, 50), (3, 50), (4, 500), (6, 500)])
def test_a_start_has_the_type_of_its_time_off(hours_off, price):
    steam = {"steam": STEAM | {"start_types": TYPES}}
    assert cost([60, *[0] * hours_off, 60], steam) == 120 + price
    assert cost([60, *[0] * hours_off], steam, wrap_commitment=True) == 60 + price
    steam["steam"] |= {"initial_units_on": 0, "initial_down_time": hours_off}
    assert cost([60], steam) == 60 + price


def test_one_stop_gives_one_hot_start():
    steam = STEAM | {"existing_units": 2, "start_types": TYPES | {"hot": {"cost": 50}}}
    assert cost([60, 0, 60, 160], {"steam": steam}) == 280 + 50 + 500


def test_a_cold_start_is_slower():
    kinds = {"hot": {"trajectory": [30]}, "cold": {"hours_off": 4, "trajectory": [5, 10, 20]}}
    steam = STEAM | {"start_types": kinds, "min_down_time": 1}
    assert output([40, 40, 40, 80, 0, 40, 80], steam) == [5, 10, 20, 80, 0, 30, 80]
    assert output([40, 40, 40, 80, 0, 40, 80], steam, variant="min-down") == [0, 0, 0, 80, 0, 0, 80]


def test_cost_steps():
    steps = {"cost_steps": [{"above": 60, "cost": 3}, {"above": 80, "cost": 7}]}
    assert cost([50, 90], {"steam": STEAM | steps}) == 50 + 60 + 60 + 70
    assert cost([180], {"steam": unit(existing_units=2, **steps)}) == 2 * (60 + 60 + 70)
    assert cost([90] * 2, {"steam": STEAM | steps}, resolution=2) == 2 * 190
    # The unit that starts gives 50 MW, so the other goes up to 100.
    starting = STEAM | steps | {"existing_units": 2, "start_up_limit": 50}
    assert cost([50, 150], {"steam": starting}) == 50 + 50 + 60 + 60 + 140


def test_a_solution_short_of_the_optimum_pays_for_its_own_schedule_only():
    data = trajrun.load_case(
        case([90], {"steam": STEAM | {"cost_steps": [{"above": 60, "cost": 3}]}})
    )
    model = trajrun.build_model(data)
    model["output_above_step"].update(lower=0, upper=1000)
    model.objective = model.objective.expression - 3 * model["output_above_step"].sum()
    results = trajrun.solve(data, model=model)
    assert results.costs.query("category == 'variable'")["cost"].sum() == pytest.approx(150)


def test_a_least_output_by_the_hour():
    dear = unit(variable_cost=200, min_output=[0.2, 0.6, 0.6], availability=[1, 1, 0.5])
    assert output([100] * 3, dear) == [20, 60, 50]
    assert output([100] * 3, dear | {"ramp_up": 0.1}) == [50, 60, 50]
    assert output([30, 30], unit(min_output=[0.2, 0.6], commitment="basic")) == [30, 0]


def test_single_units_cannot_borrow_a_ramp():
    steam = STEAM | {"existing_units": 2, "ramp_up": 0.2}
    assert output([99, 189], steam) == [99, 170]
    results = solved(case([99, 189], {"steam": steam | {"split_units": True}, "backup": BACKUP}))
    assert results.objective == pytest.approx(99 + 170 + 100 * 19)
    assert set(results.rows_of("units_on")["asset"]) == {"steam#1", "steam#2"}


@pytest.mark.parametrize("limit", [{"investment_limit": 250}, {"capacity_limit": 300}])
def test_single_units_can_be_built(limit):
    steam = STEAM | NEW | limit | {"existing_units": 1, "split_units": True}
    results = solved(case([400], {"steam": steam, "backup": BACKUP}))
    assert [built(results, f"steam#{n}") for n in (1, 2, 3)] == [[0], [100], [100]]
    assert results.objective == pytest.approx(20 + 300 + 100 * 100)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"start_types": TYPES, "start_up_cost": 1}, "'start_types' stands in place of this"),
        ({"start_types": {"cold": {"hours_off": 4}}}, "no type is for a start after 1 to 3 hours"),
        ({"start_types": {"hot": {}, "cold": {}}}, "'hot' has the same 'hours_off'"),
        (
            {"start_types": {"a": {}, "b": {"hours_off": 2, "trajectory": [1, 2, 3]}}},
            "hours_off is 2, but",
        ),
        (
            {"start_types": {"a": {"trajectory": [101]}}, "min_down_time": 1},
            "above the unit's capacity",
        ),
        ({"cost_steps": [{"above": 60}]}, "a step needs 'above' and 'cost'"),
        (
            {"cost_steps": [{"above": 60, "cost": 0.5}]},
            "cost_steps[1].cost: this is below 'variable_cost'",
        ),
        ({"cost_steps": [{"above": 160, "cost": 5}]}, "160 MW is not between 0 MW and"),
        ({"initial_up_time": 3}, "this needs 'initial_units_on'"),
        ({"initial_units_on": 60}, "these are 60 units, but only 1 exist"),
        ({"initial_units_on": 0.5}, "0.5 is no whole number"),
        ({"initial_units_on": 0, "initial_output": 5}, "no unit is on to give this"),
        ({"min_output": 0.3}, "'min_output' stands in place of this"),
        ({"min_output": 30, "min_operating_point": 0}, "it reaches 30. Give shares"),
        ({"split_units": True} | NEW, "one limit must say how many units"),
        ({"split_units": True, "existing_units": 900}, "more than 500 units"),
    ],
)
def test_faults(keys, words):
    assert words in faults(case([0], {"steam": STEAM | keys}))


def test_an_initial_state_does_not_wrap_and_repeats_with_its_period():
    steam = {"steam": STEAM | {"initial_units_on": 1}}
    assert "a period that wraps has no initial state" in faults(
        case([0], steam, wrap_commitment=True)
    )
    assert "holds before every period" in notices(case([0, 0], steam, periods=2))
    assert notices(case([0, 0], steam)) == ""


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"start_up_limit": 6}, "so a unit cannot start. The limit is in MW"),
        ({"shut_down_limit": 600}, "so it never binds"),
        ({"start_types": TYPES, "min_down_time": 2}, "so no start is 'hot'"),
        ({"initial_units_on": 1, "initial_output": 60}, "no ramp or 'shut_down_limit'"),
        ({"initial_units_on": 1, "initial_output": 0.6}, "give 50 to 100 MW together"),
    ],
)
def test_notices(keys, words):
    assert words in notices(case([0], {"steam": STEAM | keys}))


def test_the_relaxation_knows_that_a_started_unit_must_climb():
    """Half a unit that starts gives 25 MW, and an hour later no more than 25 + 5."""
    steam = STEAM | {"start_up_limit": 50, "ramp_up": 0.1, "min_up_time": 3, "initial_units_on": 0}
    model = trajrun.build_model(
        trajrun.load_case(case([25, 100], {"steam": steam, "backup": BACKUP}))
    )
    problem = Problem.of(model).relaxed()
    values = run(Search(problem, Limits()), solve_whole).values
    assert values[trajrun.keys_of(model, "flow")["label"][:2]] == pytest.approx([25, 30 + 25])
