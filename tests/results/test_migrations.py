"""Stored results open whole, and are drawn. Solving their cases again uses today's rules.

The expected costs are those that the release which wrote each folder recorded in it.
"""

import shutil

import pytest

import trajrun
from tests.cases import BACKUP, ROOT, case, series, solved, unit
from trajrun.case.dataset.variables import GROUPS
from trajrun.results.migrations import upgraded

EARLIER_RULES = ["format-1-linked", "format-2", "format-3", "format-4", "format-4-released"]
EARLIER_RULES += ["format-5"]
TODAYS_RULES = ["format-6", "format-7"]


@pytest.fixture(params=EARLIER_RULES + TODAYS_RULES)
def stored(request, tmp_path):
    return shutil.copytree(ROOT / "tests" / "results" / request.param, tmp_path / request.param)


def test_a_run_and_a_sweep_check_and_are_drawn(stored, caplog):
    run, sweep = (trajrun.read_results(stored / name) for name in ("run", "sweep"))
    for results in (run, trajrun.read_results(stored / "run" / "replay"), *sweep.best.values()):
        assert trajrun.check(results) == []
        assert results.costs["cost"].sum() == pytest.approx(results.objective)
    named = f"trajrun {run.run['versions']['trajrun']} solved this"
    assert (named in caplog.text) == (stored.name in EARLIER_RULES)
    assert "Replayed plans" in trajrun.write_report(stored / "run").read_text("utf-8")
    assert "2 of 2 solved" in trajrun.write_report(stored / "sweep").read_text("utf-8")


def test_a_stored_assessment_opens_with_its_run():
    run = trajrun.read_results(ROOT / "tests" / "results" / "format-7" / "run")
    assert run.assessment.record["draws"] == 200
    assert set(run.assessment.adequacy["country"].dropna()) == {"A", "B", "C"}
    assert run.lines["name"].tolist() == ["AB", "BC", "CA"]


def test_its_case_is_solved_and_replayed_under_todays_rules(stored, caplog):
    run = trajrun.read_results(stored / "run")
    again, replayed = solved(run.case), trajrun.replay(run, method="direct")
    assert trajrun.check(replayed) == []
    assert "solved this" not in caplog.text
    assert set(replayed.case["outage_rule"].values) == {"trip"}
    if stored.name in TODAYS_RULES:
        before = trajrun.read_results(stored / "run" / "replay")
        assert again.objective == pytest.approx(run.objective, rel=1e-8)
        assert replayed.objective == pytest.approx(before.objective, rel=1e-8)


@pytest.mark.parametrize("name", ["format-2", "format-4"])
def test_an_old_reserve_is_delivered_by_the_flows_that_its_case_file_gives(name):
    folder = ROOT / "tests" / "results" / name
    stored, today = (
        trajrun.read_results(folder / "run").case,
        trajrun.load_case(folder / "case.yaml"),
    )
    assert today["reserve_outflow"].any()
    for flows in ("reserve_outflow", "reserve_inflow"):
        assert (stored[flows].values == today[flows].values).all()


def test_a_ramp_for_each_block_keeps_its_pace():
    plant = unit(ramp_up=0.3, initial_output=0)
    old = trajrun.load_case(case([100] * 6, {"plant": plant, "backup": BACKUP}, resolution=3))
    old["ramp_rule"].values[:] = "per-block"
    planned = solved(upgraded(old))
    assert series(planned, "flow", "plant") == [30, 60]
    assert series(trajrun.replay(planned), "flow", "plant") == [10, 20, 30, 40, 50, 60]


@pytest.mark.parametrize("stored", TODAYS_RULES, indirect=True)
def test_a_sweep_resumes(stored, in_process):
    before = trajrun.read_results(stored / "sweep")
    after = trajrun.sweep(stored / "case.yaml", out=stored / "sweep", samples=2, replay=True)
    assert after.failures() == []
    assert after.samples["objective"].tolist() == pytest.approx(
        2 * before.samples["objective"].tolist(), rel=1e-8
    )
    assert after.summary["replay_cost"].tolist() == pytest.approx(
        before.summary["replay_cost"].tolist(), rel=1e-8
    )
    assert "4 of 4 solved" in trajrun.write_report(stored / "sweep").read_text("utf-8")


@pytest.mark.parametrize("stored", EARLIER_RULES, indirect=True)
def test_a_sweep_under_other_rules_does_not(stored):
    with pytest.raises(
        trajrun.InputError, match=r"an earlier release began .* (outage_rule|ramps)"
    ):
        trajrun.sweep("tiny", out=stored / "sweep", samples=2)
    assert len(trajrun.read_results(stored / "sweep").samples) == 2


def test_a_stored_run_of_scenarios_opens(tmp_path):
    folder = shutil.copytree(ROOT / "tests/results/format-4-scenarios/run", tmp_path / "run")
    run = trajrun.read_results(folder)
    assert (trajrun.check(run), list(run.scenarios)) == ([], ["mild", "cold"])
    assert solved(run.case).objective == run.objective == pytest.approx(797.5)


@pytest.mark.parametrize("stored", TODAYS_RULES, indirect=True)
def test_a_stored_sweep_still_refuses_other_data(stored):
    change = {"system.assets.Steam.ramp_up": 0.2}
    with pytest.raises(trajrun.InputError, match="ramp_up differs for Steam"):
        trajrun.sweep(stored / "case.yaml", out=stored / "sweep", overrides=change)


def test_a_key_that_came_later_gets_its_default():
    data = trajrun.load_case("tiny")
    later = ["ramp_up", "max_level", "seasonal", "balance", "energy_fixed_cost", "emission_cap"]
    assert upgraded(data.drop_vars(later)).equals(data)


def test_no_two_keys_share_a_variable():
    names = [parameter.name for group in GROUPS for parameter in group.parameters.values()]
    assert len(names) == len(set(names))


def test_a_storage_of_format_1_was_free_to_run_both_ways():
    stored = trajrun.read_results(ROOT / "tests/results/format-1/run").case
    assert stored["simultaneous_charging"].values.tolist() == [True] * stored.sizes["asset"]
