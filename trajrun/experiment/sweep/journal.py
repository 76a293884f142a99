"""A sweep's folder. Each finished run is one file in runs/; the tables are derived from those."""

import contextlib
import json
import math
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import xarray as xr

from trajrun.case.time.margins import CAP_MARGINS
from trajrun.choices import VARIANTS
from trajrun.errors import InputError, log
from trajrun.experiment.clustered.refining import Refinement, refined_case
from trajrun.experiment.sweep.axes import Axes, Cell, Labels
from trajrun.experiment.sweep.statistics import Row, Tally, summarise
from trajrun.results import files
from trajrun.results.assessment import Assessment, read_assessment
from trajrun.results.copies import ENCODING, as_csv, write_workbook
from trajrun.results.energy import with_carriers
from trajrun.results.migrations import read_record, read_stored_case
from trajrun.results.ownership import (
    ASSESSMENT,
    WORKBOOK,
    among,
    files_of_case,
    files_of_report,
    files_of_run,
    sweep_record,
    table_files,
)
from trajrun.results.run import Folder, Results, read_run
from trajrun.results.tables import SCHEDULE_COLUMNS
from trajrun.results.writing import remove_run, store_run
from trajrun.solving.status import SOLVED, Status

SAMPLE_TYPES = {
    "sample": "int64",
    "seed": "int64",
    "status": "string",
    **dict.fromkeys(("objective", "bound", "gap", "investment_cost", "operating_cost"), "float64"),
    **dict.fromkeys(("build_seconds", "solve_seconds", "cpu_seconds", "time_limit"), "float64"),
    "peak_memory_mb": "float64",
    "host": "string",
    "workers": "int64",
    "threads": "int64",
    "method": "string",
    "versions": "string",
    "message": "string",
}
PER_SAMPLE_TABLES = ("costs", "investments", "energy")
TABLES = ("samples", "summary", *PER_SAMPLE_TABLES, "schedules")
OWN_PERIODS = "own_periods"
CASES = "cases"  # the folder for those of the settings after the first
EVERY_RUN_UP_TO = 200  # beyond that, the statistics are written each time that 1/200 more are done
STALE_SECONDS = 30.0  # or when they are this old


@dataclass(frozen=True, eq=False)
class SweepResults:
    """A sweep, finished or not. `best` has the best sample of each cell.

    Its keys are (resolution, variant), followed by the value of each varied key.
    """

    folder: Path
    sweep: dict[str, Any]
    case: xr.Dataset
    samples: pd.DataFrame
    summary: pd.DataFrame
    costs: pd.DataFrame
    investments: pd.DataFrame
    schedules: pd.DataFrame
    best: dict[Cell, Results]
    energy: pd.DataFrame = field(default_factory=pd.DataFrame)

    def failures(self) -> list[str]:
        """A line for each run, and each replay asked for, that was not solved and checked."""
        axes = Axes.in_head(self.sweep)
        lines = failed_runs(self.samples, axes)
        for cell, row in zip(self.sweep["cells"], self.summary.to_dict("records"), strict=True):
            status = row.get("replay_status")  # one that stalls still has its cost and bound
            is_due = self.sweep["replay"] and pd.notna(row["objective"])
            if is_due and status not in (*SOLVED, Status.LIMIT):
                ending = status if isinstance(status, str) else "no result"
                lines.append(f"{axes.cell_name(tuple(cell))}, replay: {ending}.")
        return lines

    def __repr__(self) -> str:
        return f"SweepResults({self.case.attrs['name']!r}, {len(self.samples)} runs)"


def read_results(folder: Folder) -> Results | SweepResults | Assessment:
    """What `solve`, `replay`, `sweep` or `adequacy` wrote to a folder."""
    path = Path(folder)
    if not (path / "sweep.json").is_file():
        files.recover(path)
    if (path / ASSESSMENT).is_file():
        return read_assessment(path)
    return Journal(path).results() if (path / "sweep.json").is_file() else read_run(path)


