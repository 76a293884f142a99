"""The one reader of tables: finds the header, and turns columns into numbers."""

import contextlib
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from trajrun.arrays import Array
from trajrun.errors import Findings, refusal, some, suggest
from trajrun.files import limits
from trajrun.files.numbers import proven_marks, read_number
from trajrun.files.table_files import Reading, Row, readings

ROWS_ABOVE_HEADER = 30
FAULTS_PER_COLUMN = 5

HeaderFinder = Callable[[list[list[str]]], int | None]


def column_key(name: str) -> str:
    """Headers match whatever their case and padding."""
    return re.sub(r"\s+", "_", unicodedata.normalize("NFC", name).strip().casefold())


@dataclass
class Table:
    label: str
    headers: dict[str, str]  # as written, by column key
    cells: dict[str, list[str]]
    row_numbers: list[int]
    delimiter: str | None = None

    def __len__(self) -> int:
        return len(self.row_numbers)

    def take(self, ranks: list[int]) -> "Table":
        cells = {key: [column[rank] for rank in ranks] for key, column in self.cells.items()}
        return replace(self, cells=cells, row_numbers=[self.row_numbers[rank] for rank in ranks])

    def place(self, rank: int, column: str | None = None) -> str:
        row = f"{self.label}, row {self.row_numbers[rank]}"
        return f"{row}, column '{self.headers.get(column, column)}'" if column else row

    def report(
        self, findings: Findings, column: str | None, causes: dict[int, str], mend: str
    ) -> None:
        """Record a fault for each of the first few rows, and count the rest."""
        for rank, cause in islice(causes.items(), FAULTS_PER_COLUMN):
            findings.fault(self.place(rank, column), cause, mend)
        if rest := list(causes)[FAULTS_PER_COLUMN:]:
            findings.fault(self.place(rest[0], column), f"{len(rest):,} more rows have such faults")

    def numbers(self, column: str, findings: Findings, blank_allowed: bool = False) -> Array:
        """A column's values; NaN stands for a blank or for a cell reported as a fault."""
        cells = self.cells[column]
        with contextlib.suppress(ValueError):
            values = np.array(cells, dtype=float)
            if np.isfinite(values).all() and not self._may_group_with_points():
                return values
        mark = self._decimal_mark(cells)
        values = np.full(len(cells), np.nan)
        causes = {}
        for rank, cell in enumerate(cells):
            value = read_number(cell, mark or ".")
            if value is None and (cell or not blank_allowed):
                causes[rank] = f"'{cell[:40]}' is not a number" if cell else "the cell is empty"
            elif mark is None and value != read_number(cell, ","):
                causes[rank] = f"'{cell}' may hold a decimal mark or a thousands separator"
            elif value is not None:
                values[rank] = value
        self.report(findings, column, causes, "Write a number such as 1234.5.")
        return values

    def counts(self, column: str, findings: Findings) -> Array:
        """A column of whole numbers from 1 up; 0 stands for a cell reported as a fault."""
        values = self.numbers(column, findings)
        valid = (values >= 1) & (values < 1e9) & (values == np.round(values))
        causes = {
            int(rank): f"'{self.cells[column][rank]}' is not a whole number from 1 up"
            for rank in np.flatnonzero(~valid & ~np.isnan(values))
        }
        self.report(findings, column, causes, "Count from 1.")
        return np.where(valid, values, 0).astype(int)

    def _may_group_with_points(self) -> bool:
        return self.delimiter not in (",", None) and "," in self._marks

    @cached_property
    def _marks(self) -> set[str]:
        return proven_marks(chain.from_iterable(self.cells.values()))

    def _decimal_mark(self, cells: list[str]) -> str | None:
        """The column's own evidence decides, then the table's; None if neither does."""
        own = proven_marks(cells)
        if own:
            return "." if "." in own else ","
        if not any("," in cell for cell in cells) and not self._may_group_with_points():
            return "."
        return next(iter(self._marks)) if len(self._marks) == 1 else None


def read_table(path: Path, required: Sequence[str], findings: Findings) -> Table:
    """The table whose header holds the required column keys."""
    nearest: list[str] = []

    def find(rows: list[list[str]]) -> int | None:
        for rank, cells in enumerate(rows):
            keys = [column_key(cell) for cell in cells]
            if set(required) <= set(keys):
                return rank
            if not nearest and len(keys) > 1 and set(required) & set(keys):
                nearest.extend(keys)
        return None

    table = find_table(path, find, findings)
    if table is None:
        missing = [key for key in required if key not in nearest]
        hint = f" For '{missing[0]}': {suggest(missing[0], nearest)}" if nearest else ""
        cause = f"no header row has the column {some(missing)}"
        raise refusal(path, cause, f"The header needs {', '.join(required)}.{hint}")
    return table


def find_table(path: Path, find_header: HeaderFinder, findings: Findings) -> Table | None:
    """The table under the header that `find_header` picks. `book.xlsx#name` names a sheet."""
    book, _, sheet = path.name.partition(".xlsx#")
    options = readings(path.with_name(f"{book}.xlsx") if sheet else path, findings)
    if sheet and sheet not in (names := [option.sheet for option in options]):
        raise refusal(path, f"there is no sheet '{sheet}'", suggest(sheet, names))
    found = []
    for option in options:
        if sheet and option.sheet != sheet:
            continue
        stripped = ((number, [cell.strip() for cell in cells]) for number, cells in option.rows)
        filled = (row for row in stripped if any(row[1]))
        top = list(islice(filled, ROWS_ABOVE_HEADER))
        rank = find_header([cells for _, cells in top])
        if rank is not None:
            found.append((option, top[rank], chain(top[rank + 1 :], filled)))
    if len(found) > 1 and found[0][0].sheet:
        raise refusal(
            path,
            f"the sheets {some(option.sheet for option, _, _ in found)} each hold such a table",
            f"Name one, as in '{path.name}#{found[0][0].sheet}'.",
        )
    if not found:
        return None
    option, header, body = max(found, key=lambda entry: len(entry[1][1]))
    rows = list(body)
    limits.check_cells(path, len(rows) * len(header[1]))
    return _assemble(option, header, rows, findings)


def _assemble(reading: Reading, header: Row, rows: list[Row], findings: Findings) -> Table:
    names = header[1]
    table = Table(reading.label, {}, {}, [number for number, _ in rows], reading.delimiter)
    surplus = {
        rank: f"it has {len(cells)} cells, but the header has {len(names)}"
        for rank, (_, cells) in enumerate(rows)
        if any(cells[len(names) :])
    }
    table.report(findings, None, surplus, "Put quotes round cells that hold the delimiter.")
    short = [number for number, cells in rows if len(cells) < len(names) and names[-1]]
    if short and reading.delimiter:
        findings.notice(
            f"{reading.label}: row {some(short)} has fewer cells than the header; "
            "the last ones were taken as empty."
        )
    for position, name in enumerate(names):
        column = [cells[position] if position < len(cells) else "" for _, cells in rows]
        key = column_key(name) or f"column_{position + 1}"
        if key in table.cells:
            place = f"{reading.label}, row {header[0]}"
            findings.fault(place, f"the column '{name}' is given twice", "Keep one.")
        elif name or any(column):
            table.headers[key] = name or key
            table.cells[key] = column
    return table
