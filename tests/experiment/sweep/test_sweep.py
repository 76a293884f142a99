import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

import trajrun
from tests.cases import case, unit
from tests.clusters import two_workers
from trajrun.experiment.sweep.workers import LocalWorkers
from trajrun.results import files

SMALL = {"resolutions": [1], "variants": ["basic", "trajectory"]}


def runs(results):
    return list(
        results.samples[["resolution", "variant", "sample"]].itertuples(index=False, name=None)
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    order = []
    folder = tmp_path_factory.mktemp("sweep")
    results = trajrun.sweep(
        "tiny",
        out=folder,
        samples=2,
        seed=7,
        progress=lambda p: order.append(p.summary["total"].tolist()),
        **SMALL,
    )
    return results, order


def test_cells_take_turns_under_the_same_seeds(finished):
    results, order = finished
    assert order == [[0, 0], [1, 0], [1, 1], [2, 1], [2, 2]]
    assert results.samples["seed"].tolist() == [7, 7, 8, 8]
    assert results.samples["objective"].tolist() == pytest.approx([1_434_400, 1_083_600] * 2)


def test_the_tables_on_disk(finished):
    folder = finished[0].folder
    costs = pd.read_parquet(folder / "costs.parquet").groupby(["sample", "variant"])["cost"].sum()
    assert costs.tolist() == pytest.approx([1_434_400, 1_083_600] * 2)
    assert pd.read_parquet(folder / "schedules.parquet").groupby("variant")[
        "sample"
    ].nunique().tolist() == [1, 1]
    assert len(pd.read_parquet(folder / "investments.parquet")) == 4 * 2
    assert (pd.read_parquet(folder / "samples.parquet")["peak_memory_mb"] > 10).all()
    assert [trajrun.check(run) for run in (folder / "best").iterdir()] == [[], []]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"gap": 0.01}, "solver.gap was 0.0001 and is now 0.01"),
        ({"method": "direct"}, "solver.method was staged"),
        ({"commitment_resolution": 2}, "commitment_resolution was 1"),
        ({"overrides": {"system.countries.NL.demand": [10] * 6}}, "demand differs for NL_Demand"),
        ({"overrides": {"system.countries.BE.demand": 1}}, "assets BE_Balance"),
    ],
)
def test_another_experiment_is_refused(finished, change, words):
    with pytest.raises(trajrun.InputError, match=words):
        trajrun.sweep("tiny", out=finished[0].folder, seed=7, **SMALL, **change)


@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_a_stopped_sweep_resumes_with_no_run_lost_or_doubled(tmp_path, how, request):
    if how == "ctrl-c" and os.name == "nt":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    command = [
        sys.executable,
        "-m",
        "trajrun",
        "sweep",
        "tiny",
        "--samples",
        "500",
        "--out",
        tmp_path,
    ]
    command += ["--resolutions", "1", "--variants", "basic,trajectory", "--quiet"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: len(list(tmp_path.glob("runs/1h*.json"))) >= 3)
            with pytest.raises(trajrun.InputError, match="another sweep is running"):
                trajrun.sweep("tiny", out=tmp_path, **SMALL)
            workers = psutil.Process(process.pid).children()
        finally:
            process.kill() if how == "kill" else process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1]  # returns once the workers are gone too
    assert workers
    assert how == "kill" or (process.returncode, "Traceback" in errors) == (130, False)
    before = trajrun.read_results(tmp_path).samples
    samples = len(before) // 2 + 2
    if how == "ctrl-c":  # resuming on two real workers is tried after the kill
        request.getfixturevalue("in_process")
    after = trajrun.sweep("tiny", out=tmp_path, samples=samples, workers=2, **SMALL)
    assert runs(after) == [(1, v, n + 1) for n in range(samples) for v in SMALL["variants"]]
    pd.testing.assert_frame_equal(after.samples[: len(before)], before)


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, in_process):
    flush = files.flush

    def fill_up(path):
        if len(list(tmp_path.glob("runs/1h*.json"))) >= 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        flush(path)

    with monkeypatch.context() as patch, pytest.raises(trajrun.InputError, match="No space left"):
        patch.setattr(files, "flush", fill_up)
        trajrun.sweep("tiny", out=tmp_path, samples=1, **SMALL)
    assert runs(trajrun.sweep("tiny", out=tmp_path, samples=1, **SMALL)) == [
        (1, "basic", 1),
        (1, "trajectory", 1),
    ]