def failed_runs(samples: pd.DataFrame, axes: Axes) -> list[str]:
    failed = samples[~samples["status"].isin(SOLVED)].fillna({"message": ""})
    return [
        f"{axes.cell_name(tuple(run[key] for key in axes.columns))}, sample {run['sample']}: "
        f"{run['status']}. {run['message']}".strip()
        for run in failed.to_dict("records")
    ]


def samples_table(rows: list[Row], axes: Axes) -> pd.DataFrame:
    types = SAMPLE_TYPES | (
        {"adapt_seconds": "float64"} if any("adapt_seconds" in r for r in rows) else {}
    )
    cells = axes.table([tuple(row[key] for key in axes.columns) for row in rows])
    table = cells.join(pd.DataFrame(rows, columns=list(types)).astype(types))
    return table.sort_values(["sample", *axes.columns], ignore_index=True)


class Journal:
    """One that `replaces` a sweep lies in a staged folder until it has a solution."""

    def __init__(self, folder: Path, replaces: Path | None = None) -> None:
        self.folder = folder
        self.replaces = replaces
        self.head = read_record(folder / "sweep.json")
        with files.reading(folder / "sweep.json"):
            self.axes = Axes.in_head(self.head)
            self.tallies = {tuple(cell): Tally() for cell in self.head["cells"]}
        self.numbers = {labels: rank + 1 for rank, labels in enumerate(self.axes.labels)}
        self.held_open: set[str] = set()
        self.rows: list[Row] = []
        for entry in self._entries():
            self._count(entry["row"])
        self._replays: dict[Path, Row] = {}
        self._cases: dict[Cell, xr.Dataset] = {}
        self._written_rows, self._written_at = 0, -math.inf

    @property
    def samples(self) -> pd.DataFrame:
        return samples_table(self.rows, self.axes)

    def cell_of(self, row: Row) -> Cell:
        return tuple(row[key] for key in self.axes.columns)

    def refinement(self, labels: Labels) -> list[Refinement] | None:
        """How the periods of each scenario of a clustered case were mended; None until settled."""
        found: list[Refinement] = []
        while (key := self._key(OWN_PERIODS, labels, len(found))) in self.head:
            margins = self.head.get(self._key(CAP_MARGINS, labels, len(found)), {})
            found.append(
                Refinement([(first, stop) for first, stop in self.head[key]], dict(margins))
            )
        return found or None

    def settle(self, labels: Labels, refinements: list[Refinement]) -> None:
        for scenario, refinement in enumerate(refinements):
            self.head[self._key(OWN_PERIODS, labels, scenario)] = refinement.spans
            if refinement.cap_margins:
                self.head[self._key(CAP_MARGINS, labels, scenario)] = refinement.cap_margins
        files.write_json(self.head, self.folder / "sweep.json")

    def _key(self, name: str, labels: Labels, scenario: int) -> str:
        setting = f"_{self.numbers[labels]}" * (self.numbers[labels] > 1)
        return name + setting + f"_scenario_{scenario + 1}" * (scenario > 0)

    def _entries(self) -> Iterator[dict[str, Any]]:
        for path in own_entries(self.folder / "runs", ".json"):
            with files.reading(path):
                entry = json.loads(path.read_text(encoding="utf-8"))
                self._name(entry["row"])
            yield entry

    def _count(self, row: Row) -> None:
        self.rows.append(row)
        self.tallies[self.cell_of(row)].add(row)

    def _name(self, row: Row) -> str:
        setting = f"-v{self.numbers[self.cell_of(row)[2:]]}" * bool(self.axes.keys)
        return f"{row['resolution']:.7g}h-{row['variant']}{setting}-{row['sample']:04}"

    def best_folders(self) -> dict[Cell, Path]:
        bests = ((cell, tally.best) for cell, tally in self.tallies.items())
        return {cell: self.folder / "best" / self._name(row) for cell, row in bests if row}

    def add(self, row: Row, results: Results | None) -> None:
        """The run counts as done once its file is there, so that is written last."""
        tally, entry = self.tallies[self.cell_of(row)], dict[str, Any](row=row)
        beaten = tally.best if tally.is_beaten_by(row) else None
        if results is not None and results.costs is not None:
            for name in PER_SAMPLE_TABLES:
                table = getattr(results, name)
                entry[name] = table.astype(object).where(table.notna(), None).to_dict("list")
            if tally.is_beaten_by(row):
                store_run(results, self.folder / "best" / self._name(row))
        files.write_json(entry, self.folder / "runs" / f"{self._name(row)}.json")
        self._count(row)
        if self.replaces and tally.best:
            with files.writing(self.replaces):
                head = self.replaces / "sweep.json"
                files.exchange(head, files_of_sweep(self.replaces), self.folder)
            self.folder = self.replaces
            self.replaces = None
        if beaten:
            with contextlib.suppress(PermissionError):  # on Windows a reader may hold it open
                remove_run(self.folder / "best" / self._name(beaten))

    def tidy(self) -> None:
        """Remove runs that are no longer the best, and what a killed sweep left half written."""
        kept = set(self.best_folders().values())
        with contextlib.suppress(PermissionError):
            for path in set(own_entries(self.folder / "best")) - kept:
                remove_run(path)
        for folder in (self.folder, self.folder / "runs", self.folder / "best", *kept):
            files.recover(folder)

    def summary(self) -> pd.DataFrame:
        paths = {cell: path / "replay" / "run.json" for cell, path in self.best_folders().items()}
        self._replays |= {
            p: read_record(p) for p in paths.values() if p not in self._replays and p.exists()
        }
        replays = {
            cell: self._replays[path] for cell, path in paths.items() if path in self._replays
        }
        return summarise(self.tallies, replays, self.axes)

    def write_statistics(self) -> pd.DataFrame:
        """Returns the summary. Writing takes longer as runs add up, so it is done less often."""
        summary, count = self.summary(), len(self.rows)
        is_due = (
            count - self._written_rows
        ) * EVERY_RUN_UP_TO >= count or count == self._written_rows
        if is_due or time.monotonic() - self._written_at > STALE_SECONDS:
            self._write({"samples": self.samples, "summary": summary})
            self._written_rows, self._written_at = count, time.monotonic()
        return summary

    def _write(self, tables: dict[str, pd.DataFrame]) -> None:
        for name, table in tables.items():
            with self._derived(f"{name}.parquet") as scratch:
                table.to_parquet(scratch, index=False)

    @contextlib.contextmanager
    def _derived(self, name: str) -> Iterator[Path]:
        """A table that follows from runs/, so that a reader who holds it open need stop nothing."""
        target = self.folder / name
        try:
            with files.whole_file(target) as scratch:
                yield scratch
        except InputError as error:
            if not (isinstance(error.__context__, PermissionError) and target.exists()):
                raise
            if name not in self.held_open:
                self.held_open.add(name)
                log.warning(
                    f"{target} is open in another program, so it is out of date. No run is lost: "
                    "close it, and the next run or the same command writes it again."
                )
        else:
            self.held_open.discard(name)

    def write_tables(self) -> None:
        self._write({"samples": self.samples, "summary": self.summary()})
        for name in (*PER_SAMPLE_TABLES, "schedules"):
            parts = self._parts(name)
            if (first := next(parts, None)) is None:
                continue
            # Part by part, so that memory does not grow with the number of runs.
            with (
                self._derived(f"{name}.parquet") as scratch,
                pq.ParquetWriter(scratch, first.schema) as writer,
            ):
                writer.write_table(first)
                for part in parts:
                    writer.write_table(part.cast(first.schema))
        self.tidy()

    def write_copies(self, results: SweepResults) -> None:
        for name in self.head.get("csv", []):
            if not (table := getattr(results, name)).empty:
                with self._derived(f"{name}.csv") as scratch:
                    scratch.write_text(as_csv(table), encoding=ENCODING)
        if self.head.get("xlsx"):
            with self._derived(WORKBOOK) as scratch:
                write_workbook({name: getattr(results, name) for name in TABLES}, scratch)

    def _parts(self, name: str) -> Iterator[pa.Table]:
        cells = pa.Table.from_pandas(self.axes.table(list(self.tallies)), preserve_index=False)
        ranks = {cell: rank for rank, cell in enumerate(self.tallies)}
        for row, table in (
            self._per_sample(name) if name in PER_SAMPLE_TABLES else self._schedules()
        ):
            labels = cells.take(np.full(len(table), ranks[self.cell_of(row)]))
            columns = dict(zip(labels.column_names, labels.columns, strict=True))
            columns["sample"] = pa.array(np.full(len(table), row["sample"]), pa.int64())
            yield pa.table(
                _with_plain_text(
                    columns | dict(zip(table.column_names, table.columns, strict=True))
                )
            )

    def _per_sample(self, name: str) -> Iterator[tuple[Row, pa.Table]]:
        has_scenarios = name != "investments" and any(row.get("scenarios") for row in self.rows)
        for entry in self._entries():
            if entry.get(name, {}).get("asset"):
                columns = entry[name]
                if name == "energy" and "carrier" not in columns:  # before format 4
                    case = self._case_of(self.cell_of(entry["row"]))
                    columns["carrier"] = with_carriers(case, pd.DataFrame(columns))[
                        "carrier"
                    ].tolist()
                if has_scenarios:  # a cell without them may be among the others
                    columns.setdefault("scenario", [None] * len(columns["asset"]))
                yield entry["row"], pa.table(columns)

    def _case_of(self, cell: Cell) -> xr.Dataset:
        if cell not in self._cases:
            self._cases[cell] = read_stored_case(self.best_folders()[cell])
        return self._cases[cell]

    def _schedules(self) -> Iterator[tuple[Row, pa.Table]]:
        """With timestamps only if all cells have them, in one zone."""
        paths = {cell: path / "schedules.parquet" for cell, path in self.best_folders().items()}
        schemas = [pq.read_schema(path) for path in paths.values()]
        kinds = {
            schema.field("timestamp").type if "timestamp" in schema.names else None
            for schema in schemas
        }
        columns = SCHEDULE_COLUMNS + ["timestamp"] * (len(kinds) == 1 and None not in kinds)
        columns += ["scenario"] * all("scenario" in schema.names for schema in schemas)
        for cell, path in paths.items():
            yield self.tallies[cell].best or {}, pq.read_table(path, columns=columns)

    def results(self) -> SweepResults:
        refinements = self.refinement(self.axes.labels[0]) or []
        case = refined_case(read_stored_case(self.folder), refinements)
        best = {cell: read_run(folder) for cell, folder in self.best_folders().items()}
        costs, investments, energy, schedules = (
            pa.concat_tables(parts).to_pandas()
            if (parts := list(self._parts(name)))
            else pd.DataFrame()
            for name in (*PER_SAMPLE_TABLES, "schedules")
        )
        samples, summary = self.samples, self.summary()
        return SweepResults(
            self.replaces or self.folder,
            self.head,
            case,
            samples,
            summary,
            costs,
            investments,
            schedules,
            best,
            energy,
        )


def _with_plain_text(columns: dict[str, Any]) -> dict[str, Any]:
    """A column of text that is empty throughout has no type of its own."""
    return {
        name: column.cast(pa.string()) if column.type in (pa.null(), pa.large_string()) else column
        for name, column in columns.items()
    }


def files_of_sweep(folder: Path) -> set[Path]:
    head = sweep_record(folder)
    if not head:
        return set()
    own = among(folder, ["sweep.json", *table_files(TABLES, head)])
    own |= files_of_report(folder) | set(own_entries(folder / "runs", ".json"))
    for holder in (folder, *folder.glob(f"{CASES}/v*")):
        own |= files_of_case(holder)
    for run in own_entries(folder / "best"):
        own |= files_of_run(run)
    return own


def own_entries(folder: Path, suffix: str = "") -> list[Path]:
    """Those that a sweep names as its runs; anything else is the user's."""
    pattern = re.compile(
        rf"\d+(\.\d+)?h-({'|'.join(VARIANTS)})(-v\d+)?-\d{{4,}}{re.escape(suffix)}"
    )
    return sorted(path for path in folder.glob("*") if pattern.fullmatch(path.name))
