"""Only what trajrun wrote is deleted, only for a result, and no write fails unseen."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import trajrun
from tests.cases import ROOT, solved
from trajrun.results import files
from trajrun.results.writing import claimed_folder

TRAJECTORY = 1_083_600  # of the case tiny
INFEASIBLE = {"overrides": {"system.technologies.Gas.investment_limit": 0}}
ONE = {"resolutions": [1], "variants": ["basic"], "samples": 1}
COMMAND = [sys.executable, "-m", "trajrun"]
posix_only = pytest.mark.skipif(os.name == "nt", reason="it needs a POSIX shell")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")
    return {folder / name: b"mine" for name in names}


def names(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "run"
    solved("tiny", out=folder)
    trajrun.replay(folder, out=folder / "replay")
    trajrun.write_report(folder)
    return folder


@pytest.fixture
def run(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "run")


@pytest.mark.parametrize("failing", [INFEASIBLE, {"time_limit": 1e-9}])
def test_a_run_without_a_solution_replaces_none(run, failing, caplog):
    before = contents(run)
    assert trajrun.solve("tiny", out=run, force=True, **failing).objective is None
    assert contents(run) == before
    assert "keeps its earlier result" in caplog.text


def test_a_solution_that_fails_its_check_replaces_none(run):
    before = contents(run)
    model = trajrun.build_model(trajrun.load_case("tiny"))
    model.remove_constraints([name for name in model.constraints if "balance" in name])
    assert not trajrun.solve("tiny", model=model, out=run, force=True).run["check"]["passed"]
    assert contents(run) == before


def test_a_replay_without_a_solution_replaces_none(run, cli):
    before = contents(run)
    outcome = cli("replay", run, "--force", "--time-limit", 1e-9)
    assert outcome.exit_code == 4
    assert str(run) not in outcome.stdout
    assert contents(run) == before


def test_a_run_without_a_solution_is_replaced_by_any(tmp_path):
    trajrun.solve("tiny", out=tmp_path, time_limit=1e-9)
    trajrun.solve("tiny", out=tmp_path, force=True, **INFEASIBLE)
    assert trajrun.read_results(tmp_path).status == "infeasible"


def test_force_deletes_all_that_it_wrote_and_nothing_else(run, tmp_path):
    mine = put(run, "report/notes.tex", "report/a.svg", "report/a.png", "case/my.yaml")
    mine |= put(run, "case/load.parquet", "replay/plot.png", "units.parquet", "partitions.yaml")
    copy = shutil.copy(next(run.glob("report/cost*.tex")), run / "report" / "for_paper.tex")
    solved("tiny", out=run, force=True, variant="basic")
    solved("tiny", out=tmp_path / "fresh", variant="basic")
    assert contents(run).items() >= mine.items()
    kept = {path.relative_to(run).as_posix() for path in [*mine, copy]} | {"report", "replay"}
    assert names(run) == names(tmp_path / "fresh") | kept


def test_force_leaves_no_trace_of_the_old_report_and_replay(run):
    (run / "report.html").unlink()
    solved("tiny", out=run, force=True)
    assert not {"report", "replay"} & names(run)


@pytest.mark.parametrize(
    ("name", "option"),
    [("costs.csv", "csv"), ("prices.parquet", "prices"), ("units.parquet", "units")],
)
def test_a_users_file_in_the_way_is_named_before_the_solve(run, name, option):
    put(run, name)
    before, stages = contents(run), []
    with pytest.raises(trajrun.InputError, match=f"{name}: this file exists already"):
        trajrun.solve("tiny", out=run, force=True, progress=stages.append, **{option: True})
    assert (contents(run), stages) == (before, [])


def test_a_report_replaces_its_own_files_only(run):
    mine, before = put(run, "report/notes.tex"), names(run)
    trajrun.write_report(run)
    assert names(run) == before
    mine |= put(run, "report.html")
    with pytest.raises(trajrun.InputError, match=r"report\.html: this file exists already"):
        trajrun.write_report(run)
    assert contents(run).items() >= mine.items()


@pytest.mark.parametrize("text", ['{"experiment": 1}', "[1]", "not json"])
@pytest.mark.parametrize(("command", "head"), [("solve", "run.json"), ("sweep", "sweep.json")])
def test_a_head_of_another_program_makes_no_result(tmp_path, command, head, text):
    put(tmp_path, "case/my.yaml", "report/thesis.tex", ".unfinished-0123456789ab/x")
    (tmp_path / head).write_text(text)
    with pytest.raises(trajrun.InputError, match=r"is not a \w+'s folder"):
        getattr(trajrun, command)("tiny", out=tmp_path, force=True)
    assert names(tmp_path) == {head, "case", "case/my.yaml", "report", "report/thesis.tex"}


def test_a_record_cannot_claim_files_outside_its_folder(run):
    mine = put(run.parent, "other.csv", "other.svg")
    record = json.loads((run / "run.json").read_text()) | {"csv": ["../other"]}
    (run / "run.json").write_text(json.dumps(record))
    with (run / "report.html").open("a") as page:
        page.write('<a href="report/../../other.svg">')
    solved("tiny", out=run, force=True)
    assert contents(run.parent).items() >= mine.items()


@pytest.mark.parametrize(
    "stored_as", ["format-1-linked", *(f"format-{number}" for number in range(1, 7))]
)
def test_force_knows_the_files_of_every_format(tmp_path, stored_as, in_process):
    folder = shutil.copytree(ROOT / "tests" / "results" / stored_as, tmp_path / "old")
    for place in (folder, tmp_path / "new"):
        solved("tiny", out=place / "run", force=True)
        trajrun.sweep("tiny", out=place / "sweep", force=True, **ONE)
    for name in ("run", "sweep"):
        assert names(folder / name) == names(tmp_path / "new" / name)


def test_a_sweep_is_replaced_only_by_one_with_a_solution(tmp_path, in_process):
    trajrun.sweep("tiny", out=tmp_path, replay=True, **ONE)
    trajrun.write_report(tmp_path)
    best = next((tmp_path / "best").iterdir())
    mine = put(tmp_path, "report/notes.tex", "case/my.yaml") | put(best, "case/a", "replay/b")
    before = contents(tmp_path)

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trajrun.sweep("tiny", out=tmp_path, force=True, progress=interrupt, **ONE)
    failed = trajrun.sweep("tiny", out=tmp_path, force=True, **ONE, **INFEASIBLE)
    assert failed.samples["status"].tolist() == ["infeasible"]
    assert contents(tmp_path) == before

    trajrun.sweep("tiny", out=tmp_path, force=True, replay=True, seed=5, **ONE | {"samples": 2})
    again = trajrun.read_results(tmp_path)
    assert again.samples["seed"].tolist() == [5, 6]
    assert again.summary["replay_status"].tolist() == ["optimal"]
    assert contents(tmp_path).items() >= mine.items()
    assert names(tmp_path / "report") == {"notes.tex"}


def test_a_sweep_overwrites_no_table_of_the_users(tmp_path, in_process):
    trajrun.sweep("tiny", out=tmp_path, **ONE)
    put(tmp_path, "summary.csv")
    with pytest.raises(trajrun.InputError, match=r"summary\.csv: this file exists already"):
        trajrun.sweep("tiny", out=tmp_path, csv=True, **ONE)


def test_two_solves_at_once_take_two_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with claimed_folder("a", False) as first, claimed_folder("a", False) as second:
        assert (first.name, second.name) == ("a", "a-2")
    assert names(tmp_path) == {"results"}


KILLED_WRITER = """
import os, sys
from pathlib import Path
from trajrun.results import files

