"""Tables on disk, and their copies for spreadsheets, in which a name stays text."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from trajrun.case.time.timestamps import on_local_clocks
from trajrun.errors import printable, refusal
from trajrun.results.ownership import WORKBOOK, table_files

ENCODING = "utf-8-sig"  # the byte-order mark makes Excel read accents rightly
SHEET_ROWS = 1_048_575  # below a header, in Excel


@dataclass(frozen=True)
class Copies:
    """Those that are wanted beside the Parquet files."""

    csv: bool = False
    xlsx: bool = False

    def check(self, out: object) -> None:
        if out is None and (self.csv or self.xlsx):
            place = "csv" if self.csv else "xlsx"
            raise refusal(place, "there is no folder to write to", "Give 'out' too.")

    def record(self, tables: Iterable[str]) -> dict[str, Any]:
        """By these keys a folder's head knows the copies as its own."""
        keys = {"csv": list(tables) if self.csv else [], "xlsx": self.xlsx}
        return {key: value for key, value in keys.items() if value}

    def file_names(self, tables: list[str]) -> list[str]:
        return table_files(tables, self.record(tables))


NO_COPIES = Copies()


def as_csv(table: pd.DataFrame) -> str:
    safe = table.copy()
    for rank, (_, cells) in enumerate(table.items()):
        if cells.dtype.kind == "O":
            safe.isetitem(
                rank, cells.map({name: _defused(name) for name in cells.dropna().unique()})
            )
    return safe.rename(columns=_defused).to_csv(index=False, lineterminator="\n")


def _defused(value: object) -> object:
    """A spreadsheet runs text that starts like a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(tuple("=+-@"))
    return f"'{value}" if is_formula else value


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A table that is too long for its sheet goes on in the next."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, printable(value))
        text.data_type = "s"  # and no formula
        return text

    book = Workbook(write_only=True)
    for name, table in tables.items():
        for rank, first in enumerate(range(0, max(len(table), 1), SHEET_ROWS)):
            sheet = book.create_sheet(f"{name} {rank + 1}" if rank else name)
            sheet.freeze_panes = "A2"
            for column, header in enumerate(table, start=1):
                sheet.column_dimensions[get_column_letter(column)].width = max(len(header) + 2, 18)
            sheet.append([cell(header) for header in table])
            for row in _as_cells(table[first : first + SHEET_ROWS]).itertuples(index=False):
                sheet.append([cell(value) for value in row])
    book.save(path)


def _as_cells(table: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet knows neither time zones nor infinity."""
    table = on_local_clocks(table)
    table = table.replace({math.inf: "inf", -math.inf: "-inf"})
    return table.astype(object).where(table.notna(), None)


def write_tables(
    tables: dict[str, pd.DataFrame | None], folder: Path, copies: Copies, head: Any
) -> None:
    """`head` is the folder's record, which is told of the copies."""
    given = {name: table for name, table in tables.items() if table is not None}
    for name, table in given.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
        if copies.csv:
            (folder / f"{name}.csv").write_text(as_csv(table), encoding=ENCODING)
    head.pop("xlsx", None)
    head |= {"csv": []} | copies.record(given)
    if copies.xlsx:
        facts = [(key, value) for key, value in head.items() if not isinstance(value, dict | list)]
        about = pd.DataFrame(facts, columns=["key", "value"])
        write_workbook({"about": about} | given, folder / WORKBOOK)
