"""The documentation's commands and examples run, and its links lead somewhere."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trajrun
from data.weather import Site, generate_profiles
from docs.write_reference import PAGE, reference
from tests.cases import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    *ROOT.glob("docs/*.md"),
    ROOT / "data/README.md",
    ROOT / "results/README.md",
]


def blocks(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL
    )


def test_the_reference_is_that_of_the_schema():
    assert PAGE.read_text("utf-8") == reference(), "run: make reference"


def walk_through(cli, steps):
    Path("case.yaml").write_text(blocks("getting-started.md", "yaml")[0])
    lines = [line for block in blocks("getting-started.md", "sh") for line in block.splitlines()]
    outcomes = [cli(*line.split()[1:]) for line in lines[:steps]]
    assert [outcome.exit_code for outcome in outcomes] == [0] * steps
    return outcomes


def test_from_generated_downloads_to_a_sweep(cli, in_process):
    site = Site("X", 47, 8, demand=0.65, solar=0.12, onshore=0.25, offshore=0)
    days = generate_profiles([site], np.arange(0, 365, 37), np.ones(10), seed=1)
    times = {"Time": pd.date_range("2019", periods=len(days), freq="h")}
    load = {"Actual Total Load [MW] - BZN|CH": 9000 * days["X_Demand"]}
    made = {"Solar": 400 * days["X_Solar"], "Wind Onshore": 60 * days["X_Wind_Onshore"]}
    pd.DataFrame(times | load).to_csv("entsoe_old_load_2019.csv", index=False)
    made = {f"{name}  - Actual Aggregated [MW]": values for name, values in made.items()}
    pd.DataFrame(times | made).to_csv("entsoe_old_gen_2019.csv", index=False)
    assert "Clustering error" in walk_through(cli, 5)[0].stdout
    assert "Regret" in Path("study/report.html").read_text("utf-8")


def test_from_the_real_downloads_to_a_report(cli, downloads):
    for file in (downloads / "real").glob("entsoe_old_*"):
        shutil.copy(file, file.name)
    validated, solved, _ = walk_through(cli, 3)
    load = pd.read_csv("entsoe_old_load_2019.csv").iloc[:, 2]
    assert f"{load.max():,.0f}" in validated.stdout
    assert f"{load.sum() / 1e6:.2f}" in solved.stdout
    assert "every hour served" in solved.stdout
    assert Path("plan/report.html").stat().st_size < 10e6


RECIPES = {
    "town": 2190 * 140 * 80,
    "chp": 2190 * (100 * 80 + 40 * 75 + 50 * 40),
    "heat pump": 2190 * (140 + 10 + 12 + 12) * 80,
    "hydrogen": 2190 * 140 * 80,
    "shifting": 2190 * (130 * 80 + 10 * 5),
    "quota": 180 * 60_000 + 2190 * (140 - 36) * 80,
    "outage": 2190 * (90 * 80 + 50 * 3000),
    "merchant": -2190 * (10 * 100 - 12.5 * 20),
    "weather": 150 * 20_000 + 4380 * 80 * (10 + 60 + 120) / 3,
}


@pytest.mark.parametrize("name", RECIPES)
def test_the_recipes(cli, name):
    texts = dict(zip(RECIPES, blocks("cases.md", "yaml"), strict=False))
    for own in "town", name:
        Path(f"{own}.yaml").write_text(texts[own])
    weather = {"year": np.repeat([2017, 2018, 2019], 2), "load": [50, 60, 50, 60, 50, 120]}
    pd.DataFrame(weather | {"wind": [1, 0.5, 1, 0, 1, 0]}).to_csv("weather.csv", index=False)
    run = json.loads(cli("solve", f"{name}.yaml", "--json").stdout)
    assert (run["objective"], run["check"]["passed"]) == (pytest.approx(RECIPES[name]), True)
    assert [text for text in run["notices"] if "has no dates" not in text] == []


def followed(cli, page, file, case, commands):
    """That block of commands but for its report, on that block of YAML."""
    Path(file).write_text(blocks(page, "yaml")[case])
    outcomes = [cli(*line.split()[1:]) for line in blocks(page, "sh")[commands].splitlines()[:-1]]
    assert {outcome.exit_code for outcome in outcomes} == {0}


def test_the_ring(cli):
    followed(cli, "grid.md", "ring.yaml", 0, 0)
    ring, secure, rolling = map(trajrun.read_results, ("ring", "secure", "rolling"))
    assert (ring.objective, rolling.objective) == pytest.approx((30 * 60, 30 * 60))
    assert secure.objective == pytest.approx((10 + 70) * 60)
    assert ring.lines["rent"].sum() == pytest.approx(120 * 60)


def test_the_fleet_that_can_fail(cli):
    """It is short with fewer than two units: of three 0.725% of the time, of four 0.048%."""
    followed(cli, "adequacy.md", "fleet.yaml", 1, 2)
    lole = trajrun.read_results("risk").adequacy.iloc[0]
    assert lole["value"] == pytest.approx(0.00725 * 8760, abs=4 * lole["standard_error"])
    assert trajrun.read_results("firm").investments["units"].sum() == 1


def test_the_manual_is_one_that_a_newcomer_finishes():
    written = [ROOT / "README.md", *(page for page in ROOT.glob("docs/*.md") if page != PAGE)]
    assert sum(len(page.read_text("utf-8").split()) for page in written) < 14_000


def test_the_python_examples():
    names = {}
    for block in blocks("other-tools.md", "python"):
        exec(block, names)
    # On in hours 4 and 5, steam gives 0, 10, 20, 80, 100, 20 MW and gas 10, 0, 10, 0, 0, 40.
    # Hours 5 and 6, the only other choice, leave 100 MWh for gas.
    assert names["results"].objective == pytest.approx(3_800 + 1_460 * (230 * 2 + 60 * 10))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}
