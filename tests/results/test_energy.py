import pandas as pd
import pytest

import trajrun
from tests.cases import ROOT, case, solved, unit


def test_energy_by_hand():
    store = {
        "type": "storage",
        "capacity": 10,
        "existing_units": 1,
        "energy_to_power": 1,
        "charge_efficiency": 0.5,
    }
    assets = {
        "sun": {
            "capacity": 50,
            "investment_cost": 1,
            "lifetime": 20,
            "investment_limit": {2030: 100, 2040: 0},
            "availability": [1, 0.2],
        },
        "coal": unit(variable_cost=5, emission_factor=0.8, availability=[1, 0.9]),
        "store": store,
    }
    system = {"periods": {"hours": 2, "weights": [10]}, "years": [2030, 2040]}
    table = solved(case([30, 50], assets, system=system)).energy
    assert list(table) == [
        "asset",
        "country",
        "technology",
        "year",
        "output_mwh",
        "curtailed_mwh",
        "emissions",
        "carrier",
    ]
    # The sun gives 30 + 10 and 20, the store 5, and coal the last 25 MW.
    for year in (2030, 2040):
        figures = table[table["year"] == year].iloc[:, 4:7].to_numpy().ravel()
        assert figures == pytest.approx([600, 600, 0, 250, 0, 200, 50, 0, 0])


@pytest.mark.parametrize(
    ("keys", "curtailed"), [({}, 0), ({"curtailable": True}, 130), ({"variable_cost": 0}, 130)]
)
def test_an_idle_plant_is_not_curtailed_unless_it_is_like_the_sun(keys, curtailed):
    results = solved(case([10, 10], {"plant": unit(availability=[1, 0.5]) | keys}))
    assert results.energy["curtailed_mwh"].item() == pytest.approx(curtailed)


def test_a_run_of_the_first_format_has_energy_too():
    run = trajrun.read_results(ROOT / "tests" / "results" / "format-1-linked" / "run")
    assert run.energy.groupby("year")["emissions"].sum().le([3500.001, 3000.001]).all()
    assert run.energy["emissions"].sum() > 0


def test_csv_files_come_and_go_with_the_flag(tmp_path):
    source, out = case([5], {"=plant": unit()}), tmp_path / "run"
    solved(source, out=out, csv=True, prices=True)
    assert {path.stem for path in out.glob("*.csv")} == {
        path.stem for path in out.glob("*.parquet")
    }
    assert pd.read_csv(out / "energy.csv")[["asset", "output_mwh"]].values.tolist() == [
        ["'=plant", 5]
    ]
    assert trajrun.read_results(out).prices["price"].tolist() == [1]
    solved(source, out=out, force=True)
    assert [*out.glob("*.csv"), *out.glob("prices*")] == []
    (out / "costs.csv").write_text("mine")
    solved(source, out=out, force=True)
    assert (out / "costs.csv").read_text() == "mine"