def test_failures_are_recorded_and_the_rest_goes_on(tmp_path, monkeypatch):
    def crash_once(progress):
        if progress.done == 2:
            monkeypatch.setattr(
                "trajrun.experiment.sweep.workers.LocalWorkers.submit",
                lambda self, _: submit(self, lambda: os._exit(1)),
            )
        else:
            monkeypatch.undo()

    submit = LocalWorkers.submit
    source = case([0, 150], {"plant": unit()})
    results = trajrun.sweep(
        source, out=tmp_path, resolutions=[1, 2], variant="basic", samples=2, progress=crash_once
    )
    assert results.samples["status"].tolist() == ["infeasible", "optimal", "crashed", "optimal"]
    assert "by 50 MW" in results.failures()[0]
    assert "sample 2: crashed" in trajrun.write_report(tmp_path).read_text("utf-8")


def test_time_outs_count_at_the_limit_and_fail_the_command(cli, in_process):
    outcome = cli(
        "sweep",
        "tiny",
        "--resolution",
        1,
        "--variant",
        "basic",
        "--samples",
        1,
        "--time-limit",
        1e-9,
        "--out",
        "s",
    )
    assert outcome.exit_code == 1
    assert ">0.00" in outcome.stdout
    assert pd.read_parquet("s/summary.parquet")[["time_outs", "mean_seconds"]].iloc[0].tolist() == [
        1,
        1e-9,
    ]
    assert cli("report", "s").exit_code == 0


def test_a_dask_cluster_survives_the_loss_of_a_worker(tmp_path):
    with two_workers(tmp_path) as (address, workers):

        def kill_one(progress):
            if progress.done == 3:
                workers[0].kill()

        results = trajrun.sweep(
            "tiny", out=tmp_path / "sweep", scheduler=address, samples=4, progress=kill_one, **SMALL
        )
        assert workers[0].poll() is not None
    assert results.samples["objective"].tolist() == pytest.approx([1_434_400, 1_083_600] * 4)
    assert results.samples["workers"].max() == 2
    assert list((tmp_path / "b").iterdir()) == []


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "mine.txt").write_text("mine")
    with pytest.raises(trajrun.InputError, match="not a sweep's folder"):
        trajrun.sweep("tiny", out=tmp_path, force=True)
    assert (tmp_path / "runs" / "mine.txt").exists()


def test_resuming_with_less_forgets_neither_cells_nor_samples(finished, tmp_path):
    shutil.copytree(finished[0].folder, tmp_path / "sweep")
    after = trajrun.sweep(
        "tiny", out=tmp_path / "sweep", seed=7, resolution=1, variant="basic", samples=1
    )
    assert after.summary[["variant", "total"]].to_numpy().tolist() == [
        ["basic", 2],
        ["trajectory", 2],
    ]
    assert (after.sweep["samples"], len(after.best)) == (2, 2)


@pytest.mark.parametrize("force", [False, True])
def test_a_users_own_files_stay(finished, tmp_path, force, in_process):
    folder = shutil.copytree(finished[0].folder, tmp_path / "sweep")
    mine = [
        folder / "best" / "notes.txt",
        folder / "runs" / "2024.json",
        next((folder / "best").iterdir()) / "plot.png",
    ]
    for path in mine:
        path.write_text("mine")
    trajrun.sweep("tiny", out=folder, seed=7, samples=1, force=force, **SMALL)
    assert [path.read_text() for path in mine] == ["mine"] * 3


def test_a_reader_that_holds_a_table_open_stops_nothing(
    finished, tmp_path, monkeypatch, caplog, in_process
):
    folder, replace = shutil.copytree(finished[0].folder, tmp_path / "sweep"), os.replace

    def as_on_windows(source, target):
        if target == folder / "samples.parquet":
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr(files, "RETRY_SECONDS", (0,))
    assert len(trajrun.sweep("tiny", out=folder, seed=7, samples=3, **SMALL).samples) == 6
    assert caplog.text.count("open in another program") == 1
