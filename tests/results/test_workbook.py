"""What a spreadsheet user gets: one workbook, and the periods' weights."""

from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import trajrun
from tests.cases import case, unit
from trajrun.results import copies


def test_a_schedule_is_annualised_in_the_workbook(tmp_path):
    """Two half hours of 10 and 30 MW, which occur 100 times."""
    source = case([10, 30], {"=1+1": unit(variable_cost=2)}, system={"step_minutes": 30})
    source["system"]["periods"] = {"hours": 1, "weights": [100], "start": "2020-03-01 06:00"}
    trajrun.solve(source, out=tmp_path / "run", xlsx=True)
    sheets = pd.read_excel(tmp_path / "run" / "tables.xlsx", sheet_name=None)
    assert list(sheets) == ["about", "costs", "investments", "schedules", "energy", "periods"]
    assert sheets["about"].set_index("key")["value"]["objective"] == 4000
    rows = sheets["schedules"].query("asset == '=1+1'").merge(sheets["periods"])
    hours = (rows["end"] - rows["start"] + 1) * rows["step_hours"] * rows["weight"]
    assert rows["value"] @ hours == 2000
    dates = sheets["periods"].loc[0, ["first_step", "last_step"]].tolist()
    assert dates == [datetime(2020, 3, 1, 6), datetime(2020, 3, 1, 6, 30)]
    name = openpyxl.load_workbook(tmp_path / "run" / "tables.xlsx")["costs"]["A2"]
    assert (name.value, name.data_type) == ("=1+1", "s")


def test_a_long_table_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(copies, "SHEET_ROWS", 2)
    times = pd.date_range("2020-07-01", periods=3, freq="h", tz="Europe/Berlin")
    table = pd.DataFrame({"time": times, "value": [1.5, None, float("inf")]})
    copies.write_workbook({"rows": table}, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert {sheet.title: list(sheet.values)[1:] for sheet in book} == {
        "rows": [(datetime(2020, 7, 1, 0), 1.5), (datetime(2020, 7, 1, 1), None)],
        "rows 2": [(datetime(2020, 7, 1, 2), "inf")],
    }


def test_only_a_runs_own_workbook_is_replaced(cli):
    book = Path("run/tables.xlsx")
    cli("solve", "tiny", "--out", "run", "--xlsx")
    cli("solve", "tiny", "--out", "run", "--force")
    assert not book.exists()
    book.write_text("mine")
    assert "exists already" in cli("solve", "tiny", "--out", "run", "--force", "--xlsx").stderr
    assert book.read_text() == "mine"
    with pytest.raises(trajrun.InputError, match="xlsx: there is no folder"):
        trajrun.solve("tiny", xlsx=True)


@pytest.mark.usefixtures("in_process")
def test_a_sweep_has_one_too(tmp_path):
    options = {"resolutions": [1], "variants": ["basic"], "samples": 2}
    trajrun.sweep(case([10, 30], {"a": unit(variable_cost=2)}), out=tmp_path, xlsx=True, **options)
    samples = pd.read_excel(tmp_path / "tables.xlsx", sheet_name="samples")
    assert samples["objective"].tolist() == [80, 80]
