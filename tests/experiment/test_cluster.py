"""`solve --scheduler`."""

import signal

import numpy as np
import pytest

import trajrun
from tests.cases import BACKUP, built, case, solved, unit
from tests.clusters import two_workers
from tests.futures import NEW, low_and_high, with_scenarios
from tests.random_cases import network_case
from trajrun.experiment.scenarios import kept, on_cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address():
    """Its workers are threads, so they share this process's patches."""
    options = {"processes": False, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def alone(monkeypatch):
    """The joint problem may not come to the cluster's aid."""
    monkeypatch.setattr(on_cluster, "solved_jointly", None)


@pytest.mark.parametrize(
    ("risk", "cost"),
    [(None, 2550), ({"weight": 0.5, "level": 0.8}, 3080), ({"weight": 1, "level": 0.9}, 3100)],
)
def test_the_workers_find_the_plan(address, alone, risk, cost, tmp_path):
    results = solved(
        low_and_high(0.2, risk), gap=1e-6, scheduler=address, prices=True, out=tmp_path / "run"
    )
    assert results.objective == pytest.approx(cost, rel=1e-6)
    assert set(results.prices["scenario"]) == {"low", "high"}
    assert trajrun.check(tmp_path / "run") == []
    assert kept._KEPT == {}


@pytest.mark.parametrize("seed", range(2))
def test_networks_with_storage_cost_what_they_do_in_one_piece(
    address, alone, short_windows, tune, seed
):
    tune(scenario_iterations=10)  # so that each goes from its windows to one LP on the way
    source = network_case(seed)
    dearer = {"probability": 0.3, "emissions": {"price": 40}, "unserved_energy_price": 900}
    source = with_scenarios(source, {"a": {}, "b": dearer}, risk={"weight": 0.3, "level": 0.6})
    whole = solved(source, method="direct", gap=0).objective
    apart = solved(source, scheduler=address, gap=1e-4)
    assert apart.run["bound"] - 1e-7 * abs(whole) <= whole <= apart.objective + 1e-7 * abs(whole)


def test_a_plan_too_small_for_a_level_is_cut_off(address, alone, short_windows):
    energy = {"capacity": 1, "investment_cost": 5, "lifetime": 1, "whole_units": False}
    tank = {"type": "storage", "capacity": 9, "existing_units": 1, "initial_level": 40}
    demand = (10 + np.arange(20) % 3).tolist()
    source = case(demand, {"tank": tank | {"energy": energy}, "old": unit()})
    source = with_scenarios(source, {"a": {}, "b": {"assets": {"old": {"variable_cost": 3}}}})
    results = solved(source, scheduler=address, gap=1e-6)
    assert results.objective == pytest.approx(40 * 5 + 2 * sum(demand), rel=1e-6)


def test_one_machine_closes_the_gap_that_whole_units_leave(address, tune, caplog):
    coal = unit(min_operating_point=0.8, commitment="basic")
    source = case([50], {"new": NEW | {"investment_cost": 70}, "coal": coal, "backup": BACKUP})
    source = with_scenarios(source, low_and_high()["system"]["scenarios"])
    assert solved(source, scheduler=address).objective == 0.5 * 5000 + 0.5 * 100
    tune(joint_variables=0)
    plain = trajrun.solve(source, scheduler=address, overrides={"solver.gap": None})
    assert plain.status == "feasible"
    results = trajrun.solve(source, scheduler=address, gap=1e-4)
    assert (results.status, results.run["bound"]) == ("limit", pytest.approx(75))
    assert "the gap is open" in caplog.text


def test_all_get_the_capacity_that_whole_units_need_in_one(address, alone, short_windows, tune):
    """The coal unit cannot run at 50 MW, though half of one could. Where it can, it is cheaper."""
    tune(joint_variables=0)
    coal = unit(min_operating_point=0.8, min_down_time=2, commitment="min-down")
    source = case([50] * 20, {"new": NEW | {"variable_cost": 2}, "coal": coal})
    high = {"assets": {"load": {"demand": [90] * 20}}}
    source = with_scenarios(source, {"low": {}, "high": high})
    results = trajrun.solve(source, scheduler=address, overrides={"solver.gap": None})
    assert results.run["check"]["passed"]
    assert results.objective == pytest.approx(50 * 30 + 20 * (50 * 2 + 90) / 2)


def test_an_infeasible_scenario_is_named(address):
    source = low_and_high()
    source["system"]["assets"] |= {
        "new": NEW | {"investment_limit": 60},
        "backup": unit(capacity=1),
    }
    results = trajrun.solve(source, scheduler=address)
    assert (results.status, "scenario high" in results.run["causes"][0]) == ("infeasible", True)


def test_a_lost_worker_costs_time_and_not_the_solve(tmp_path, alone, caplog):
    with two_workers(tmp_path) as (address, workers):

        def kill_one(progress):
            if progress.stage == "relaxation by scenario":
                workers[0].kill()

        results = solved(low_and_high(), gap=1e-6, scheduler=address, progress=kill_one)
    assert built(results, "new") == [pytest.approx(100, abs=1e-3)]
    assert "is gone, so its scenarios are built again" in caplog.text


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (case([50], {"new": NEW}), {}, "no scenarios to spread"),
        (low_and_high(), {"method": "direct"}, "it needs the staged method"),
    ],
)
def test_refusals(address, source, options, words):
    with pytest.raises(trajrun.InputError, match=words):
        trajrun.solve(source, scheduler=address, **options)


@pytest.fixture
def own_cluster():
    options = {"processes": False, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        yield cluster


def losing_all_workers(cluster, stage):
    def lose(progress):
        if progress.stage == stage and cluster.workers:
            cluster.scale(0)
            cluster.sync(cluster._correct_state)

    return lose


def test_a_plan_is_checked_here_once_every_worker_is_lost(own_cluster, alone):
    lose = losing_all_workers(own_cluster, "checking each scenario")
    options = {"scheduler": own_cluster.scheduler_address, "progress": lose, "prices": True}
    results = solved(low_and_high(0.2), gap=1e-6, **options)
    assert not own_cluster.workers
    assert results.objective == pytest.approx(2550, rel=1e-6)
    assert set(results.prices["scenario"]) == {"low", "high"}


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_limit_and_a_signal_hold_without_workers(own_cluster, alone, status):
    own_cluster.scale(0)
    own_cluster.sync(own_cluster._correct_state)
    left = [signal.SIGINT] if status == "interrupted" else []

    def send(progress):
        if left and progress.position == "waiting for a worker":
            signal.raise_signal(left.pop())

    options = {"progress": send, "time_limit": 3600 if left else 1}
    results = trajrun.solve(low_and_high(), scheduler=own_cluster.scheduler_address, **options)
    assert (results.status, results.objective) == (status, None)
