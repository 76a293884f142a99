import json

import pandas as pd
import pytest
import yaml

import trajrun
from tests.cases import built, case, solved, unit
from tests.futures import NEW


@pytest.fixture(scope="module")
def planned():
    """50 MW of `new`."""
    return solved(case([50, 20], {"new": NEW}))


def test_what_the_plan_cannot_serve_is_shed(planned):
    results = solved(case([80, 60], {"new": NEW}), plan=planned, unserved_price=1000)
    assert (results.objective, built(results, "new")) == (1500 + 100 + 40 * 1000, [50])
    adequacy = results.run["adequacy"]
    assert (adequacy["unserved_mwh"], adequacy["loss_of_load_hours"]) == (40, 2)
    assert results.run["plan"]["objective"] == 1570


def test_a_plan_is_carried_in_megawatts(planned):
    in_tens = NEW | {"capacity": 10, "whole_units": True}
    assert built(solved(case([9], {"new": in_tens}), plan=planned), "new") == [50]


def test_retirements_are_carried_too():
    old = unit(capacity=10, existing_units=5, fixed_cost=7, retirable=True)
    planned = solved(case([20], {"old": old}))
    results = solved(case([35], {"old": old}), plan=planned, unserved_price=100)
    assert results.objective == 20 * 7 + 20 + 15 * 100


def test_an_asset_that_only_one_side_has_is_named(planned):
    results = solved(case([50], {"other": NEW, "old": unit()}), plan=planned)
    said = "\n".join(results.run["notices"])
    for words in ("it builds new, which this case lacks", "had no other, so none", "had no old."):
        assert words in said
    assert results.objective == 50


def test_a_price_without_a_plan_is_refused():
    with pytest.raises(trajrun.InputError, match="Add --plan"):
        trajrun.solve(case([50], {"new": NEW}), unserved_price=9)


def test_a_stress_test_from_the_command_line(cli, tmp_path, in_process):
    source = case([0.5, 1], {"new": NEW | {"emission_factor": 2}})
    source["system"]["assets"]["load"]["peak_demand"] = 50
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(source))
    assert cli("solve", "case.yaml", "--out", "plan").exit_code == 0
    vary = "--vary", "system.assets.load.peak_demand=40,120,60", "--unserved-price", 100
    ended = cli("sweep", "case.yaml", "--plan", "plan", *vary, "--out", "tried")
    assert (ended.exit_code, "falls short in 2 of 3" in ended.output) == (0, True)
    summary = pd.read_parquet(tmp_path / "tried" / "summary.parquet")
    columns = ["unserved_mwh", "loss_of_load_hours", "emissions"]
    assert sorted(summary[columns].to_numpy().tolist()) == [[0, 0, 120], [10, 1, 160], [80, 2, 200]]
    assert cli("report", "tried").exit_code == 0
    shown = pd.read_csv(tmp_path / "tried" / "report" / "adequacy.csv")
    assert shown["cost"].tolist() == [1500 + 100 + 8000, 1500 + 80 + 1000, 1500 + 60]
    one = cli("solve", "case.yaml", "--plan", "plan", "--json", "--out", "again")
    assert json.loads(one.stdout)["adequacy"]["unserved_mwh"] == 0


def test_a_sweep_does_not_resume_under_another_plan(planned, tmp_path, in_process):
    source, other = case([80], {"new": NEW}), solved(case([70], {"new": NEW}))
    trajrun.sweep(source, plan=planned, out=tmp_path / "tried")
    with pytest.raises(trajrun.InputError, match="--force"):
        trajrun.sweep(source, plan=other, out=tmp_path / "tried")
