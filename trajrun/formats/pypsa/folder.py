"""Edits of a CSV folder that PyPSA would misread, or refuse without naming the file."""

import csv
from pathlib import Path

from trajrun.errors import Findings

_TABLES = [
    "buses",
    "carriers",
    "generators",
    "global_constraints",
    "lines",
    "links",
    "loads",
    "snapshots",
    "storage_units",
    "stores",
    "transformers",
]
_MEND = "PyPSA reads only UTF-8 with commas, and with points in numbers. Save it so."


def check_folder(folder: Path, findings: Findings) -> None:
    for table in _TABLES:
        path = folder / f"{table}.csv"
        header, *rows = _rows(path, findings) if path.is_file() else [[]]
        if "name" in header[1:]:
            cause = "PyPSA takes the first column for the names"
            findings.fault(f"{path}, column 'name'", cause, "Move it to the front.")
        _check_rows(path, header, rows, findings)
        names = {row[0] for row in rows if row[0]}
        for series in sorted(folder.glob(f"{table}-*.csv")):
            _check_series(series, _rows(series, findings, most=1)[0], names, findings)
    findings.raise_faults()


def _rows(path: Path, findings: Findings, most: int | None = None) -> list[list[str]]:
    """At least a header, which is empty after a fault."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            lines = file.readlines(most or -1)
        rows = [row for row in csv.reader(lines) if ",".join(row).strip()]
    except (UnicodeDecodeError, csv.Error):
        findings.fault(path, "this is not CSV in UTF-8", _MEND)
        return [[]]
    if not rows:
        findings.fault(path, "the file is empty", "Fill it or remove it.")
    elif len(rows[0]) == 1 and set(rows[0][0]) & set(";\t"):
        findings.fault(path, "its columns are parted by semicolons or tabs", _MEND)
    else:
        return rows
    return [[]]


def _check_rows(path: Path, header: list[str], rows: list[list[str]], findings: Findings) -> None:
    for number, row in enumerate(rows, start=1):
        place = f"{path}, row '{row[0]}'" if row[0] else f"{path}, row {number} below the header"
        if len(row) != len(header):
            cause = f"it has {len(row)} cells, and the header {len(header)}"
            findings.fault(place, cause, "Give each column one cell.")
        elif not row[0]:
            findings.fault(
                place, "its first cell, the name, is empty", "Fill it, or remove the row."
            )


def _check_series(path: Path, header: list[str], names: set[str], findings: Findings) -> None:
    if header and header[0] in names - {"snapshot"}:
        cause = "PyPSA takes the first column for the snapshots"
        findings.fault(f"{path}, column '{header[0]}'", cause, "Put a column of them before it.")
    alike = {name.strip().casefold(): name for name in names}
    for column in (column for column in header[1:] if column not in names):
        if meant := alike.get(column.strip().casefold()):
            cause = "no component has just this name, so PyPSA would pass it over"
            findings.fault(f"{path}, column '{column}'", cause, f"Write '{meant}'.")
