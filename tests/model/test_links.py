"""Losses, tariffs and parallel links, worked out by hand."""

import pytest

from tests.cases import faults, grid, notices, solved, unit

EITHER_WAY = pytest.mark.parametrize("between", [["A", "B"], ["B", "A"]])


def importing(*links, **system):
    """A needs 90 MW and has gas at 10; B has it at 1."""
    countries = {
        "A": {"demand": [90]},
        "B": {"demand": [0], "technologies": {"Gas": {"variable_cost": 1}}},
    }
    keys = {"links": list(links)} if links else {}
    return grid(countries, {"Gas": unit(capacity=200, variable_cost=10)}, **keys, **system)


@EITHER_WAY
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"capacity": 200, "loss": 0.1}, 100),
        ({"capacity": 200, "tariff": 2}, 270),
        ({"capacity": 200, "loss": 0.1, "tariff": 2}, 300),
        ({"capacity": 50, "loss": 0.1}, 50 + 45 * 10),
        ({"capacity": 50, "tariff": 2, "availability": 0.5}, 25 * 3 + 65 * 10),
        ({"capacity": 10, "loss": 0.1, "investment_cost": 2, "lifetime": 1}, 300),
    ],
)
def test_losses_and_tariffs_hold_both_ways(between, keys, expected):
    assert solved(importing({"between": between} | keys)).objective == pytest.approx(expected)


def test_a_lossy_link_keeps_its_reverse_limit():
    link = {"between": ["A", "B"], "capacity": 100, "existing_reverse_units": 0.2, "loss": 0.5}
    assert solved(importing(link)).objective == pytest.approx(20 + 80 * 10)


def test_a_one_way_flow_has_losses_and_tariffs_too():
    flow = {"from": "B_Balance", "to": "A_Balance", "loss": 0.1, "tariff": 2}
    assert solved(importing(flows=[flow])).objective == pytest.approx(300)


@EITHER_WAY
def test_parallel_links_keep_their_own_keys(between):
    source = importing(
        {"between": ["A", "B"], "capacity": 30},
        {"between": between, "capacity": 20, "tariff": 1},
        {"between": ["A", "B"], "capacity": 10, "investment_cost": 3, "lifetime": 1},
    )
    results = solved(source)
    assert results.objective == pytest.approx(90 + 20 + 40 * 3)
    lines = results.investments.query("kind == 'transport'")
    assert (lines["existing_capacity"] + lines["capacity"]).tolist() == pytest.approx([30, 20, 40])
    assert ("capacities add up" in notices(source)) == (between == ["B", "A"])
    assert [solved(source, countries=[name]).objective for name in "AB"] == [900, 0]


def test_a_link_that_cannot_be_built_exists():
    link = {"between": ["A", "B"], "capacity": 50, "investment_cost": 5, "investable": False}
    assert solved(importing(link)).objective == pytest.approx(450)


def test_a_line_that_exists_in_reverse_only_has_its_row():
    link = {"between": ["A", "B"], "capacity": 50, "existing_units": 0, "existing_reverse_units": 1}
    results = solved(importing(link | {"fixed_cost": 2}))
    assert results.objective == pytest.approx(500)
    assert results.investments.query("kind == 'transport'")["existing_capacity"].tolist() == [50]


def test_the_usual_names_lead_to_the_keys_of_a_link():
    message = faults(
        importing({"between": ["A", "B"], "capacity": 1, "efficiency": 0.9, "variable_cost": 1})
    )
    assert "Did you mean 'loss'" in message
    assert "Did you mean 'tariff'" in message
