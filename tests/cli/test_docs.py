"""The documentation's commands and examples run, and its links lead somewhere."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from data.weather import Site, generate_profiles
from docs.write_reference import PAGE, reference
from tests.cases import ROOT

PAGES = [
    ROOT / "README.md",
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


def test_from_a_spreadsheet_to_a_report(cli, in_process):
    pytest.importorskip("tsam")
    site = Site("X", 52, 5, demand=0.65, solar=0.12, onshore=0.35, offshore=0)
    year = generate_profiles([site], np.arange(0, 365, 13), np.ones(29), seed=1)
    columns = {
        "Load": 1000 * year["X_Demand"],
        "Wind": year["X_Wind_Onshore"],
        "Sun": year["X_Solar"],
    }
    pd.DataFrame({"Time": pd.date_range("2030", periods=len(year), freq="h")} | columns).to_excel(
        "year.xlsx", index=False
    )
    Path("case.yaml").write_text(blocks("your-data.md", "yaml")[0])
    outcomes = [
        cli(*line.split()[1:])
        for block in blocks("your-data.md", "sh")
        for line in block.splitlines()
    ]
    assert [outcome.exit_code for outcome in outcomes] == [0] * 5
    assert "Clustering error" in outcomes[0].stdout
    assert "Regret" in Path("study/report.html").read_text("utf-8")


def test_the_python_examples():
    names = {}
    for block in blocks("python.md", "python"):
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
