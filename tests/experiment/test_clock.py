"""One time limit for a whole command, and what is shown meanwhile. No test here is timed."""

import math
import time
from dataclasses import replace

import pytest

import trajrun
from tests.cases import solved
from tests.experiment.test_whole_series import two_peaks
from tests.random_cases import network_case, random_case
from trajrun.cli import live
from trajrun.experiment.building import Built
from trajrun.experiment.evaluation import evaluate as evaluating
from trajrun.solving.backends.direct import solve_whole
from trajrun.solving.control import Control, Progress
from trajrun.solving.search import Limits, Search
from trajrun.solving.status import Status, Stop
from trajrun.solving.watching import run

HOUR = 3600.0


@pytest.fixture
def deadlines(monkeypatch):
    seen, start = [], Search.__init__

    def recorded(self, problem, limits=None, control=None):
        seen.append(control.deadline)
        start(self, problem, limits, control)

    monkeypatch.setattr(Search, "__init__", recorded)
    return seen


def test_rounds_evaluations_prices_and_tie_break_share_one_deadline(
    tmp_path, deadlines, monkeypatch
):
    source = two_peaks(tmp_path, emissions={"cap": 1e6})
    source["system"]["technologies"] = {
        "Gas": source["system"]["technologies"]["Gas"]
        | {"min_operating_point": 0.1, "emission_factor": 1, "variable_cost": 0.01}
    }
    now, late = time.perf_counter, [0.0]

    def tick(progress):
        late[0] += 1

    monkeypatch.setattr(time, "perf_counter", lambda: now() + late[0])
    extras = {"prices": True, "fewest_switches": True, "time_limit": HOUR, "progress": tick}
    for command in (
        lambda: solved(source, resolution=2, adaptive=True, out=tmp_path / "run", **extras),
        lambda: trajrun.replay(tmp_path / "run", **extras),
    ):
        deadlines.clear()
        started = time.perf_counter()
        assert command().prices is not None
        assert len(deadlines) >= 4
        assert max(deadlines) <= started + HOUR + 1


def test_an_evaluation_that_runs_out_of_time_says_so(tmp_path, cli, monkeypatch):
    evaluate = evaluating.evaluate

    def late(case, control, *others):
        return evaluate(case, control.lasting(-1), *others)

    monkeypatch.setattr(evaluating, "evaluate", late)
    (tmp_path / "case.yaml").write_text(str(two_peaks(tmp_path)))
    printed = cli("solve", "case.yaml", "--out", "run").stdout
    results = trajrun.read_results("run")
    assert (results.status, results.run["check"]["passed"]) == ("time_limit", True)
    assert "did not finish (time limit)" in results.run["notices"][-1]
    assert "the evaluation did not finish" in printed
    assert "no dates" not in printed + trajrun.write_report("run").read_text("utf-8")


def test_a_solve_with_a_plan_hands_over_and_one_without_goes_on():
    problem = Built.of(trajrun.load_case("tiny")).problem
    search = Search(problem, control=replace(Control().lasting(HOUR), handover=0))
    assert search.seconds_left > 0
    search.offer(run(Search(problem, Limits()), solve_whole).values)
    assert search.seconds_left < 0


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        (random_case(2, hours=15, periods=1), {"few_states": 0}),
        (random_case(2, hours=15, periods=1), {"few_states": 99}),
        (random_case(2, hours=4, periods=3), {}),
        (random_case(2, hours=4, periods=3), {"large_rows": 10**9}),
        (network_case(2), {}),
    ],
    ids=["barrier", "windows", "periods", "simplex", "LP"],
)
def test_a_late_search_dispatches_a_rough_plan_first(source, settings, short_windows, tune):
    tune(late_share=0, **settings)
    shown = []
    solved(source, time_limit=HOUR, gap=0.05, progress=shown.append)
    assert next(now for now in shown if now.objective).stage == "dispatching a rough plan"


def test_an_lp_that_is_cut_short_keeps_a_checked_plan(short_windows, monkeypatch):
    offer = Search.offer

    def time_is_up(self, values, is_interior):
        offer(self, values, is_interior)
        raise Stop(Status.TIME_LIMIT)

    monkeypatch.setattr(Search, "offer", time_is_up)
    results = trajrun.solve(network_case(2))
    assert (results.status, results.run["check"]["passed"]) == ("time_limit", True)


def test_each_stage_says_how_far_it_is(short_windows):
    shown = []
    solved(network_case(2), progress=shown.append)
    positions = {(now.stage, now.position) for now in shown}
    assert ("dispatching each window", "window 6 of 6") in positions
    assert any(stage == "barrier method" and at.startswith("iteration ") for stage, at in positions)
    assert not any(now.may_stall for now in shown)


@pytest.mark.parametrize("may_stall", [False, True])
def test_only_a_stage_that_improves_can_stall(may_stall, monkeypatch, capsys):
    problem = Built.of(trajrun.load_case("tiny")).problem
    search = Search(problem, Limits())
    search.begin("some stage", may_stall)
    search.offer(run(Search(problem, Limits()), solve_whole).values)
    assert (search.idle_seconds > 0) == may_stall
    monkeypatch.setattr(live, "PROOF_SECONDS", -math.inf)
    with live.solve_display(False, "starting") as show:
        show(Progress("some stage", 2.0, 1.0, 0.5, "window 3 of 9", may_stall))
    printed = capsys.readouterr().err
    assert "some stage, window 3 of 9" in printed
    assert ("has not improved" in printed) == may_stall
