from dataclasses import replace

import numpy as np
import pytest

import trajrun
from tests.cases import faults, grid, notices, solved, unit


def network(links, demand=(0, 0, 90), hours=1):
    """Only A has cheap power."""
    countries = {
        name: {
            "demand": [megawatts] * hours,
            "technologies": {} if name == "A" else {"Gas": {"variable_cost": 10}},
        }
        for name, megawatts in zip("ABCDEFG", demand, strict=False)
    }
    links = [{"between": list(ends), "capacity": 1000} | keys for ends, keys in links]
    return grid(countries, {"Gas": unit(capacity=1000)}, links=links)


def triangle(**direct):
    return [("AB", {"reactance": 1}), ("BC", {"reactance": 1}), ("CA", {"reactance": 1} | direct)]


def on_lines(results):
    rows = results.rows_of("flow")
    return rows[rows["asset"].str.endswith("Balance") & rows["to_asset"].str.endswith("Balance")][
        "value"
    ].tolist()


def test_power_takes_both_ways_round_a_triangle():
    assert on_lines(solved(network(triangle()))) == pytest.approx([30, 30, -60])
    assert on_lines(solved(network(triangle(reactance=4)))) == pytest.approx([60, 60, -30])


def test_one_full_line_limits_the_others():
    assert solved(network(triangle(capacity=20))).objective == pytest.approx(30 + 10 * 60)
    assert solved(network([*triangle()[:2], ("CA", {"capacity": 20})])).objective == 90


@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_parallel_lines_share_by_their_reactances(ends):
    links = [("AB", {"reactance": 1e-5, "capacity": 20}), (ends, {"reactance": 2e-5})]
    assert solved(network(links, (0, 90))).objective == pytest.approx(30 + 10 * 60)


def test_a_cycle_holds_in_its_finest_blocks():
    source = network(triangle(), hours=2)
    source["system"]["countries"]["C"]["demand"] = [90, 30]
    rules = [{"flow": ["A_Balance", "B_Balance"], "blocks": 2}]
    # Hour 2 allows 10 MW from A to B. In hour 1, B adds 30 MW so that A can send 50 MW to C.
    assert on_lines(solved(source | {"partitions": rules})) == pytest.approx([10, 40, 10, -50, -20])


@pytest.mark.parametrize("seed", range(3))
def test_flows_are_those_of_the_network_equations(seed):
    draw, names = np.random.default_rng(seed), "ABCDEFG"
    pairs = [(n, int(draw.integers(n))) for n in range(1, 7)] + [(0, 6), (1, 5), (2, 4), (3, 6)]
    reactances, demand = draw.uniform(0.1, 1, len(pairs)), draw.integers(0, 90, 7)
    links = [
        (names[a] + names[b], {"reactance": x}) for (a, b), x in zip(pairs, reactances, strict=True)
    ]
    incidence = np.array([np.eye(7)[a] - np.eye(7)[b] for a, b in pairs])[:, 1:]
    angles = np.linalg.solve(incidence.T @ (incidence / reactances[:, None]), -demand[1:])
    assert on_lines(solved(network(links, demand.tolist()))) == pytest.approx(
        incidence @ angles / reactances
    )


def test_the_check_finds_a_flow_that_ignores_the_reactances():
    results = solved(network(triangle()))
    other = results.case.copy(deep=True)
    other["reactance"][-1] = 1.01
    assert [v.rule for v in trajrun.check(replace(results, case=other))] == ["power flow"]


def test_faults_and_notices():
    assert "DC power flow has no losses" in faults(network(triangle(loss=0.1)))
    source = network([])
    source["system"]["flows"] = [{"from": "A_Balance", "to": "B_Balance", "reactance": 1}]
    assert "needs a two-way line" in faults(source)
    of_any_size = triangle(investment_cost=1, lifetime=9, whole_units=False)
    assert "however much of the line stands" in notices(network(of_any_size))
