"""The results of one solve, and their folder."""

import contextlib
import itertools
import json
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import cast

import pandas as pd
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import SCENARIO, has_scenarios, scenarios_of
from trajrun.case.dataset.storing import write_case
from trajrun.case.time.partitions import as_rules
from trajrun.errors import refusal
from trajrun.files.yaml_reader import dump_yaml
from trajrun.model.data import Data
from trajrun.results import files
from trajrun.results.csv import write_csv
from trajrun.results.energy import Operation, with_carriers
from trajrun.results.migrations import read_record, read_stored_case, upgraded
from trajrun.results.record import RunRecord
from trajrun.results.scenarios import OF_OPERATION, by_scenario, split

OPTIONAL_TABLES = ("units", "prices")
TABLES = ("costs", "investments", "schedules", *OPTIONAL_TABLES)
WRITTEN_TABLES = (*TABLES, "energy")  # that one follows from the others
# With --force these go; anything else in the folder is the user's, and stays.
OWN_NAMES = {
    "run.json",
    "case",
    "replay",
    "report",
    "report.html",
    *(f"{t}.parquet" for t in WRITTEN_TABLES),
}

PARTITIONS = "partitions.yaml"

Folder = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Results:
    """One solve. `run` is run.json; the tables are None where there is no solution."""

    run: RunRecord
    case: xr.Dataset
    costs: pd.DataFrame | None = None
    investments: pd.DataFrame | None = None
    schedules: pd.DataFrame | None = None
    units: pd.DataFrame | None = None
    prices: pd.DataFrame | None = None

    @cached_property
    def energy(self) -> pd.DataFrame | None:
        if self.investments is None or self.schedules is None:
            return None
        if has_scenarios(self.case):
            return by_scenario({name: own.energy for name, own in self.scenarios.items()})
        return Operation(self.case, self.investments, self.schedules).energy_table()

    @cached_property
    def scenarios(self) -> "dict[str, Results]":
        """Each scenario under the plan, as a run of its own whose costs are not weighted."""
        if not has_scenarios(self.case):
            return {}
        found, names = {}, ("costs", *OF_OPERATION)
        parts = zip(*(split(getattr(self, name), self.case) for name in names), strict=True)
        for case, (costs, *others) in zip(scenarios_of(self.case), parts, strict=True):
            if costs is not None:
                costs = costs.assign(cost=costs["cost"] / case.attrs["probability"])
            cost, name = None if costs is None else float(costs["cost"].sum()), case.attrs[SCENARIO]
            run = {k: v for k, v in self.run.items() if k != "scenarios"}
            run |= self.run.get("scenarios", {}).get(name, {})
            run |= {"objective": cost, "bound": None, "gap": None}
            found[name] = Results(cast(RunRecord, run), case, costs, self.investments, *others)
        return found

    @property
    def status(self) -> str:
        return self.run["status"]

    @property
    def objective(self) -> float | None:
        return self.run.get("objective")

    @property
    def bound(self) -> float | None:
        return self.run.get("bound")

    @property
    def gap(self) -> float | None:
        return self.run.get("gap")

    def rows_of(self, variable: str) -> pd.DataFrame:
        """The rows of `schedules` for one variable, such as "units_on"."""
        if self.schedules is None:
            raise ValueError(f"the run ended as {self.status}, with no solution")
        return self.schedules[self.schedules["variable"] == variable]

    def __repr__(self) -> str:
        return f"Results({self.case.attrs['name']!r}, {self.status}, objective={self.objective})"


def total_of(results: Results, variable: str, as_energy: bool = False) -> float:
    """A schedule's sum over all years, with each period counted as often as it occurs."""
    rows = results.rows_of(variable)
    return float((rows["value"] * block_weights(results.case, rows, as_energy)).sum())


def block_weights(case: xr.Dataset, rows: pd.DataFrame, times_hours: bool) -> Array:
    """How often each row's block begins in a year, or for how many hours it lasts in one."""
    data = Data(case)
    blocks = data.blocks_of(rows)
    within = data.energy_hours(blocks) if times_hours else data.energy_weight[blocks.start]
    return data.period_weight[blocks.period] * within


def default_folder(name: str) -> Path:
    return Path("results") / (re.sub(r"[^\w.-]+", "-", name).strip("-.")[:100] or "case")


