import errno
import json
import os
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import trajrun
from tests.cases import ROOT, case, series, solved, unit


def test_a_moved_run_reads_back_whole(tmp_path):
    results = solved("tiny", out=tmp_path / "run", units=True)
    again = trajrun.read_results((tmp_path / "run").rename(tmp_path / "moved"))
    xr.testing.assert_identical(again.case, results.case)
    for name in ("costs", "investments", "schedules", "units"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(results, name))
    assert again.costs["cost"].sum() == pytest.approx(again.objective)
    assert list(again.costs) == ["asset", "country", "technology", "year", "category", "cost"]
    assert list(again.schedules) == [
        "variable",
        "asset",
        "to_asset",
        "year",
        "period",
        "start",
        "end",
        "value",
    ]


def test_results_of_format_1_open(tmp_path):
    stored = ROOT / "tests" / "results" / "format-1"
    assert trajrun.check(stored / "run") == []
    assert trajrun.replay(stored / "run", unserved_price=1e6).objective == pytest.approx(1_083_600)
    assert trajrun.read_results(stored / "sweep").summary["objective"].tolist() == pytest.approx(
        [1_083_600]
    )


def test_switches_of_basic_assets_follow_from_the_units_on():
    results = solved(
        case([0, 190, 50, 0], {"gas": unit(existing_units=2, min_operating_point=0.4)})
    )
    assert series(results, "start_ups", "gas") == [2, 0, 0]
    assert series(results, "shut_downs", "gas") == [0, 1, 1]


def test_only_force_replaces_a_run_and_it_keeps_other_files(tmp_path):
    solved("tiny", out=tmp_path / "run", units=True)
    (tmp_path / "run" / "notes.txt").write_text("mine")
    with pytest.raises(trajrun.InputError, match="--force"):
        trajrun.solve("tiny", out=tmp_path / "run")
    solved("tiny", out=tmp_path / "run", force=True, variant="basic")
    assert trajrun.read_results(tmp_path / "run").units is None
    assert (tmp_path / "run" / "notes.txt").read_text() == "mine"
    with pytest.raises(trajrun.InputError, match="not a run's folder"):
        trajrun.solve("tiny", out=tmp_path, force=True)


def test_a_full_disk_leaves_the_old_run_and_nothing_else(tmp_path, monkeypatch):
    solved("tiny", out=tmp_path / "run")

    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pd.DataFrame, "to_parquet", full)
    with pytest.raises(trajrun.InputError, match="No space left"):
        trajrun.solve("tiny", out=tmp_path / "run", force=True, variant="basic")
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert trajrun.read_results(tmp_path / "run").run["variant"] == "trajectory"


def test_damaged_and_newer_results_are_named(tmp_path):
    run = solved("tiny", out=tmp_path / "run").run
    (tmp_path / "run" / "costs.parquet").write_text("cut")
    with pytest.raises(trajrun.InputError, match=r"costs\.parquet: it is damaged"):
        trajrun.check(tmp_path / "run")
    (tmp_path / "run" / "run.json").write_text(json.dumps(run | {"format_version": 99}))
    with pytest.raises(trajrun.InputError, match="Upgrade"):
        trajrun.check(tmp_path / "run")


def test_a_mount_point_is_filled_in_place(tmp_path, monkeypatch):
    mount = tmp_path / "disk"
    (mount / "lost+found").mkdir(parents=True)

    def staying_inside(move):
        def guarded(source, target, *rest, **keys):
            if not all(mount in Path(path).parents for path in (source, target)):
                raise OSError(errno.EBUSY, "Device or resource busy")
            return move(source, target, *rest, **keys)

        return guarded

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, staying_inside(getattr(os, name)))
    solved("tiny", out=mount)
    solved("tiny", out=mount, force=True, variant="basic")
    assert trajrun.read_results(mount).objective == pytest.approx(1_434_400)
    assert not list(mount.glob(".*"))


def test_a_file_that_is_held_open_leaves_the_old_run_whole(tmp_path, monkeypatch):
    solved("tiny", out=tmp_path)
    replace = os.replace

    def refusing(source, target):
        if Path(source) == tmp_path / "schedules.parquet":
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    with pytest.raises(trajrun.InputError, match="Access is denied"):
        trajrun.solve("tiny", out=tmp_path, force=True, variant="basic")
    assert trajrun.check(tmp_path) == []
