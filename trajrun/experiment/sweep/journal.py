"""A sweep's folder. Each finished run is one file in runs/; the tables are derived from those."""

import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import xarray as xr

from trajrun.case.series import Span, with_own_periods
from trajrun.choices import VARIANTS
from trajrun.errors import InputError, log
from trajrun.experiment.sweep.statistics import CELL, Cell, best_sample, summarise
from trajrun.results import files
from trajrun.results.migrations import read_record, read_stored_case, upgraded
from trajrun.results.run import Folder, Results, read_run, remove_run, store_run
from trajrun.solving.status import Status

SAMPLE_TYPES = {
    "resolution": "int64",
    "variant": "string",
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
PER_SAMPLE_TABLES = ("costs", "investments")
_TEXT_COLUMNS = {
    "variant",
    "asset",
    "to_asset",
    "country",
    "technology",
    "category",
    "kind",
    "variable",
}


@dataclass(frozen=True, eq=False)
class SweepResults:
    """A sweep, finished or not. `best` has the best sample of each (resolution, variant)."""

    folder: Path
    sweep: dict[str, Any]
    case: xr.Dataset
    samples: pd.DataFrame
    summary: pd.DataFrame
    costs: pd.DataFrame
    investments: pd.DataFrame
    schedules: pd.DataFrame
    best: dict[Cell, Results]

    def failures(self) -> list[str]:
        """A line for each run, and each replay asked for, that was not solved and checked."""
        lines = failed_runs(self.samples)
        for cell in self.summary.to_dict("records") if self.sweep["replay"] else []:
            status = cell.get("replay_status")  # one that stalls still has its cost and bound
            if status not in (Status.OPTIMAL, Status.LIMIT) and pd.notna(cell["objective"]):
                ending = status if isinstance(status, str) else "no result"
                lines.append(f"{cell['resolution']} h {cell['variant']}, replay: {ending}.")
        return lines

    def __repr__(self) -> str:
        return f"SweepResults({self.case.attrs['name']!r}, {len(self.samples)} runs)"


def read_results(folder: Folder) -> Results | SweepResults:
    """What `solve`, `replay` or `sweep` wrote to a folder."""
    path = Path(folder)
    return Journal(path).results() if (path / "sweep.json").is_file() else read_run(path)


def failed_runs(samples: pd.DataFrame) -> list[str]:
    failed = samples[samples["status"] != Status.OPTIMAL].fillna({"message": ""})
    return [
        f"{run.resolution} h {run.variant}, sample {run.sample}: {run.status}. "
        f"{run.message}".strip()
        for run in failed.itertuples()
    ]


def samples_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(SAMPLE_TYPES)).astype(SAMPLE_TYPES)
    return table.sort_values(["sample", *CELL], ignore_index=True)


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.head = read_record(folder / "sweep.json")
        with files.reading(folder / "sweep.json"):
            self.cells: list[Cell] = [(hours, variant) for hours, variant in self.head["cells"]]
        self.held_open: set[str] = set()
        self.rows = [entry["row"] for entry in self._entries()]

    @property
    def samples(self) -> pd.DataFrame:
        return samples_table(self.rows)

    @property
    def own_periods(self) -> list[Span] | None:
        """The spans of a clustered case that became periods; None until that is settled."""
        spans = self.head.get("own_periods")
        return None if spans is None else [(first, stop) for first, stop in spans]

    def settle(self, spans: list[Span]) -> None:
        self.head["own_periods"] = spans
        files.write_json(self.head, self.folder / "sweep.json")

    def _entries(self) -> Iterator[dict[str, Any]]:
        for path in own_entries(self.folder / "runs", ".json"):
            with files.reading(path):
                entry = json.loads(path.read_text(encoding="utf-8"))
                entry["row"]["sample"]
            yield entry

    def best_folders(self) -> dict[Cell, Path]:
        groups = dict(iter(self.samples.groupby(CELL)))
        best = {cell: best_sample(groups[cell]) for cell in self.cells if cell in groups}
        return {
            cell: self.folder / "best" / _name(row) for cell, row in best.items() if row is not None
        }

    def add(self, row: dict[str, Any], results: Results | None) -> None:
        """The run counts as done once its file is there, so that is written last."""
        same_cell = [old for old in self.rows if all(old[key] == row[key] for key in CELL)]
        best = best_sample(samples_table([*same_cell, row]))
        entry: dict[str, Any] = {"row": row}
        if results is not None and results.costs is not None:
            for name in PER_SAMPLE_TABLES:
                table = getattr(results, name)
                entry[name] = table.astype(object).where(table.notna(), None).to_dict("list")
            if best is not None and best["sample"] == row["sample"]:
                store_run(results, self.folder / "best" / _name(row))
        files.write_json(entry, self.folder / "runs" / f"{_name(row)}.json")
        self.rows.append(row)
        self.tidy()

    def tidy(self) -> None:
        """Remove runs that are no longer the best, and what a killed sweep left half written."""
        kept = set(self.best_folders().values())
        # On Windows a reader may hold one open; it then goes after a later run.
        with contextlib.suppress(PermissionError):
            for path in set(own_entries(self.folder / "best")) - kept:
                remove_run(path)
            for parent in (self.folder, self.folder / "runs", self.folder / "best"):
                for path in parent.glob(f"{files.UNFINISHED}*"):
                    files.remove(path)

    def summary(self) -> pd.DataFrame:
        paths = {
            cell: folder / "replay" / "run.json" for cell, folder in self.best_folders().items()
        }
        replays = {cell: read_record(path) for cell, path in paths.items() if path.exists()}
        return summarise(self.samples, self.cells, replays)

    def write_statistics(self) -> pd.DataFrame:
        summary = self.summary()
        for name, table in (("samples", self.samples), ("summary", summary)):
            with self._derived(name) as scratch:
                table.to_parquet(scratch, index=False)
        return summary

    @contextlib.contextmanager
    def _derived(self, name: str) -> Iterator[Path]:
        """A table that follows from runs/, so that a reader who holds it open need stop nothing."""
        target = self.folder / f"{name}.parquet"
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
        self.write_statistics()
        for name in (*PER_SAMPLE_TABLES, "schedules"):
            parts = self._parts(name)
            if (first := next(parts, None)) is None:
                continue
            # Part by part, so that memory does not grow with the number of runs.
            with (
                self._derived(name) as scratch,
                pq.ParquetWriter(scratch, first.schema) as writer,
            ):
                writer.write_table(first)
                for part in parts:
                    writer.write_table(part.cast(first.schema))

    def _parts(self, name: str) -> Iterator[pa.Table]:
        if name in PER_SAMPLE_TABLES:
            sources = ((e["row"], e[name]) for e in self._entries() if e.get(name, {}).get("asset"))
        else:
            rows = {_name(row): row for row in self.rows}
            sources = (
                (rows[folder.name], pq.read_table(folder / "schedules.parquet").to_pydict())
                for folder in self.best_folders().values()
            )
        for row, columns in sources:
            labels = {key: [row[key]] * len(columns["asset"]) for key in (*CELL, "sample")}
            yield pa.table(
                {
                    key: pa.array(values, pa.string() if key in _TEXT_COLUMNS else None)
                    for key, values in (labels | columns).items()
                }
            )

    def results(self) -> SweepResults:
        case = with_own_periods(upgraded(read_stored_case(self.folder)), self.own_periods or [])
        best = {cell: read_run(folder) for cell, folder in self.best_folders().items()}
        costs, investments, schedules = (
            pa.concat_tables(parts).to_pandas()
            if (parts := list(self._parts(name)))
            else pd.DataFrame()
            for name in (*PER_SAMPLE_TABLES, "schedules")
        )
        return SweepResults(
            self.folder,
            self.head,
            case,
            self.samples,
            self.summary(),
            costs,
            investments,
            schedules,
            best,
        )


def own_entries(folder: Path, suffix: str = "") -> list[Path]:
    """Those that a sweep names as its runs; anything else is the user's."""
    pattern = re.compile(rf"\d+h-({'|'.join(VARIANTS)})-\d{{4,}}{re.escape(suffix)}")
    return sorted(path for path in folder.glob("*") if pattern.fullmatch(path.name))


def _name(row: Any) -> str:
    return f"{row['resolution']}h-{row['variant']}-{row['sample']:04}"
