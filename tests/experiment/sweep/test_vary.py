import json
from pathlib import Path

import pandas as pd
import pytest

import trajrun
from tests.cases import case, grid, unit
from trajrun.experiment.sweep import journal
from trajrun.files.yaml_reader import dump_yaml

pytestmark = pytest.mark.usefixtures("in_process")

PRICE = "system.emissions.price"
ONE = {"resolution": 1, "variant": "basic", "samples": 1}
NEW = {
    "capacity": 10,
    "investment_cost": 1,
    "lifetime": 1,
    "variable_cost": 2,
    "emission_factor": 1,
}


def peak(**keys):
    return case([0, 0, 0, 100], {"plant": NEW}, system={"unserved_energy_price": 30}, **keys)


def test_a_key_is_an_axis_with_proven_changes(tmp_path):
    results = trajrun.sweep(peak(), out=tmp_path, vary={PRICE: [0, 1.5]}, csv=True, **ONE)
    for name in ("samples", "summary"):
        table = pd.read_parquet(tmp_path / f"{name}.parquet")
        assert table[[PRICE, "objective"]].values.tolist() == [[0, 300], [1.5, 450]]
    assert results.summary[f"vs_{PRICE}_low_pct"][1] == pytest.approx(50)
    assert pd.read_csv(tmp_path / "costs.csv").groupby(PRICE)["cost"].sum().tolist() == [300, 450]
    assert results.best[1, "basic", 1.5].objective == 450
    assert set(results.schedules[PRICE]) == set(results.energy[PRICE]) == {0, 1.5}


def test_values_are_added_and_other_changes_refused(tmp_path):
    first = trajrun.sweep(peak(), out=tmp_path, vary={PRICE: [0]}, **ONE)
    second = trajrun.sweep(peak(), out=tmp_path, vary={PRICE: [2]}, **ONE)
    assert second.samples["objective"].tolist() == [300, 500]
    assert second.samples["solve_seconds"][0] == first.samples["solve_seconds"][0]
    assert len(trajrun.sweep(peak(), out=tmp_path, vary={PRICE: [2, 0.0]}, **ONE).samples) == 2
    for options, words in (
        (
            {"vary": {PRICE: [3]}, "overrides": {"system.assets.plant.capacity": 5}},
            "power_unit_size differs",
        ),
        ({"vary": {"solver.gap": [0]}}, f"varies {PRICE}, and this one solver.gap"),
        ({}, "and this one nothing"),
    ):
        with pytest.raises(trajrun.InputError, match=words):
            trajrun.sweep(peak(), out=tmp_path, **ONE, **options)
    assert len(trajrun.sweep(peak(), out=tmp_path, force=True, **ONE).samples) == 1
    assert not (tmp_path / "cases").exists()


def test_regret_is_among_plans_for_the_same_system(tmp_path):
    vary = {PRICE: [0, 1], "adaptive": [False, True]}
    summary = trajrun.sweep(
        peak(), out=tmp_path, vary=vary, replay=True, **(ONE | {"resolution": 2})
    ).summary
    # Uniform blocks build 50 MW, and leave 50 MWh unserved.
    assert summary["replay_cost"].tolist() == pytest.approx([1650, 300, 1700, 400])
    assert summary["regret_pct"].tolist() == pytest.approx([450, 0, 325, 0])
    page = trajrun.write_report(tmp_path).read_text("utf-8")
    assert "within 1% is 2 h basic, emissions.price=1, adaptive: at most 0.000%" in page
    assert (
        page.index("What was found")
        < page.index(f"Against {PRICE}")
        < page.index("Against adaptive")
    )


def test_lists_and_paths_in_a_file(cli):
    Path("sub").mkdir()
    for name, demand in (("low", 5), ("high", 7)):
        Path(f"sub/{name}.csv").write_text(f"period,hour,load\n1,1,{demand}\n")
    source = grid(
        {"A": {"demand": [1]}, "B": {"demand": "load"}}, {"Gas": unit()}, profiles="low.csv"
    )
    vary = {"countries": [["A", "B"], "B"], "system.profiles": ["low.csv", "high.csv"]}
    Path("sub/case.yaml").write_text(dump_yaml(source | {"sweep": {"vary": vary}}))
    flags = ["sub/case.yaml", "--resolution", 1, "--variant", "basic", "--samples", 1, "--json"]
    outcome = cli("sweep", *flags, "--out", "s")
    rows = [(row["countries"], row["objective"]) for row in json.loads(outcome.stdout)]
    assert rows == [("[A, B]", 6), ("[A, B]", 8), ("B", 5), ("B", 7)]
    assert "4 cells × 1 samples = 4 runs" in outcome.stderr
    assert cli("report", "s").exit_code == 0
    outcome = cli(
        "sweep", *flags, "--vary", "countries=[A,B],A", "--vary", "solver.time_limit=null,9"
    )
    assert [row["objective"] for row in json.loads(outcome.stdout)] == [6, 6, 1, 1]
    assert cli("report", "results/case-sweep").exit_code == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--vary solver.gap=0,2", "--vary solver.gap: 2 is not valid"),
        ("--vary emissions.price=0,2", "--vary system.emissions.price="),
        ("--vary solver.gap=0,0", "repeats a value"),
        ("--vary solver.gap=0,0.1 --gap 0.1", "--gap is given too"),
        ("--vary variant=basic --variants basic", "--variants is given too"),
        ("--vary sweep.samples=1,2", "does not change a run"),
        ("--vary adaptive", "not KEY=A,B"),
        (
            "--vary system.technologies.Steam.start_up_trajectory=[5],[5,5,5,5,5,5]",
            "min_down_time is",
        ),
    ],
)
def test_every_cell_is_validated_first(cli, flags, words):
    outcome = cli("sweep", "tiny", "--out", "s", *flags.split())
    assert (outcome.exit_code, Path("s").exists()) == (2, False)
    assert words in outcome.stderr


def test_todays_axes_can_be_varied_and_keep_their_files(tmp_path):
    results = trajrun.sweep(
        peak(), out=tmp_path, vary={"resolution": [1, 2]}, variant="basic", samples=1
    )
    assert list(results.best) == [(1, "basic"), (2, "basic")]
    assert sorted(path.name for path in (tmp_path / "best").iterdir()) == [
        "1h-basic-0001",
        "2h-basic-0001",
    ]
    assert list(results.samples)[:4] == ["resolution", "variant", "sample", "seed"]


def test_bookkeeping_does_not_grow_with_the_runs(tmp_path, monkeypatch):
    trajrun.sweep(peak(), out=tmp_path, **ONE)
    book, rows_written = journal.Journal(tmp_path), []
    monkeypatch.setattr(journal, "EVERY_RUN_UP_TO", 4)
    monkeypatch.setattr(
        journal, "samples_table", lambda rows, _: rows_written.append(len(rows)) or pd.DataFrame()
    )
    for number in range(2, 120):
        book.add(book.rows[0] | {"sample": number}, None)
        assert book.write_statistics()["total"].item() == number
    assert sum(rows_written) < 5 * 120  # writing after every run would take 7,000
