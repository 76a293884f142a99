import json
import subprocess
import sys
from pathlib import Path

import highspy
import pandas as pd
import pytest

import trajrun


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "trajrun", "sweep", "--help"]
    outcome = subprocess.run(
        command, capture_output=True, encoding="utf-8", errors="replace", check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in outcome.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"linopy", "pandas", "numpy"}


def test_solve_then_check(cli):
    outcome = cli(
        "solve", "tiny", "--variant", "basic", "--set", "solver.gap=0", "--seed", 3, "--json"
    )
    run = json.loads(outcome.stdout)
    assert run == json.loads(Path("results/tiny/run.json").read_text())
    assert (outcome.exit_code, run["objective"], run["seed"], run["target_gap"]) == (
        0,
        pytest.approx(1_434_400),
        3,
        0,
    )
    assert cli("check", "results/tiny").exit_code == 0
    schedules = pd.read_parquet("results/tiny/schedules.parquet")
    schedules.loc[schedules.query("asset == 'NL_Steam' and start == 5").index[0], "value"] = 101
    schedules.to_parquet("results/tiny/schedules.parquet")
    outcome = cli("check", "results/tiny")
    assert outcome.exit_code == 1
    assert "maximum output: NL_Steam, 2030, period 1, hour 5: 101 is above 100" in outcome.stdout


def test_a_second_solve_takes_a_new_folder_and_quiet_prints_nothing(cli):
    assert [cli("solve", "tiny", "--quiet").output for _ in range(2)] == ["", ""]
    assert sorted(path.name for path in Path("results").iterdir()) == ["tiny", "tiny-2"]


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("solve tinny", 2, "Did you mean 'tiny'"),
        ("solve tiny --resolution 0", 2, "--resolution: 0 is not valid"),
        ("solve tiny --commitment-resolution soon", 2, "auto, or hours above 0"),
        ("solve tiny --solver nobody", 2, "not 'nobody'"),
        ("solve tiny --set gap", 2, "KEY=VALUE"),
        ("solve tiny --gap nan", 2, "--gap"),
        ("sweep tiny --resolutions 1,x", 2, "--resolutions"),
        ("sweep tiny --variants basic,basic", 2, "repeats"),
        ("sweep tiny --workers 0", 2, "--workers"),
        ("check .", 2, "no run.json"),
        ("report missing", 2, "no run.json"),
        ("export tiny model.txt", 2, ".lp or .mps"),
        (
            "solve tiny --set system.technologies.Gas.investment_limit=0",
            3,
            "NL, period 1, hour 1: demand exceeds",
        ),
        ("solve tiny --time-limit 1e-9", 4, "no solution was found"),
    ],
)
def test_exit_codes(cli, words, code, message):
    outcome = cli(*words.split())
    assert outcome.exit_code == code
    assert message in outcome.stderr


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_an_exported_model_is_readable_and_has_the_same_optimum(cli, name):
    assert cli("export", "tiny", name, "--set", "system.countries.Île 1.demand=0").exit_code == 0
    assert "flow(Ile_1_Gas,Ile_1_Balance,2030,p1,h2_2)" in Path(name).read_text()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(name)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(1_083_600)
    assert cli("export", "tiny", name).exit_code == 2


def test_init_writes_a_case_that_solves_and_never_overwrites(cli):
    assert cli("init", "mine").exit_code == 0
    assert "2 periods, 48 hours" in cli("validate", "mine/case.yaml").stdout
    outcome = cli("solve", "mine/case.yaml", "--resolution", 4)
    assert outcome.exit_code == 0
    assert outcome.stderr.count("warning") == outcome.stderr.count("On every time step") == 1
    assert cli("init", "mine").exit_code == 2


def test_every_public_name_resolves():
    for name in trajrun.__all__:
        assert getattr(trajrun, name).__name__.endswith(name)


def test_a_start_from_a_time_series(cli):
    assert "MW, MWh" in cli("init", "mine", "--time-series").stdout
    rows = [line.split() for line in cli("validate", "mine").stdout.splitlines()]
    load = pd.read_csv("mine/generated-year.csv")["Load (MW)"]
    assert ["dates", "2030-01-01", "to", "2030-12-31,", "8,760", "hours"] in rows
    assert ["Region", f"{load.max():,}", f"{load.sum() / 1000:,.0f}"] in rows
    assert ["Region", "Gas", "400"] in rows


@pytest.mark.parametrize(
    ("text", "words", "hint"),
    [
        ("", "validate year.xlsx", "this is a table, not a case"),
        ("", "validate tiny --set time_series.periods=8", "--set system.time_series.periods="),
        ("", "validate tiny --set gap=0.1", "--set solver.gap="),
        ("system:\n assets:\n  a:\n   variable_cost: 0,11", "validate case.yaml", "Write 0.11"),
        ("system: {assets: {a: {variable_cost: 0,11}}}", "validate case.yaml", "decimal point"),
    ],
)
def test_hints(cli, text, words, hint):
    Path("case.yaml").write_text(text)
    pd.DataFrame({"a": [1]}).to_excel("year.xlsx")
    assert hint in cli(*words.split()).stderr


@pytest.mark.parametrize("command", ["solve", "sweep", "replay", "init"])
def test_help_shows_no_type_after_a_plain_flag(cli, command):
    assert "bool" not in cli(command, "--help").stdout.lower()