folder, left, move = Path(sys.argv[1]), [int(sys.argv[2])], files._move

def dying(source, target):
    left[0] -= 1
    move(source, target) if left[0] else os._exit(9)

files._move = dying
old = [path for path in folder.glob("*") if path.name != "mine"]
with files.whole_set(folder / "head", old) as new:
    for name in ("head", "a", "c"):
        (new / name).write_text("new")
    if not left[0]:
        os._exit(9)
"""


@pytest.mark.parametrize("moves", range(7))
def test_a_kill_at_any_point_leaves_the_old_set_or_the_new(tmp_path, moves):
    put(tmp_path, "head", "a", "b", "mine")
    command = [sys.executable, "-c", KILLED_WRITER, tmp_path, str(moves)]
    assert subprocess.run(command, cwd=ROOT, check=False).returncode == 9
    files.recover(tmp_path)
    expected = (
        dict.fromkeys(["head", "a", "c"], "new")
        if moves
        else dict.fromkeys(["head", "a", "b"], "mine")
    )
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == expected | {
        "mine": "mine"
    }


def test_what_a_kill_left_goes_at_the_next_write_and_a_live_write_stays(tmp_path):
    command = [sys.executable, "-c", KILLED_WRITER, tmp_path / "killed", "0"]
    subprocess.run(command, cwd=ROOT, check=False)
    assert len(list(tmp_path.glob(".unfinished-*"))) == 1
    elsewhere = ".unfinished-0123456789ab-00000000-1"
    put(tmp_path, ".unfinished-notes", elsewhere, elsewhere + "2")
    os.utime(tmp_path / (elsewhere + "2"), (0, 0))
    with files.staging(tmp_path / "other") as live:
        live.mkdir()
        solved("tiny", out=tmp_path / "run")
        left = {path.name for path in tmp_path.iterdir()}
    assert left == {"run", ".unfinished-notes", elsewhere, live.name}


@posix_only
@pytest.mark.parametrize(
    "words", ["export tiny cut.lp", "export tiny cut.mps", "init mine --time-series"]
)
def test_a_write_that_is_cut_off_fails_and_leaves_nothing(tmp_path, words):
    command = ["sh", "-c", 'ulimit -f 4; exec "$@"', "sh", *COMMAND, *words.split()]
    outcome = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (outcome.returncode, names(tmp_path)) == (2, set())
    assert "cannot be written" in outcome.stderr


@posix_only
@pytest.mark.parametrize("stream", ["closed", "unread", "/dev/full"])
def test_a_solve_goes_on_without_its_standard_error(tmp_path, stream):
    if stream == "/dev/full" and not Path(stream).exists():
        pytest.skip("there is no such device")
    redirection = {"closed": "2>&-", "unread": ""}.get(stream, f"2>{stream}")
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", *COMMAND, "solve", "tiny", "--json"]
    reader, writer = os.pipe()
    os.close(reader)
    outcome = subprocess.run(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=writer, check=False
    )
    os.close(writer)
    assert outcome.returncode == 0
    assert json.loads(outcome.stdout)["objective"] == pytest.approx(TRAJECTORY)
    costs = pd.read_parquet(tmp_path / "results" / "tiny" / "costs.parquet")
    assert costs["cost"].sum() == pytest.approx(TRAJECTORY)
