"""Stored results open, and are judged by the rules that they were solved under.

The expected costs are those that the release which wrote each folder recorded in it.
"""

import shutil

import pytest

import trajrun
from tests.cases import ROOT, solved
from trajrun.case.dataset.variables import GROUPS
from trajrun.results.migrations import upgraded

STORED = ["format-1-linked", "format-2", "format-3", "format-4"]


@pytest.fixture(params=STORED)
def stored(request, tmp_path):
    return shutil.copytree(ROOT / "tests" / "results" / request.param, tmp_path / "stored")


def test_a_run_checks_and_keeps_its_optimum(stored):
    run = trajrun.read_results(stored / "run")
    assert trajrun.check(run) == trajrun.check(stored / "run" / "replay") == []
    assert solved(run.case).objective == pytest.approx(run.objective, rel=1e-8)


def test_a_run_replays_and_reports(stored):
    before = trajrun.read_results(stored / "run" / "replay")
    after = trajrun.replay(stored / "run", method="direct")  # the sweep below replays by stages
    assert after.objective == pytest.approx(before.objective, rel=1e-8)
    assert "Replayed plans" in trajrun.write_report(stored / "run").read_text("utf-8")


def test_a_sweep_resumes_under_its_own_rules(stored, in_process):
    before = trajrun.read_results(stored / "sweep")
    assert [trajrun.check(run) for run in before.best.values()] == [[], []]
    after = trajrun.sweep(stored / "case.yaml", out=stored / "sweep", samples=2, replay=True)
    assert after.failures() == []
    assert after.samples["objective"].tolist() == pytest.approx(
        2 * before.samples["objective"].tolist(), rel=1e-8
    )
    assert after.summary["replay_cost"].tolist() == pytest.approx(
        before.summary["replay_cost"].tolist(), rel=1e-8
    )
    assert "4 of 4 solved" in trajrun.write_report(stored / "sweep").read_text("utf-8")


def test_a_stored_run_of_scenarios_opens(tmp_path):
    folder = shutil.copytree(ROOT / "tests/results/format-4-scenarios/run", tmp_path / "run")
    run = trajrun.read_results(folder)
    assert (trajrun.check(run), list(run.scenarios)) == ([], ["mild", "cold"])
    assert solved(run.case).objective == run.objective == pytest.approx(797.5)


def test_a_stored_sweep_still_refuses_other_data(stored):
    change = {"system.technologies.Steam.ramp_up": 0.2}
    with pytest.raises(trajrun.InputError, match="ramp_up differs for A_Steam"):
        trajrun.sweep(stored / "case.yaml", out=stored / "sweep", overrides=change)


def test_a_key_that_came_later_gets_its_default():
    case = trajrun.load_case("tiny")
    later = ["ramp_up", "max_level", "seasonal", "balance", "energy_fixed_cost", "emission_cap"]
    assert upgraded(case.drop_vars(later)).equals(case)


def test_no_two_keys_share_a_variable():
    names = [parameter.name for group in GROUPS for parameter in group.parameters.values()]
    assert len(names) == len(set(names))


def test_todays_rules_would_give_the_first_stored_case_another_cost():
    folder = ROOT / "tests" / "results" / "format-1-linked"
    stored, today = trajrun.read_results(folder / "run"), trajrun.load_case(folder / "case.yaml")
    for rule in ("ramp_rule", "seasonal_limits", "must_run_of"):
        changed = solved(stored.case.assign({rule: today[rule].variable}))
        assert changed.objective != pytest.approx(stored.objective, rel=1e-5), rule
