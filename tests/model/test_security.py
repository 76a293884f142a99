"""N−1 security."""

import copy
import itertools
from dataclasses import replace

import pytest

import trajrun
from tests.cases import faults, found, solved
from tests.conftest import reference_folder
from tests.random_grids import meshed_grid, secure_cost
from trajrun.experiment.exchange import export_model


def triangle(n_minus_1=True, direct=100, **further):
    """150 MW are wanted at C, for 10 from A or for 50 on the spot."""
    line = {"capacity": 100, "reactance": 0.1}
    system = {
        "discount_rate": 0,
        "periods": {"hours": 1, "weights": [1]},
        "countries": {"A": {"demand": 0}, "B": {"demand": 0}, "C": {"demand": 150}},
        "links": [
            line | {"between": ["A", "B"]},
            line | {"between": ["B", "C"]},
            line | {"between": ["A", "C"], "name": "Direct", "capacity": direct},
        ],
        "assets": {
            "Cheap": {"connected_to": "A", "capacity": 200, "existing_units": 1}
            | {"variable_cost": 10},
            "Dear": {"connected_to": "C", "capacity": 200, "existing_units": 1}
            | {"variable_cost": 50},
        },
        "n_minus_1": n_minus_1,
    }
    return {"system": system | further, "solver": {"gap": 0}}


@pytest.mark.parametrize(
    ("lines", "direct", "imported"),
    [(False, 100, 150), (True, 100, 100), (["A - B"], 200, 150), (["Direct"], 200, 100)],
)
def test_what_is_left_of_a_triangle_carries_the_import(lines, direct, imported):
    assert solved(triangle(lines, direct)).objective == pytest.approx(
        10 * imported + 50 * (150 - imported)
    )


def test_the_record_and_the_report_name_what_binds(tmp_path):
    results = solved(triangle(direct=200), prices=True, out=tmp_path / "run")
    record = results.run["n_minus_1"]
    assert (record["contingencies"], record["left_out"]) == (3, [])
    assert {(own["outage"], own["line"], own["hours"]) for own in record["binding"]} == {
        ("Direct", "A - B", 1),
        ("Direct", "B - C", 1),
    }
    prices = results.prices.set_index("asset")["price"]
    assert prices[["A_Balance", "C_Balance"]].tolist() == pytest.approx([10, 50])
    assert results.lines["rent"].sum() == pytest.approx(100 * 40)
    assert "Binding contingencies" in trajrun.write_report(tmp_path / "run").read_text("utf-8")


def test_a_loss_that_splits_the_grid_is_left_out_and_listed():
    source = triangle()
    del source["system"]["links"][:2], source["system"]["countries"]["B"]
    results = solved(source)
    assert results.objective == pytest.approx(100 * 10 + 50 * 50)
    assert results.run["n_minus_1"]["left_out"] == ["Direct"]
    assert "would split the grid" in results.run["notices"][-1]


def test_the_checker_finds_an_insecure_dispatch():
    results = solved(triangle(False))
    secured = results.case.assign(contingency=trajrun.load_case(triangle())["contingency"])
    assert {rule for rule, *_ in found(replace(results, case=secured))} == {
        "N−1 without A - B",
        "N−1 without B - C",
        "N−1 without Direct",
    }


WAYS = {
    "staged": {},
    "direct": {"method": "direct"},
    "scip": {"solver": "scip"},
    "large": {"gap": 1e-7},
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(3))
def test_against_angles_for_every_contingency(seed, way, tune):
    if way == "large":
        tune(large_rows=0)
    source = meshed_grid(seed)
    system = source["system"]
    expected = secure_cost(system, range(len(system["links"])))
    assert expected > secure_cost(system, []) + 1
    system["n_minus_1"] = True
    assert solved(source, **WAYS[way]).objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_circuits_are_built_as_enumeration_has_it(seed):
    source = meshed_grid(seed, hours=2)
    system = source["system"]
    price = 4

    def cost(added):
        other = copy.deepcopy(system)
        for link, count in zip(other["links"], added, strict=False):
            link["existing_units"] += count
            link["paid"] = count * link["capacity"] * price
        paid = sum(link.get("paid", 0) for link in other["links"])
        return paid + secure_cost(other, range(len(other["links"])))

    system["links"][1]["existing_units"] = 0
    best = min(map(cost, itertools.product(range(3), repeat=2)))
    for link in system["links"][:2]:
        link |= {"investment_cost": price, "lifetime": 1, "investment_limit": 2 * link["capacity"]}
    system["n_minus_1"] = True
    assert solved(source).objective == pytest.approx(best, rel=1e-6)


def test_a_plant_is_built_where_security_wants_it():
    source = triangle()
    source["system"]["assets"]["Dear"] = {"connected_to": "C", "capacity": 20, "variable_cost": 50}
    source["system"]["assets"]["Dear"] |= {"investment_cost": 7, "lifetime": 1}
    assert solved(source).objective == pytest.approx(60 * 7 + 100 * 10 + 50 * 50)


def test_each_scenario_is_secure():
    scenarios = {"usual": {}, "high": {"countries": {"C": {"demand": 190}}}}
    results = solved(triangle(scenarios=scenarios))
    assert results.objective == pytest.approx(100 * 10 + (50 + 90) / 2 * 50)
    assert results.run["scenarios"]["high"]["n_minus_1"]["binding"]


def test_a_line_that_is_out_is_no_way_round():
    source = triangle(direct=120)
    source["system"]["periods"]["hours"] = 2
    source["system"]["links"][0]["outages"] = [{"from": 2, "to": 2}]
    # In the second hour, the loss of the direct line would split the grid.
    assert solved(source).objective == pytest.approx(100 * 10 + 50 * 50 + 120 * 10 + 30 * 50)


def test_a_replay_and_a_rolling_horizon_are_secure():
    results = solved(triangle())
    assert trajrun.replay(results).objective == pytest.approx(3500)
    assert trajrun.solve(triangle(), window=1).objective == pytest.approx(3500)


def test_an_insecure_grid_is_infeasible():
    source = triangle()
    del source["system"]["assets"]["Dear"]
    results = trajrun.solve(source)
    assert results.status == "infeasible"
    assert "N−1" in " ".join(results.run["causes"])


def test_bad_input(tmp_path):
    assert "there is no line 'Direkt'. Did you mean" in faults(triangle(["Direkt"]))
    source = triangle(["Direct"])
    del source["system"]["links"][2]["reactance"]
    assert "Direct has no 'reactance'" in faults(source)
    source["system"]["links"][0]["name"] = "Direct"
    assert "another line is called Direct" in faults(source)
    with pytest.raises(trajrun.InputError, match="n_minus_1"):
        export_model(trajrun.load_case(triangle()), tmp_path / "model.lp", False)


def test_the_ring_has_pypsas_cost():
    pytest.importorskip("pypsa")
    ring = reference_folder("operation", "grids to operate") / "ring.yaml"
    assert solved(ring).objective == pytest.approx(175_870.27, abs=0.01)
