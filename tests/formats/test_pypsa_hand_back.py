"""The solved network, against the one that PyPSA's own optimize() leaves."""

import numpy as np
import pandas as pd
import pytest

import trajrun
from tests.conftest import reference_folder
from tests.random_networks import (
    cost_in_pypsa,
)
from tests.solved_networks import assert_balanced, assert_costs_alike

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture(autouse=True)
def offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def merit_order():
    """Sun is worth building up to the first hour's 40 MW, and coal's cap leaves 30 MWh to gas."""
    network = pypsa.Network(name="two plants")
    network.set_snapshots(pd.date_range("2030-01-01", periods=2, freq="h"))
    network.add("Carrier", ["coal", "gas", "sun"], co2_emissions=[1, 0, 0])
    network.add("Bus", ["a", "b"])
    network.add("Line", "a", bus0="b", bus1="a", x=1, s_nom=500)
    network.add("Load", "a", bus="b", p_set=pd.Series([40, 90], network.snapshots))
    network.add("Generator", "a", bus="a", carrier="coal", p_nom=100, marginal_cost=10)
    network.add("Generator", "gas", bus="b", carrier="gas", p_nom=100, marginal_cost=30)
    shine = pd.Series([1, 0], network.snapshots)
    sun = {"p_nom_extendable": True, "capital_cost": 5, "p_max_pu": shine}
    network.add("Generator", "sun", bus="a", carrier="sun", **sun)
    network.add("GlobalConstraint", "cap", sense="<=", constant=60)
    return network


def assert_merit_order(solved):
    assert solved.generators.p_nom_opt.to_dict() == pytest.approx({"a": 100, "gas": 100, "sun": 40})
    assert solved.generators_t.p.to_numpy() == pytest.approx(np.array([[0, 0, 40], [60, 30, 0]]))
    assert solved.lines_t.p0["a"].tolist() == pytest.approx([-40, -60])
    assert solved.buses_t.marginal_price["b"].tolist() == pytest.approx([5, 30])
    assert solved.global_constraints.mu["cap"] == pytest.approx(-20)
    assert solved.objective == pytest.approx(40 * 5 + 60 * 10 + 30 * 30)


def test_a_network_in_memory_comes_back_solved_and_is_left_as_it_was():
    network = merit_order()
    results = trajrun.solve(network)
    assert network.equals(merit_order())
    network.generators.loc["gas", "p_nom"] = 7
    solved = results.to_pypsa()
    assert_merit_order(solved)
    assert list(solved.links) == list(network.links)
    assert solved.statistics().loc[("Generator", "sun"), "Revenue"] == pytest.approx(200)


def test_the_flag_writes_a_file_and_a_stored_run_finds_its_network(cli, caplog):
    merit_order().export_to_netcdf("in.nc")
    cli("solve", "in.nc", "--pypsa", "solved.nc", "--out", "run")
    assert_merit_order(pypsa.Network("solved.nc"))
    assert_merit_order(trajrun.read_results("run").to_pypsa())
    assert "exists already" in cli("solve", "in.nc", "--pypsa", "solved.nc").stderr
    assert "End its name in .nc" in cli("solve", "in.nc", "--pypsa", "x.csv").stderr
    assert "not read from a PyPSA" in cli("solve", "tiny", "--pypsa", "x.nc").stderr
    other = merit_order()
    other.set_snapshots(other.snapshots[:1])
    other.export_to_netcdf("in.nc")
    run = trajrun.read_results("run")
    with pytest.raises(trajrun.InputError, match="moved or changed"):
        run.to_pypsa()
    with pytest.raises(trajrun.InputError, match="snapshots are not"):
        run.to_pypsa(other)
    assert_merit_order(run.to_pypsa("solved.nc"))


def test_what_the_network_cannot_show_is_said(caplog):
    coarse = trajrun.solve(merit_order(), resolution=2, prices=False).to_pypsa()
    assert "bus b does not balance, by up to 25 MW" in caplog.text
    assert "no prices" in caplog.text
    assert coarse.buses_t.marginal_price.empty


def test_commitment_comes_back():
    """Coal's minimum is above the first hour's load, so it stops and starts again."""
    network = merit_order()
    network.generators.loc["a", ["committable", "p_min_pu", "start_up_cost"]] = True, 0.5, 7
    series = trajrun.solve(network).to_pypsa().generators_t
    found = [series[name]["a"].tolist() for name in ("status", "start_up", "shut_down")]
    assert found == [[0, 1], [0, 1], [1, 0]]


def test_shed_load_is_taken_off_the_loads():
    network, plan = merit_order(), trajrun.solve(merit_order())
    network.add("Load", "more", bus="b", p_set=pd.Series([0, 180], network.snapshots))
    network.global_constraints["constant"] = 900
    solved = trajrun.solve(network, plan=plan, unserved_price=1000).to_pypsa()
    assert solved.loads_t.p.iloc[1].tolist() == pytest.approx([200 / 3, 400 / 3])
    assert_balanced(solved)


def test_an_example_of_pypsas():
    path = reference_folder("pypsa", "the example networks of PyPSA") / "storage-hvdc.nc"
    ours, theirs = trajrun.solve(path, prices=True).to_pypsa(), pypsa.Network(path)
    cost_in_pypsa(theirs)
    assert_costs_alike(ours, theirs)
    assert ours.global_constraints.mu.tolist() == pytest.approx(
        theirs.global_constraints.mu.tolist(), rel=1e-4
    )
    columns = ["Optimal Capacity", "Supply", "Capital Expenditure", "Revenue"]
    found, expected = (own.statistics().loc["Generator", columns] for own in (ours, theirs))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4)
