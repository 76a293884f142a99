"""One stop flag: a signal keeps the best plan at any stage. A plain solve ends by itself."""

import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import trajrun
from tests.cases import solved
from tests.experiment.test_whole_series import two_peaks
from tests.random_cases import random_case
from tests.solving.test_claims import SMALL_OPTIMUM
from trajrun.results import files
from trajrun.solving.signals import TERMINATIONS

SIGNALS = [signal.SIGINT, *TERMINATIONS]
HARD = {"countries": ["LU"], "resolution": 6}


def sending(number, is_due):
    """A progress callback that sends the signal once."""
    left = [number]

    def send(progress):
        if left and is_due(progress):
            signal.raise_signal(left.pop())

    return send


@pytest.fixture(autouse=True)
def _heeded_signals():
    """trajrun leaves a signal ignored, as SIGHUP is where the tests run under nohup."""
    before = {number: signal.signal(number, signal.SIG_DFL) for number in TERMINATIONS}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.fixture
def committed(tmp_path):
    source = two_peaks(tmp_path)
    source["system"]["technologies"]["Gas"] = source["system"]["technologies"]["Gas"] | {
        "min_operating_point": 0.1,
        "variable_cost": 0.01,
    }
    return source


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_in_the_search_keeps_the_plan(number, tmp_path):
    before = [signal.getsignal(own) for own in SIGNALS]
    send = sending(number, lambda progress: progress.objective is not None)
    results = trajrun.solve(progress=send, out=tmp_path / "run", gap=0, **HARD)
    assert results.status == "interrupted"
    assert trajrun.check(tmp_path / "run") == []
    assert [signal.getsignal(own) for own in SIGNALS] == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    ("stage", "status"),
    [
        ("evaluating the plan on the whole series", "interrupted"),
        ("taking the fewest switches", "interrupted"),
        ("checking the solution", "interrupted"),
        ("finding the prices", "interrupted"),
        ("writing the results", "optimal"),
    ],
)
def test_a_signal_after_the_search_keeps_the_plan(committed, tmp_path, number, stage, status):
    send = sending(number, lambda progress: progress.stage == stage)
    options = {"prices": True, "fewest_switches": True, "out": tmp_path / "run"}
    assert trajrun.solve(committed, progress=send, **options).status == status
    assert trajrun.check(tmp_path / "run") == []


@pytest.mark.parametrize("adaptive", [{}, {"adaptive": True, "resolution": 2}])
def test_a_signal_in_a_later_round_keeps_the_earlier_plan(committed, adaptive):
    seen = set()

    def is_second_round(progress):
        seen.add(progress.stage)
        is_start = progress.stage.startswith(("building", "choosing"))
        return is_start and "evaluating the plan on the whole series" in seen

    results = trajrun.solve(
        committed, progress=sending(signal.SIGTERM, is_second_round), **adaptive
    )
    assert (results.status, results.run["check"]["passed"]) == ("interrupted", True)
    assert results.run["whole_series"]["shortages"]


def test_a_signal_does_not_cut_the_writing_of_a_replay(tmp_path, monkeypatch):
    plan, flush = solved("tiny"), files.flush
    left = [signal.SIGINT, signal.SIGTERM, signal.SIGTERM]

    def signalled(path):
        while left:
            signal.raise_signal(left.pop())
        flush(path)

    monkeypatch.setattr(files, "flush", signalled)
    trajrun.replay(plan, out=tmp_path / "replay")
    assert (left, trajrun.check(tmp_path / "replay")) == ([], [])


def test_a_programs_own_handler_stays_in_charge():
    seen = []
    before = signal.signal(signal.SIGTERM, lambda number, _: seen.append(number))
    try:
        solved("tiny", progress=sending(signal.SIGTERM, lambda _: True))
    finally:
        signal.signal(signal.SIGTERM, before)
    assert seen == [signal.SIGTERM]


