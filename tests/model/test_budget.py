"""Emissions over the whole horizon. 2030 stands for ten years, and 2040 for five."""

import pytest

import trajrun
from tests.cases import case, faults, found, series, solved, stricter, unit

PLANTS = {"coal": unit(emission_factor=1), "gas": unit(variable_cost={2030: 3, 2040: 6})}


def pathway(plants=PLANTS, demand=(100,), **emissions):
    system = {"years": [2030, 2040], "horizon": {"last_year": 2044}, "emissions": emissions}
    return case(list(demand), plants, system=system, resolution=len(demand))


def test_the_budget_is_spent_where_it_saves_most():
    results = solved(pathway(budget=700))
    assert series(results, "flow", "coal") == [20, 100]
    assert results.objective == pytest.approx(10 * (20 + 80 * 3) + 5 * 100)
    assert found(stricter(results, "emission_budget", 699)) == {
        ("emission budget", None, None, None)
    }


def test_a_cap_leaves_years_out():
    assert series(solved(pathway(cap={2040: 30})), "flow", "coal") == [100, 30]
    assert series(solved(pathway(cap={2040: 30}, budget=700)), "flow", "coal") == [55, 30]
    assert "2035" in faults(pathway(cap={2035: 30}))


def test_a_budget_that_is_too_small_is_the_cause():
    results = trajrun.solve(pathway({"coal": PLANTS["coal"]}, budget=700))
    assert "the budget is 800 tonnes below" in results.run["causes"][0]


def test_a_replay_says_by_how_much_it_exceeds_the_budget():
    # In one block of two hours, the sun seems to meet all demand.
    plants = {"coal": PLANTS["coal"], "sun": unit(availability=[1, 0], variable_cost=0)}
    true = trajrun.replay(solved(pathway(plants, (50, 50), budget=700)))
    assert true.run["replay"]["excess_tonnes"] == {"budget": pytest.approx(15 * 50 - 700)}
    assert (true.run["replay"]["unserved_mwh"], true.run["check"]["passed"]) == (0, True)
