"""Which files of a folder trajrun wrote. All others are the user's, and are never touched.

A name alone proves nothing, so each file is known by its content or by one that lists it.
"""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from trajrun.case.dataset.storing import table_file

PARTITIONS = "partitions.yaml"
WORKBOOK = "tables.xlsx"
SOLUTION_TABLES = ("costs", "investments", "schedules", "energy")
OPTIONAL_TABLES = {
    "units": {"asset", "unit", "year", "period", "hour", "state", "output"},
    "prices": {"asset", "country", "year", "period", "start", "end", "price"},
    "economics": {"asset", "technology", "year", "revenue", "reserve_revenue", "capital_cost"},
    "lines": {"name", "asset", "to_asset", "year", "sent_mwh", "returned_mwh", "congested_hours"},
    "periods": {"year", "period", "weight", "hours", "step_hours", "first_step", "last_step"},
}
ASSESSMENT = "adequacy.json"
ASSESSMENT_FOLDER = "adequacy"  # within a run's
ASSESSMENT_TABLES = "adequacy", "loss_of_load", "draws", "credits"
_PAGE_TITLE = " · trajrun report</title>"


def run_record(folder: Path) -> dict[str, Any]:
    """Empty unless the folder is a run's."""
    return _record(folder / "run.json", {"format_version", "status", "fingerprint"})


def sweep_record(folder: Path) -> dict[str, Any]:
    """Empty unless the folder is a sweep's."""
    return _record(folder / "sweep.json", {"format_version", "cells", "samples"})


def assessment_record(folder: Path) -> dict[str, Any]:
    """Empty unless the folder is an assessment's."""
    return _record(folder / ASSESSMENT, {"format_version", "draws", "worst_event"})


def files_of_assessment(folder: Path) -> set[Path]:
    record = assessment_record(folder)
    if not record:
        return set()
    has_credits = _has(folder, "credits", {"name", "year", "firm_mw", "standard_error"})
    tables = [name for name in ASSESSMENT_TABLES if name != "credits" or has_credits]
    names = [ASSESSMENT, *table_files(tables, record)]
    return among(folder, names) | files_of_report(folder)


def files_of_run(folder: Path) -> set[Path]:
    """With its report, its replay and its assessment, which speak of this run alone."""
    record = run_record(folder)
    if not record:
        return set()
    tables = [name for name, columns in OPTIONAL_TABLES.items() if _has(folder, name, columns)]
    if record.get("objective") is not None:
        tables += SOLUTION_TABLES
    names = ["run.json", *table_files(tables, record)]
    if record.get("adaptive"):
        names.append(PARTITIONS)
    own = among(folder, names) | files_of_case(folder) | files_of_report(folder)
    own |= files_of_assessment(folder / ASSESSMENT_FOLDER)
    if "replay" in run_record(folder / "replay"):
        own |= files_of_run(folder / "replay")
    return own


def table_files(tables: Iterable[str], record: Mapping[str, Any]) -> list[str]:
    """With the copies that the record names."""
    names = [f"{name}.parquet" for name in tables]
    names += [f"{name}.csv" for name in record.get("csv", [])]
    return [*names, WORKBOOK] if record.get("xlsx") else names


def files_of_case(folder: Path) -> set[Path]:
    """Those of the case that is stored in `folder`."""
    layout = _record(folder / "case" / "case.json", {"attrs", "sizes", "tables", "coords"})
    if not layout:
        return set()
    return among(folder / "case", ["case.json", *map(table_file, layout["tables"])])


def files_of_report(folder: Path) -> set[Path]:
    """The page, the files that it links to, and those that bear their own name's label."""
    parts = folder / "report"
    page = _text(folder / "report.html")
    own = set()
    names = []
    if _PAGE_TITLE in page:
        own.add(folder / "report.html")
        names += re.findall(r'<a href="report/([^"]+)">', page)
    for suffix, twin in ((".tex", ".csv"), (".svg", ".png")):
        for path in parts.glob(f"*{suffix}"):
            if report_label(path.stem, suffix) in _text(path):
                names += [path.name, path.stem + twin]
    return own | among(parts, names)


def report_label(name: str, suffix: str) -> str:
    """What a report's table or figure holds, and a copy under another name does not."""
    if suffix == ".tex":
        return rf"\label{{tab:{name.replace('_', '-')}}}" + "\n" + r"\begin{tabular}"
    return f"trajrun report, figure {name}."


def among(folder: Path, names: Iterable[str]) -> set[Path]:
    """The files of these names that lie in the folder itself, whatever a record claims."""
    wanted = set(names)
    return {path for path in folder.glob("*") if path.name in wanted and path.is_file()}


def _record(path: Path, keys: set[str]) -> dict[str, Any]:
    try:
        record = json.loads(_text(path))
    except ValueError:
        return {}
    return record if isinstance(record, dict) and keys <= record.keys() else {}


def _has(folder: Path, table: str, columns: set[str]) -> bool:
    try:
        return columns <= set(pq.read_schema(folder / f"{table}.parquet").names)
    except (OSError, ValueError):
        return False


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