def test_a_termination_leaves_a_sweep_with_its_tables(tmp_path, in_process):
    send = sending(signal.SIGTERM, lambda progress: progress.done == 2)
    with pytest.raises(KeyboardInterrupt):
        trajrun.sweep("tiny", out=tmp_path, resolution=1, variant="basic", samples=5, progress=send)
    assert pd.read_parquet(tmp_path / "costs.parquet")["sample"].unique().tolist() == [1, 2]


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without a signal")
def test_a_process_that_is_terminated_writes_its_plan(tmp_path):
    words = ["solve", "--countries", "NL", "--gap", "0", "--out", tmp_path / "run"]
    command = [sys.executable, "-m", "trajrun", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        first = process.stderr.readline()
        next(line for line in process.stderr if b"gap 0." in line)
        process.terminate()
        process.communicate(timeout=100)
    assert b"loading the case" in first
    assert (process.returncode, trajrun.check(tmp_path / "run")) == (130, [])


@pytest.mark.parametrize("method", ["staged", "direct"])
def test_a_plain_solve_ends_and_says_what_is_proven(cli, tune, method):
    tune(least_patience=300)
    outcome = cli("solve", "--countries", "LU", "--resolution", 6, "--method", method, "--out", "r")
    results = trajrun.read_results("r")
    assert (outcome.exit_code, results.status) == (0, "feasible")
    assert results.bound <= SMALL_OPTIMUM <= results.objective + 1e-3
    assert f"No solution is more than {100 * results.gap:.4f}% cheaper" in outcome.stdout
    assert "--gap" in outcome.stdout
    assert "no longer shrank" in trajrun.write_report("r").read_text("utf-8")


@pytest.mark.parametrize("asked", [{"gap": 1e-4}, {"time_limit": 3600}, {"stall": 3600}])
def test_a_solve_that_is_told_when_to_end_goes_on(tune, asked):
    tune(least_patience=1, patience_share=0)
    assert trajrun.solve("island", resolution=4, overrides={"solver": {}}).status == "feasible"
    assert solved("island", resolution=4, overrides={"solver": {}}, **asked).gap <= 1e-4


def test_a_solve_whose_gap_shrinks_as_its_effort_runs_out_was_not_interrupted(tune):
    tune(least_patience=1, patience_share=0, notable_shrink=0)
    plain = trajrun.solve("island", resolution=2, method="direct", overrides={"solver": {}})
    assert plain.status == "feasible"


def test_a_sweep_counts_a_run_that_ended_by_itself_as_solved(cli, tune, in_process):
    tune(least_patience=300)
    words = "sweep --countries LU --resolution 6 --variant basic --samples 1 --json"
    outcome = cli(*words.split())
    assert (outcome.exit_code, json.loads(outcome.stdout)[0]["solved"]) == (0, 1)
    samples = trajrun.read_results("results/seven-countries-sweep").samples
    assert samples["status"].tolist() == ["feasible"]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("is_long", [False, True])
def test_a_busy_machine_gives_the_same_tables(is_long, threads, request, tune, monkeypatch):
    if is_long:
        request.getfixturevalue("short_windows")
    tune(least_patience=500)
    source = random_case(2, hours=15, periods=1) if is_long else "seven-countries"
    options = {"overrides": {"solver.gap": None}, "threads": threads, "prices": True}
    options |= {"fewest_switches": True} | ({} if is_long else HARD)
    idle = trajrun.solve(source, **options)
    now, started = time.perf_counter, time.perf_counter()
    monkeypatch.setattr(time, "perf_counter", lambda: started + 1e4 * (now() - started))
    busy = trajrun.solve(source, **options)
    assert (idle.status, busy.status, busy.bound) == ("feasible", "feasible", idle.bound)
    for table in ("costs", "investments", "schedules", "prices"):
        pd.testing.assert_frame_equal(getattr(busy, table), getattr(idle, table), check_exact=True)
