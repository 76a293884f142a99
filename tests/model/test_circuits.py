"""Lines that are out, built or retired, worked by hand. A's power costs 10, and B's 90."""

import itertools

import numpy as np
import pytest

import trajrun
from tests.cases import built, found, grid, notices, solved, stricter, unit


def two_nodes(demand, *links):
    plants = {"Plant": unit(capacity=1000, variable_cost=10)}
    dear = {"demand": demand, "technologies": {"Plant": {"variable_cost": 90}}}
    lines = [{"between": ["A", "B"], "reactance": 0.1} | link for link in links]
    return grid({"A": {"demand": [0] * len(demand)}, "B": dear}, plants, links=lines)


def test_a_line_that_is_out_does_not_block_its_twin():
    twins = {"capacity": 150}, {"capacity": 150, "availability": [1, 0]}
    results = solved(two_nodes([100, 100], *twins))
    assert results.objective == pytest.approx(2000)
    assert {rule for rule, *_ in found(stricter(results, "reactance_rule", "fixed"))} == {
        "power flow"
    }
    former = two_nodes([100, 100], twins[0], twins[1] | {"reactance_rule": "fixed"})
    assert solved(former).objective == pytest.approx(10_000)


def test_two_circuits_have_half_the_reactance():
    source = two_nodes([150], {"capacity": 50, "existing_units": 2}, {"capacity": 50})
    assert solved(source).objective == pytest.approx(1500)


@pytest.mark.parametrize("method", ["staged", "direct"])
@pytest.mark.parametrize(("price", "circuits"), [(1, 3), (70, 2), (90, 0)])
def test_circuits_are_built_as_far_as_they_pay(method, price, circuits):
    """Each carries 50 MW, which saves 80 a MW; the third carries only 20."""
    candidate = {"capacity": 50, "investment_cost": price, "lifetime": 1}
    results = solved(two_nodes([170], {"capacity": 50}, candidate), method=method, prices=True)
    carried = min(50 + 50 * circuits, 170)
    assert results.objective == pytest.approx(170 * 90 - 80 * carried + 50 * circuits * price)
    assert trajrun.replay(results).objective == pytest.approx(results.objective)


def test_a_weak_line_is_retired_to_free_its_twin():
    weak = {"capacity": 10, "retirable": True, "fixed_cost": 1}
    results = solved(two_nodes([100], {"capacity": 100}, weak))
    assert results.objective == pytest.approx(1000)
    assert built(results, "A_Balance", "transport") == [0, 0]


@pytest.mark.parametrize("seed", range(6))
def test_the_choice_of_circuits_is_the_best_of_all_grids(seed):
    generator = np.random.default_rng(seed)
    pairs = [["A", "B"], ["B", "C"], ["A", "C"], ["C", "D"], ["B", "D"]]
    lines = [
        {"between": pair, "capacity": int(generator.integers(10, 60))}
        | {"reactance": round(generator.uniform(0.1, 1), 2), "existing_units": 1}
        for pair in pairs
    ]
    lines[1]["availability"] = [1, 0]
    countries = {
        name: {"demand": generator.integers(0, 90, 2).tolist()}
        | {"technologies": {"Plant": {"variable_cost": int(generator.integers(1, 90))}}}
        for name in "ABCD"
    }

    def cost(*last_three, **options):
        links = lines[:2] + [line | own for line, own in zip(lines[2:], last_three, strict=True)]
        return solved(
            grid(countries, {"Plant": unit(capacity=400)}, links=links), **options
        ).objective

    sizes = [line["capacity"] for line in lines[2:]]
    fixed = [
        cost(*({"existing_units": count} for count in counts)) + 20 * np.dot(counts, sizes)
        for counts in itertools.product(range(2), range(3), range(2))
    ]
    new = {"existing_units": 0, "investment_cost": 20, "lifetime": 1}
    choices = [
        new | {"investment_limit": n * size} for n, size in zip((1, 2, 1), sizes, strict=True)
    ]
    assert cost(*choices) == pytest.approx(min(fixed))


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ({"reactance_rule": "fixed", "investment_cost": 1, "lifetime": 1}, "if it is not built"),
        ({"capacity": 1, "investment_cost": 1, "lifetime": 1}, "however much of the line"),
        ({"whole_units": False, "retirable": True, "fixed_cost": 1}, "however much of the line"),
        ({"existing_units": 40}, "each of 40 parallel circuits"),
    ],
)
def test_what_is_not_exact_gets_a_warning(line, text):
    assert text in notices(two_nodes([100], {"capacity": 100}, {"capacity": 50} | line))
