import numpy as np
import pytest
import yaml

import trajrun
from tests.cases import BACKUP, built, case, series, solved, unit
from tests.experiment.test_whole_series import two_peaks
from tests.random_cases import random_case
from trajrun.temporal.cuts import best_cut

NEW = {"capacity": 10, "investment_cost": 1, "lifetime": 1, "variable_cost": 2}


def test_the_score_of_a_cut():
    # Halves of 1 and 2 hours, whose prices differ by 3 and loads by 6: 1 · 2 / 3 · 3 · 6.
    assert best_cut(np.array([[4.0, 1, 1]]), np.array([[8.0, 2, 2]])) == (pytest.approx(12), 1)


def test_a_peak_gets_a_block_of_its_own(tmp_path):
    source = case([10] * 5 + [100] + [10] * 6, {"plant": NEW}, resolution=4)
    results = solved(source, adaptive=True, out=tmp_path / "run")
    assert results.rows_of("flow")[["start", "end"]].values.tolist() == [[1, 5], [6, 6], [7, 12]]
    assert built(results, "plant") == [100]
    assert 0 < results.run["seconds"]["adapt"] < results.run["seconds"]["solve"]
    assert trajrun.check(tmp_path / "run") == []
    assert "blocks.svg" in trajrun.write_report(tmp_path / "run").read_text("utf-8")


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 14])
def test_no_more_blocks_repeatably_and_as_partitions(seed, tmp_path):
    source = random_case(seed, hours=8) | {"resolution": 3, "commitment_resolution": "auto"}
    uniform = trajrun.load_case(source)
    results = solved(source, adaptive=True, gap=0.2, out=tmp_path / "run")
    assert results.case["flow_block_start"].sum() <= uniform["flow_block_start"].sum()
    rules = yaml.safe_load((tmp_path / "run" / "partitions.yaml").read_text("utf-8"))
    again = solved(source, adaptive=True, gap=0.2, seed=5).case
    for name in ("asset_block_start", "flow_block_start"):
        assert trajrun.load_case(source | rules)[name].equals(results.case[name])
        assert again[name].equals(results.case[name])


def test_a_clustered_year_and_its_replay(tmp_path):
    results = solved(two_peaks(tmp_path), resolution=2, adaptive=True)
    assert trajrun.replay(results, unserved_price=9).run["adaptive"] is False
    # Adaptive blocks isolate both peaks; uniform ones average each with a neighbour.
    assert solved(two_peaks(tmp_path), resolution=2).objective < results.objective == 300 + 250


def test_a_case_without_a_solution_is_still_diagnosed():
    results = trajrun.solve(case([500] * 4, {"plant": unit()}, resolution=2), adaptive=True)
    assert "by 400 MW" in results.run["causes"][0]


def test_a_model_needs_the_chosen_blocks():
    data = trajrun.load_case("tiny", resolution=2, adaptive=True, variant="basic")
    with pytest.raises(trajrun.InputError, match="not chosen yet"):
        trajrun.solve(data, model=trajrun.build_model(data))
    chosen = solved(data)
    assert solved(chosen.case, model=trajrun.build_model(chosen.case)).objective == chosen.objective


@pytest.mark.parametrize("variant", ["basic", "min-down"])
def test_the_fewest_switches_keep_plan_and_cost(variant):
    # All units cost the same, and two of them can follow the demand without a switch.
    fleet = unit(existing_units=3, min_operating_point=0.2, commitment=variant)
    source = case([40, 190, 40, 190, 40, 190], {"a": fleet, "b": fleet})
    results = solved(source, fewest_switches=True)
    assert results.objective == pytest.approx(690)
    assert (
        results.rows_of("start_ups")["value"].sum() + results.rows_of("shut_downs")["value"].sum()
        == 0
    )


def test_a_switch_that_saves_money_stays():
    source = case([80, 10, 80], {"steam": unit(min_operating_point=0.5), "backup": BACKUP})
    assert series(solved(source, fewest_switches=True), "units_on", "steam") == [1, 0, 1]


def test_a_sweep_breaks_ties_for_its_best_run_only(tmp_path, in_process, monkeypatch):
    calls = []
    monkeypatch.setattr(
        "trajrun.experiment.finishing.finish.with_fewest_switches",
        lambda *given: calls.append(1) or (given[0].values, True),
    )
    results = trajrun.sweep("tiny", out=tmp_path, resolution=1, variant="basic", samples=3)
    assert (len(calls), results.best[1, "basic"].run["fewest_switches"]) == (1, True)