def unused_folder(name: str, force: bool) -> Path:
    """results/<name>, or with a number added if that is taken and may not be replaced."""
    first = default_folder(name)
    numbered = (first.with_name(f"{first.name}-{number}") for number in itertools.count(2))
    return (
        first
        if force
        else next(path for path in itertools.chain([first], numbered) if not path.exists())
    )


def check_target(folder: Path, force: bool) -> None:
    if folder.exists() and not (folder / "run.json").is_file() and not _is_vacant(folder):
        raise refusal(folder, "this exists and is not a run's folder", "Choose another --out.")
    if (folder / "run.json").is_file() and not force:
        mend = "Choose another --out, or replace it with --force."
        raise refusal(folder, "this holds a result already", mend)
    if folder.resolve() == Path.cwd():
        raise refusal(folder, "this is the current folder", "Give --out a folder inside it.")
    files.check_writable(folder / "run.json" if folder.exists() else folder.resolve())


def check_csv(csv: bool, out: Folder | None) -> None:
    if csv and out is None:
        raise refusal("csv", "there is no folder to write to", "Give 'out' too.")


def _is_vacant(folder: Path) -> bool:
    """Empty, or left by a write that was killed."""
    if not folder.is_dir():
        return False
    names = files.names_in(folder)
    return not names or any(name.startswith(files.UNFINISHED) for name in names)


def write_run(results: Results, folder: Path, force: bool = False, csv: bool = False) -> None:
    check_target(folder, force)
    store_run(results, folder.resolve(), csv)


def store_run(results: Results, folder: Path, csv: bool = False) -> None:
    """A folder that exists may be a mount point, which cannot be renamed; it is filled in place."""
    exists = folder.exists()
    with files.staging(folder / "run.json" if exists else folder) as new:
        new.mkdir()
        write_case(results.case, new / "case")
        tables = {
            name: table for name in WRITTEN_TABLES if (table := getattr(results, name)) is not None
        }
        for name, table in tables.items():
            table.to_parquet(new / f"{name}.parquet", index=False)
            if csv:
                write_csv(table, new / f"{name}.csv")
        if results.run.get("adaptive") and not has_scenarios(results.case):
            (new / PARTITIONS).write_text(_partitions_text(results), encoding="utf-8")
        results.run["csv"] = list(tables) * csv
        files.write_json(results.run, new / "run.json")
        files.flush(new)
        if not exists:
            new.rename(folder)
            return
        files.exchange(
            folder, OWN_NAMES | optional_files(folder / "run.json"), new, head="run.json"
        )
    for leftover in folder.glob(f"{files.UNFINISHED}*"):
        files.remove(leftover)


def _partitions_text(results: Results) -> str:
    head = (
        "# The blocks that were chosen. To use them again, add this to the case in place of "
        "'adaptive'.\n"
    )
    if results.run.get("whole_series", {}).get("added"):
        head += "# They are for the periods after refinement, which only this folder's case/ has.\n"
    return head + dump_yaml({"partitions": as_rules(results.case)})


def optional_files(head: Path) -> set[str]:
    """Those that a folder's head says were written. Others of such names are the user's."""
    with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
        record = json.loads(head.read_text(encoding="utf-8"))
        tables = [f"{name}.csv" for name in record.get("csv", []) if re.fullmatch(r"[a-z]+", name)]
        return set(tables + [PARTITIONS] * bool(record.get("adaptive")))
    return set()


def remove_run(folder: Path) -> None:
    """Files that the user put there stay."""
    for name in OWN_NAMES | optional_files(folder / "run.json"):
        files.remove(folder / name)
    files.remove_if_empty(folder)


def read_run(folder: Path) -> Results:
    if not (folder / "run.json").is_file():
        hint = "A sweep's runs are in its best/ folder." if (folder / "sweep.json").exists() else ""
        raise refusal(folder, "this holds no run.json", hint or "Name a folder that solve wrote.")
    run = cast(RunRecord, read_record(folder / "run.json"))
    case = upgraded(read_stored_case(folder))
    tables = {}
    for name in TABLES:
        path = folder / f"{name}.parquet"
        if path.exists() or (run.get("objective") is not None and name not in OPTIONAL_TABLES):
            with files.reading(path):
                tables[name] = pd.read_parquet(path)
    if "prices" in tables:
        tables["prices"] = with_carriers(case, tables["prices"])
    return Results(run, case, **tables)
